"""The cycle. Each repository has a thread for its part, so that its trouble holds up no other.

The machine's part protects the machine, so it never waits for GitHub.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

from loguru import logger

from slopd.daemon.advance import advance_workers
from slopd.daemon.asks import post_answers
from slopd.daemon.base import check_guard, check_health
from slopd.daemon.claim import claim_issues
from slopd.daemon.context import Context
from slopd.daemon.firings import advance_firings
from slopd.daemon.heal import heal_base
from slopd.daemon.hear import hear_comments
from slopd.daemon.inbox import obey_commands
from slopd.daemon.learn import tend_memory
from slopd.daemon.pool import Pool
from slopd.daemon.resources import Resources
from slopd.daemon.sensors import Sensors
from slopd.daemon.settle import settle_workers
from slopd.daemon.site import Site
from slopd.daemon.spawn import spawn_runs
from slopd.daemon.stuck import check_degraded, report_idle, report_stuck
from slopd.daemon.tell import send_posts
from slopd.daemon.triggers import fire_routines
from slopd.daemon.trouble import why_of
from slopd.daemon.upkeep import daily_backup, tidy_clone
from slopd.github.errors import GitHubError, Unauthorized
from slopd.store.errors import Stale, StoreError
from slopd.workspace.errors import GitError


def repo_cycle(site: Site, scheduled: bool) -> None:
    try:
        site.connect()
        guarded = check_guard(site)  # 1
        hear_comments(site)
        if guarded:
            base = check_health(site, scheduled)  # 2
            heal_base(site, base)
            check_degraded(site)
            claim_issues(site, base)  # 3
            advance_workers(site)  # 4
            report_stuck(site)
            fire_routines(site)
            advance_firings(site, base)
        site.may_spawn = guarded
        site.context.ring()
        _note_trouble(site, None)
        post_answers(site)
        send_posts(site)
        settle_workers(site)
        tidy_clone(site)
    except Exception as error:
        site.may_spawn = False
        _note_trouble(site, error)
    site.cycled_at = site.clock.monotonic()


def machine_cycle(
    context: Context,
    pool: Pool,
    resources: Resources,
    sensors: Sensors,
    sites: Mapping[str, Site],
    scheduled: bool,
) -> None:
    _whatever_else_fails(pool.harvest)
    _whatever_else_fails(lambda: obey_commands(context, sites))
    _whatever_else_fails(lambda: pool.enforce(sites))  # time-outs and cancels
    _whatever_else_fails(lambda: resources.watch(scheduled))  # 5
    _whatever_else_fails(lambda: spawn_runs(context, pool, sites))  # 6
    if scheduled or sensors.polling:
        _whatever_else_fails(lambda: sensors.poll(list(sites.values())))
    if scheduled:
        _whatever_else_fails(lambda: daily_backup(context))  # 7
        _whatever_else_fails(lambda: tend_memory(context))
        _whatever_else_fails(lambda: report_idle(context))


def _whatever_else_fails(step: Callable[[], None]) -> None:
    try:
        step()
    except StoreError as error:
        logger.error("{}", error)
    except Exception:
        logger.exception("A step of the cycle hit an unexpected error")


def _note_trouble(site: Site, error: Exception | None) -> None:
    if isinstance(error, Unauthorized):
        site.context.credentials.rejected()
    elif isinstance(error, StoreError):
        logger.error("{}", error)
    elif error and not isinstance(error, GitHubError | GitError | Stale):
        logger.opt(exception=error).error("{}: unexpected error", site.key)
    why = why_of(site, error) if error else None
    with suppress(StoreError):
        if why != site.state.trouble:
            with site.store.transaction():
                site.store.repos.update(site.key, trouble=why)
                if why:
                    kind = "repo.blocked" if why.needs_you else "repo.trouble"
                    site.store.events.add(kind, why.reason, site.key, warning=True, next_step=why.next_step)
            site.context.ring()
