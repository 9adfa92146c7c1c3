"""Step 2: the base branch's tip and its CI."""

from contextlib import suppress
from dataclasses import replace

from loguru import logger

from slopd.daemon.core.repository import WatchedRepo
from slopd.model.forge import CheckState
from slopd.model.repo import Base, CiStatus, CommitChecks, History
from slopd.rules.base.checks import running, standing
from slopd.rules.base.health import (
    APPEAR,
    DEPTH,
    RECENT,
    debounce,
    failing_checks,
    look_further,
    sample_base,
    status_of,
)
from slopd.rules.core.text import listing
from slopd.workspace.errors import GitError


def check_health(repo: WatchedRepo, scheduled: bool) -> Base:
    base = read_base(repo)
    if not scheduled:  # or a burst of wake-ups would turn a passing flake into a red base
        return base
    before, ci = repo.state.health, repo.settings.ci
    health = debounce(before, base.ci, ci.red_after, ci.green_after)
    with repo.store.transaction():
        repo.store.repos.update(repo.key, health=health)
        name = f"`{repo.forge.info.base}`"
        if health.status is CiStatus.RED and before.status is not CiStatus.RED:
            message = f"CI is red on {name}: {listing(base.failing)}. Claims and merges stop."
            repo.store.events.add("base.red", message, repo.key, warning=True, commit=base.tip)
        elif health.status is not before.status:
            kind = "base.recovered" if before.status is CiStatus.RED else "base.green"
            repo.store.events.add(kind, f"CI is green on {name}.", repo.key, commit=base.tip)
    return base


def read_base(repo: WatchedRepo, afresh: bool = False) -> Base:
    state, now = repo.state, repo.clock.now()
    tip = repo.forge.rules.tip()
    # The API can lag behind git, so it only says when to ask git.
    has_moved = state.base is None or tip != state.base.tip
    if afresh or has_moved or not repo.clone.has(tip):
        tip = _fetch_base(repo, state.base, has_moved)
    seen_at = min(state.base.seen_at, now) if state.base and state.base.tip == tip else now
    history = [base_checks(repo, tip, is_new=now - seen_at < APPEAR)]
    if state.base:
        history[0] = replace(history[0], reporters=state.base.reporters)
    if look_further(state.guard.required, history):
        earlier = [commit.sha for commit in repo.clone.history(tip, RECENT)[1:]]
        checked = state.base.checked if state.base and now - seen_at < APPEAR else None
        if checked and checked not in (tip, *earlier):  # a push of many commits must not hide that CI runs
            earlier.append(checked)
        for sha in earlier:
            history.append(_earlier(repo, tip, sha))
            if not look_further(state.guard.required, history):
                break
    base = sample_base(state.guard.required, history, seen_at, now)
    if base != state.base:
        repo.store.repos.update(repo.key, base=base)
    return base


def base_checks(repo: WatchedRepo, sha: str, is_new: bool = False) -> CommitChecks:
    """Scheduled runs and Dependabot's report on the base's commits too, but judge no change."""
    return repo.forge.checks(sha, pushed_to=repo.forge.info.base, is_new=is_new)


def since_green(repo: WatchedRepo, base: Base) -> History:
    """The base's commits back to the last on which the checks that fail now were green."""
    failing, history = failing_checks(repo.state.guard.required, base.failing), []
    for commit in repo.clone.history(base.tip, DEPTH):
        history.append((commit, ci := status_of(failing, base_checks(repo, commit.sha))))
        if ci is CiStatus.GREEN:
            break
    return tuple(history)


def fetch_tags(repo: WatchedRepo) -> None:
    """A tag that git cannot store must not stop all work."""
    try:
        if not repo.has_tags:
            repo.clone.fetch_tags(repo.remote)
    except GitError as error:
        logger.warning("{}: {}", repo.key, error)
    repo.has_tags = True


def _fetch_base(repo: WatchedRepo, known: Base | None, has_moved: bool) -> str:
    """A new tip comes with the tags: in one fetch, if it was expected and nothing goes wrong."""
    branch = repo.forge.info.base
    with suppress(GitError):
        if has_moved and (tip := repo.clone.fetch_tags(repo.remote, branch)):
            repo.has_tags = True
            return tip
    if not (tip := repo.clone.fetch(repo.remote, branch)):
        raise GitError(f"the repository has no branch {branch} yet")
    if known is None or tip != known.tip:
        repo.has_tags = False
        fetch_tags(repo)
    return tip


def _earlier(repo: WatchedRepo, tip: str, sha: str) -> CommitChecks:
    if known := repo.history.get((tip, sha)):
        return known
    commit = base_checks(repo, sha)
    is_good = all(check.state in (CheckState.PASSED, CheckState.SKIPPED) for check in standing(commit))
    if is_good and not running(commit):
        repo.history[tip, sha] = commit
    return commit
