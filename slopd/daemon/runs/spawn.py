"""Starts pending runs, or records what holds them back (step 6)."""

from collections.abc import Mapping

from slopd.agents.discovery import AgentMissing
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.runs import pauses
from slopd.daemon.runs.launch_plan import with_choice
from slopd.daemon.runs.pool import Pool
from slopd.model.reason import Cause, Reason
from slopd.model.run import AgentId, Run, RunState
from slopd.rules.runs import dispatch
from slopd.rules.runs.holds import suspects


def spawn_runs(context: Context, pool: Pool, repos: Mapping[str, WatchedRepo]) -> None:
    ready = {key: repo for key, repo in repos.items() if repo.may_spawn and not repo.has_slept}
    runs = {run.id: run for run in context.store.runs.unfinished()}
    pauses.follow_settings(context, pool.runner, repos)
    _withdraw_held(context, pool, ready)
    waiting = (r for r in runs.values() if r.state is RunState.PENDING and r.id not in pool.live)
    pending = [r for r in waiting if r.repo in ready and r.after not in runs]
    # Until its worker was compared with the forge, a restore may have undone a cancel.
    pending = [run for run in pending if not run.worker or run.worker in ready[run.repo].caught_up]
    last = suspects(context.store.memos.holds.get() or {}) if pending else ()
    while pending and not pool.is_leaving:
        run = dispatch.next_in_line(pending, [live.run for live in pool.live.values()], last)
        pending.remove(run)
        repo = repos[run.repo]
        run = with_choice(repo, run)
        try:
            agent = pauses.identify(pool.runner, repo, run.job) if run.job.role.is_agent else None
            is_full = len(pool.live) >= context.settings.limits.runs
            reason = _held(context, pool, repo, run, agent) or (Cause.NO_SLOT() if is_full else None)
        except AgentMissing as missing:
            reason = Cause.AGENT_MISSING(fix=str(missing))
        if reason is None:
            pool.start(repo, run, agent)
        elif reason != run.reason:
            _hold(context, run, reason)
            for follower in (other for other in runs.values() if other.after == run.id):
                context.store.runs.update(follower.id, reason=reason)


def _withdraw_held(context: Context, pool: Pool, ready: Mapping[str, WatchedRepo]) -> None:
    """What would keep a run from starting also takes it back while it waits for a machine."""
    for live in pool.live.values():
        run, repo = live.run, ready.get(live.run.repo)
        if run.state is RunState.PENDING and (repo is None or _held(context, pool, repo, run, run.uses)):
            pool.runner.withdraw(live)


def _held(context: Context, pool: Pool, repo: WatchedRepo, run: Run, agent: AgentId | None) -> Reason | None:
    store, now = context.store, context.clock.now()
    if repo.state.paused:
        return Cause.PAUSED()
    if obstacle := pool.runner.obstacle(repo, run, agent.kind if agent else None):
        return obstacle
    if agent:
        paused = [pauses.pause_of(store, agent, host, now) for host in pool.runner.machines()]
        if paused and all(paused):
            return paused[0]
        if spent := dispatch.day_spent(context.settings, store.runs.spent_today()):
            context.warn_once_a_day("budget.spent", spent)
            return spent
    return None


def _hold(context: Context, run: Run, reason: Reason) -> None:
    with context.store.transaction():
        context.store.runs.update(run.id, reason=reason)
        if reason.cause is not Cause.NO_SLOT:
            context.store.events.add_reason("run.held", reason, run.repo, run.issue)
