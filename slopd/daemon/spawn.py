"""Step 6: pending runs start, or are told why not."""

from collections.abc import Mapping

from slopd.agents.discovery import AgentMissing
from slopd.daemon.context import Context
from slopd.daemon.orders import agent_of
from slopd.daemon.pool import Pool
from slopd.daemon.site import Site
from slopd.model.run import Run, RunState
from slopd.model.why import Why
from slopd.rules import dispatch
from slopd.rules.explain import PAUSED
from slopd.rules.resources import too_tight
from slopd.runners.sampling import headroom


def spawn_runs(context: Context, pool: Pool, sites: Mapping[str, Site]) -> None:
    ready = {key for key, site in sites.items() if site.may_spawn}
    runs = {run.id: run for run in context.store.runs.unfinished()}
    pending = [
        r for r in runs.values() if r.state is RunState.PENDING and r.repo in ready and r.after not in runs
    ]
    while pending:
        run = dispatch.next_in_line(pending, [live.run for live in pool.live.values()])
        pending.remove(run)
        site = sites[run.repo]
        try:
            agent = agent_of(site, run.job)[0] if run.job.role.is_agent else None
            why = _held(context, pool, site, run, agent)
        except AgentMissing as missing:
            why = Why("The agent's program is missing.", str(missing), needs_you=True)
        if why is None:
            pool.start(site, run, agent)
        elif why != run.why:
            _hold(context, run, why)
            for waiting in (other for other in runs.values() if other.after == run.id):
                context.store.runs.update(waiting.id, why=why)


def _held(context: Context, pool: Pool, site: Site, run: Run, agent: str | None) -> Why | None:
    store, now = context.store, context.clock.now()
    if site.state.paused:
        return PAUSED
    if obstacle := pool.containment.obstacle(site, run.job.role, agent):
        return obstacle
    if tight := too_tight(headroom(context.home.path), context.settings.limits):
        _tell_daily(context, "machine.low", tight)
        return tight
    if agent:
        hold = (store.memos.holds.get() or {}).get(agent)
        probing = any(live.run.agent == agent for live in pool.live.values())  # one run finds out for all
        if hold and (hold.since <= now < hold.until or probing):
            return dispatch.hold_why(agent, hold)
        if spent := dispatch.day_spent(context.settings, store.runs.spent_since(dispatch.day_of(now))):
            _tell_daily(context, "budget.spent", spent)
            return spent
    return dispatch.NO_SLOT if len(pool.live) >= context.settings.limits.runs else None


def _hold(context: Context, run: Run, why: Why) -> None:
    with context.store.transaction():
        context.store.runs.update(run.id, why=why)
        if why is not dispatch.NO_SLOT:
            context.store.events.add("run.held", why.reason, run.repo, run.issue, next_step=why.next_step)


def _tell_daily(context: Context, kind: str, why: Why) -> None:
    events = context.store.events
    if not events.since([kind], dispatch.day_of(context.clock.now())):
        events.add(kind, why.reason, warning=True, next_step=why.next_step)
