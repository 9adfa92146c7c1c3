"""Step 1: checks the base branch's protection, and turns it on when asked."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import TypeVar

from slopd.daemon.core.journal import journalled
from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import Obstructed, Unavailable
from slopd.forges.evidence import read_evidence, read_jobs, workflow_blobs
from slopd.model.forge import Protection, Required
from slopd.model.reason import Cause, Reason
from slopd.model.repo import Guard
from slopd.rules.base.guard import UNMEETABLE, allows_outdated, judge_guard, obstructed
from slopd.rules.base.obstacles import Actor, base_obstacles, push_obstacles, silent_checks
from slopd.rules.base.offer import Offer
from slopd.rules.base.proposal import Evidence, propose
from slopd.rules.base.workflows import Job
from slopd.workspace.errors import GitError

K = TypeVar("K")
V = TypeVar("V")


def check_guard(repo: WatchedRepo) -> bool:
    """Whether slopd may work here."""
    needed, info, tip = repo.config.merge != "never", repo.forge.info, repo.forge.rules.tip()
    found = repo.forge.rules.poll(needed)
    guard = judge_guard(found, info.base, repo.clock.now(), info.abilities.refuses_outdated)
    if needed and guard.enabled:
        guard = obstructed(guard, next(_obstacles(repo, found, guard, tip), None))
    with repo.store.transaction():
        before = repo.state
        repo.store.repos.update(repo.key, guard=guard, needs_guard=needed)
        if needed and (guard.cause != before.guard.cause or not before.needs_guard):
            kind = {None: "guard.enabled", UNMEETABLE: "repo.blocked"}.get(guard.cause, "guard.lost")
            repo.store.events.add_reason(kind, guard.reason, repo.key, warning=not guard.enabled)
    return guard.enabled or not needed


def guard_new_work(repo: WatchedRepo) -> bool:
    """The rules on slopd's own branches take a request, which a new worker is worth and an idle cycle not."""
    workers = repo.store.workers.unsettled(repo.key) if repo.config.merge != "never" else []
    new = {worker.id for worker in workers if worker.work.pushed is None and not worker.status.ended}
    if new <= repo.vetted:
        return True
    before, repo.own_rules, repo.vetted = repo.own_rules, repo.forge.rules.on_own_branches(), new
    return repo.own_rules == before or check_guard(repo)


def require_push(repo: WatchedRepo) -> None:
    """Before an agent is paid to write. The API tells an account's role, and only git a token's rights."""
    with suppress(Unavailable):  # unknown, and its work is kept until it can be pushed
        if not repo.forge.access.may_push():
            raise Obstructed(Cause.CANNOT_PUSH(login=repo.login))
    if repo.config.merge == "never":  # otherwise the guard has looked
        for obstacle in push_obstacles(repo.forge.rules.on_own_branches(), _actor(repo)):
            raise Obstructed(obstacle)


def is_incomplete(repo: WatchedRepo) -> bool:
    """Whether `guards enable` has something to add. The guard may hold without the up-to-date rule."""
    if repo.state.guard.missing or repo.forge.info.abilities.refuses_outdated:
        return bool(repo.state.guard.missing)
    return allows_outdated(repo.forge.rules.read())


def offer(repo: WatchedRepo) -> Offer:
    guard, forge = repo.state.guard, repo.forge
    evidence = read_evidence(forge, guard.merge_queue)
    return Offer.of(forge.info, propose(evidence, guard.required), evidence, forge.rules.effects())


def require_checks(repo: WatchedRepo, checks: tuple[Required, ...]) -> bool:
    """Whether slopd can work afterwards."""
    with suppress(Unavailable):  # it may have been added all the same, and the check will tell
        journalled(repo, "ruleset", lambda: repo.forge.rules.require(checks))
    repo.clear_caches()
    check_guard(repo)
    return repo.state.guard.enabled


def _actor(repo: WatchedRepo) -> Actor:
    return Actor(repo.login, repo.clone.identity.email, repo.config)


def _obstacles(repo: WatchedRepo, found: Protection, guard: Guard, tip: str) -> Iterator[Reason]:
    actor = _actor(repo)
    if repo.own_rules is None or any(push_obstacles(repo.own_rules, actor)):
        repo.own_rules = repo.forge.rules.on_own_branches()
    yield from chain(base_obstacles(found, repo.forge.info, actor), push_obstacles(repo.own_rules, actor))
    # The clone costs no request, but may be behind, and another service may report a check of the same name.
    jobs = _fetched_jobs(repo, guard)
    if any(silent_checks(guard.required, Evidence(_served_jobs(repo, guard, tip) if jobs is None else jobs))):
        key = (tip, guard.merge_queue)
        evidence = _kept(repo.evidence, key, lambda: read_evidence(repo.forge, guard.merge_queue))
        yield from silent_checks(guard.required, evidence)


def _fetched_jobs(repo: WatchedRepo, guard: Guard) -> tuple[Job, ...] | None:
    base, info, rules, clone = repo.state.base, repo.forge.info, repo.forge.rules, repo.clone
    with suppress(GitError):
        if base and clone.has(base.tip):
            blobs = {
                path: blob for each in rules.folders for path, blob in clone.blobs(base.tip, each).items()
            }
            blobs = {path: blobs[path] for path in rules.workflows_among(blobs)}
            files = ((path, clone.read(base.tip, path) or "") for path in blobs)
            key = (info, guard.merge_queue, frozenset(blobs.items()))
            return _kept(repo.jobs, key, lambda: rules.jobs_of(dict(files), guard.merge_queue))
    return None


def _served_jobs(repo: WatchedRepo, guard: Guard, tip: str) -> tuple[Job, ...]:
    blobs = _kept(repo.workflow_blobs, tip, lambda: workflow_blobs(repo.forge))
    key = (repo.forge.info, guard.merge_queue, frozenset(blobs.items()))
    return _kept(repo.jobs, key, lambda: read_jobs(repo.forge, blobs, guard.merge_queue))


def _kept(cache: dict[K, V], key: K, read: Callable[[], V]) -> V:
    if key not in cache:
        cache[key] = read()
        if len(cache) > 1:
            del cache[next(iter(cache))]
    return cache[key]
