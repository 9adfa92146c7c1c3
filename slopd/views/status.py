"""The state of the daemon, its repositories and their work."""

from dataclasses import asdict

from slopd.model.repo import RepoState
from slopd.model.run import AgentId, Hold
from slopd.rules.core.current_reason import holds, repo_hold, standstill
from slopd.rules.runs.holds import hold_reason
from slopd.service.lock import is_running
from slopd.settings.home import Home
from slopd.store.store import Store
from slopd.views.account import accounts, queued
from slopd.views.common import View, explained, iso
from slopd.views.issues import brief
from slopd.views.routines import broken_files, setbacks

_RECENT_WORKERS = 200


def status(home: Home, store: Store | None) -> View:
    daemon: View = {"running": is_running(home), "last_cycle_at": None, "settings_problem": None}
    view = {"daemon": daemon, "repos": [], "workers": [], "queue": [], "agents": [], "spent_today_usd": 0}
    view |= {"routines": [], "broken_routines": []}
    if store is None:
        return view
    if last_cycle := store.memos.last_cycle.get():
        daemon |= {"last_cycle_at": iso(last_cycle.at), "settings_problem": last_cycle.settings_problem}
    states = {state.key: state for state in watched(store)}
    waiting = {key: store.memos.waiting.get(key) or () for key in states}
    # However old, a failure is listed for as long as its issue is open and labelled.
    tried = (store.workers.latest(key, [i.issue for i in items if i.tried]) for key, items in waiting.items())
    found = (*store.workers.recent(_RECENT_WORKERS), *store.workers.unsettled())
    recent = {worker.id: worker for worker in (*found, *(w for some in tried for w in some.values()))}
    workers = [worker for _, worker in sorted(recent.items()) if worker.repo in states]
    return view | {
        "repos": [repo(state) for state in states.values()],
        "workers": [brief(account) for account in accounts(store, workers)],
        "queue": [
            brief(queued(store, states[key], item))
            for key, items in waiting.items()
            for item in items
            if not item.tried
        ],
        "routines": [setback for state in states.values() for setback in setbacks(store, state)],
        "broken_routines": [found for state in states.values() for found in broken_files(store, state)],
        "agents": [
            _paused(key, hold) for key, hold in (store.memos.holds.get() or {}).items() if hold.trouble
        ],
        "spent_today_usd": round(store.runs.spent_today(), 4),
    }


def _paused(key: str, hold: Hold) -> View:
    agent = hold.agent or AgentId(key)
    which = {"agent": agent.kind, "model": agent.model, "repo": agent.repo, "host": agent.host}
    return which | {"paused_until": iso(hold.until), **explained(hold_reason(key, hold))}


def watched(store: Store) -> list[RepoState]:
    """The repositories of the daemon's last cycle."""
    last_cycle, states = store.memos.last_cycle.get(), store.repos.all()
    return [state for state in states if last_cycle and state.key in last_cycle.repos] or states


def repo(state: RepoState) -> View:
    guard, base = state.guard, state.base
    hold = repo_hold(state) or standstill(state)
    return {
        "name": state.name,
        "url": state.info.url if state.info else None,
        "base": state.info.base if state.info else None,
        "paused": state.paused,
        "trouble": state.trouble and explained(state.trouble),
        "hold": hold and explained(hold),
        "holds": [{"kind": kind, **explained(reason)} for kind, reason in holds(state)],
        "guard": {
            "enabled": guard.enabled,
            "needed": state.needs_guard,
            "missing": list(guard.missing),
            "cause": guard.cause,
            "checks": [check.name for check in guard.required],
            "checked_at": iso(guard.checked_at),
            **explained(guard.reason),
        },
        "base_ci": {**asdict(state.health), "failing": list(base.failing) if base else []},
    }
