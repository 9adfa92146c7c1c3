"""Notices on the forge that a person has dealt with work that had ended and needed them."""

from collections.abc import Sequence
from functools import partial

from slopd.daemon.core.repository import LOCAL_TROUBLE, WatchedRepo, log_trouble
from slopd.daemon.workers.observe import read_events
from slopd.forges.errors import unless_gone
from slopd.model.call import Cleared, Clearing
from slopd.model.forge import Issue
from slopd.model.repo import Base
from slopd.model.worker import Worker
from slopd.rules.base.health import DEPTH
from slopd.rules.workers import calls
from slopd.rules.workers.actions import merged
from slopd.rules.workers.claims import may_be_merged_by_hand
from slopd.rules.workers.labels import FIX_BASE

_ENDS = ("worker.failed", "worker.done", "base.reverted")


def follow_calls(repo: WatchedRepo, base: Base, labelled: Sequence[Issue], tried: set[int]) -> None:
    """The list of labelled issues tells nearly all, so nothing is asked while nothing happens."""
    store, listed = repo.store, {issue.number: issue for issue in labelled}
    numbers = tried | store.events.issues_with(_ENDS, repo.key, repo.clock.now() - calls.FRESH)
    latest = store.workers.latest(repo.key, numbers).values() if numbers else ()
    for worker in filter(calls.ends_on_the_forge, latest):
        try:
            _follow(repo, base, worker, listed.get(worker.issue))
        except LOCAL_TROUBLE as error:
            log_trouble(repo, f"#{worker.issue}", error)


def _follow(repo: WatchedRepo, base: Base, worker: Worker, listed: Issue | None) -> None:
    cleared, key = repo.store.memos.cleared, f"{repo.key}#{worker.issue}"
    call = calls.call_id(worker.reason, worker)
    known = calls.noted(call, cleared.get(key))
    if listed is None and known not in (None, Clearing.RETRIED):
        return
    issue = listed or repo.forge.issue(worker.issue)
    repo.may_have_fixes |= issue is not None and issue.open and issue.has_label(FIX_BASE)
    if (
        worker.pull
        and may_be_merged_by_hand(worker)
        and (listed is None or _has_left(repo, base, worker.pull))
    ):
        pull = unless_gone(partial(repo.forge.pull, worker.pull))
        if pull and pull.merged:
            repo.store.workers.save(merged(worker, pull.merge_commit).worker)
            return
    events = read_events(repo, issue) if issue and calls.is_wanted(issue, repo.config) else ()
    how = calls.dealt_with(worker, issue, events, repo.config)
    with repo.store.transaction():
        if calls.noted(call, cleared.get(key)) not in (how, Clearing.DISMISSED):
            cleared.put(Cleared(call, how) if how else None, key)


def _has_left(repo: WatchedRepo, base: Base, pull: int) -> bool:
    """A merge need not close the issue, but it moves the base. Asked a few times, since lists lag."""
    if repo.clock.now() - base.seen_at > 2 * repo.settings.cycle:
        return False
    if any(w.merge and w.merge.commit == base.tip for w in repo.store.workers.merged(repo.key, DEPTH)):
        return False
    return pull not in {each.number for _, each in repo.forge.open_pulls()}
