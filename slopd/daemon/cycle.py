"""The cycle's seven steps. Each repository has a thread for the first four, so its trouble holds up no other.

The last three protect the machine, so they never wait for the forge.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVarTuple

from loguru import logger

from slopd.daemon.backup import daily_backup, tidy_clone
from slopd.daemon.base.guard import check_guard, guard_new_work
from slopd.daemon.base.health import check_health
from slopd.daemon.core.context import Context
from slopd.daemon.core.posts import send_posts
from slopd.daemon.core.repository import WatchedRepo, reason_for
from slopd.daemon.people.answers import post_answers
from slopd.daemon.people.commands import look_up_retries, run_commands
from slopd.daemon.people.comments import read_comments
from slopd.daemon.people.digest import send_digest
from slopd.daemon.people.outages import watch_hung_cycles, watch_outage
from slopd.daemon.people.remarks import notice_deletions
from slopd.daemon.routines.firings import advance_firings
from slopd.daemon.routines.sensors import Sensors
from slopd.daemon.routines.triggers import fire_routines
from slopd.daemon.runs.damage import mend_clone, report_undeletable
from slopd.daemon.runs.pool import Pool
from slopd.daemon.runs.spawn import spawn_runs
from slopd.daemon.workers.advance import advance_workers
from slopd.daemon.workers.claim import claim_issues
from slopd.daemon.workers.diagnostics import close_diagnostics
from slopd.daemon.workers.heal import heal_base
from slopd.daemon.workers.lessons import tidy_lessons
from slopd.daemon.workers.settle import settle_workers
from slopd.daemon.workers.stuck import check_degraded, report_idle, report_stuck
from slopd.forges.errors import ForgeError, Unauthorized
from slopd.model.repo import Base
from slopd.rules.core.explain import explain
from slopd.store.errors import FilesLost, Stale, StoreError
from slopd.store.stamps import mend_stamps
from slopd.workspace.errors import GitError

Args = TypeVarTuple("Args")
Repos = Mapping[str, WatchedRepo]


def repo_cycle(repo: WatchedRepo, scheduled: bool) -> None:
    repo.cycling_since = repo.clock.awake()
    try:
        guarded = _guard(repo)
        if guarded:
            base = _ci_health(repo, scheduled)
            claim_issues(repo, base)
            if guarded := guard_new_work(repo):
                _lifecycle(repo, base)
        _conclude(repo, guarded)
    except Exception as error:
        repo.may_spawn = False
        _note_trouble(repo, error)
    repo.cycled_at, repo.cycling_since = repo.clock.monotonic(), None
    _whatever_else_fails(watch_outage, repo)
    _whatever_else_fails(send_digest, repo.context)  # here, since the forge has just been asked the time


def machine_cycle(context: Context, pool: Pool, sensors: Sensors, repos: Repos, scheduled: bool) -> None:
    _resources(context, pool, repos, scheduled)
    _spawn(context, pool, sensors, repos)
    if scheduled:
        _backup(context)
        _whatever_else_fails(watch_hung_cycles, repos.values())


def _guard(repo: WatchedRepo) -> bool:
    repo.store.database.check_files()
    repo.connect()
    repo.require_writers()
    mend_clone(repo)
    guarded = check_guard(repo)
    mend_stamps(repo.store)  # the forge has just told the time
    read_comments(repo)  # a person's stop counts without the guard too
    if look_up_retries(repo):
        run_commands(repo.context, {})
    return guarded


def _ci_health(repo: WatchedRepo, scheduled: bool) -> Base:
    base = check_health(repo, scheduled)
    heal_base(repo, base)
    check_degraded(repo)
    return base


def _lifecycle(repo: WatchedRepo, base: Base) -> None:
    notice_deletions(repo)
    advance_workers(repo)
    report_stuck(repo)
    fire_routines(repo)
    advance_firings(repo, base)


def _conclude(repo: WatchedRepo, guarded: bool) -> None:
    """Lets runs start, then says on the forge what the steps have decided, and tidies up."""
    repo.may_spawn = guarded
    repo.context.wake()
    _note_trouble(repo, None)
    post_answers(repo)
    send_posts(repo)
    settle_workers(repo)
    close_diagnostics(repo)
    tidy_clone(repo)
    report_undeletable(repo)


def _resources(context: Context, pool: Pool, repos: Repos, scheduled: bool) -> None:
    _whatever_else_fails(pool.harvest)
    _whatever_else_fails(mend_stamps, context.store)
    _whatever_else_fails(run_commands, context, repos)
    _whatever_else_fails(pool.enforce, repos)  # time-outs and cancels
    _whatever_else_fails(pool.resources.watch, scheduled)


def _spawn(context: Context, pool: Pool, sensors: Sensors, repos: Repos) -> None:
    _whatever_else_fails(spawn_runs, context, pool, repos)
    _whatever_else_fails(sensors.poll, list(repos.values()))


def _backup(context: Context) -> None:
    for step in (daily_backup, tidy_lessons, report_idle):
        _whatever_else_fails(step, context)


def _whatever_else_fails(step: Callable[[*Args], None], *args: *Args) -> None:
    try:
        step(*args)
    except FilesLost:  # the daemon is about to stop, and says why
        pass
    except StoreError as error:
        logger.error("{}", error)
    except Exception:
        logger.exception("A step of the cycle hit an unexpected error")


def _note_trouble(repo: WatchedRepo, error: Exception | None) -> None:
    if isinstance(error, FilesLost):
        return
    if isinstance(error, Unauthorized):
        repo.context.credentials.rejected()
    elif isinstance(error, StoreError):
        logger.error("{}", error)
    elif error and not isinstance(error, ForgeError | GitError | Stale):
        logger.opt(exception=error).error("{}: unexpected error", repo.key)
    reason = reason_for(repo, error) if error else None
    with suppress(StoreError):
        if reason != repo.state.trouble:
            with repo.store.transaction():
                repo.store.repos.update(repo.key, trouble=reason)
                if reason:
                    outage = repo.store.memos.outages.get(repo.key)
                    is_news = explain(reason).needs_you and not (outage and reason.name in outage.told)
                    kind = "repo.blocked" if is_news else "repo.trouble"
                    repo.store.events.add_reason(kind, reason, repo.key, warning=True)
            repo.context.wake()
