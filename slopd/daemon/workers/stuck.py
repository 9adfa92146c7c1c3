"""Noticing that things are not going well. Nothing is stopped for it."""

from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.model.reason import Cause
from slopd.rules.core.explain import explain
from slopd.rules.core.text import span
from slopd.rules.workers import stuck
from slopd.views.account import accounts


def report_stuck(repo: WatchedRepo) -> None:
    store, awake = repo.store, repo.clock.awake()
    for worker in [] if repo.state.paused else store.workers.unsettled(repo.key):
        time = stuck.stuck_for(worker, store.runs.get(worker.run), repo.settings, awake)
        if time is None or accounts(store, [worker])[0].cleared:
            continue
        with store.transaction():  # claiming the report and making it are one step
            if stuck.is_due(worker, store.memos.stuck.get(worker.id), repo.settings, awake):
                store.memos.stuck.put(awake, worker.id)
                message = f"It has been {worker.status} for {span(time)}. "
                message += explain(worker.trouble or worker.reason).text
                store.workers.add_event("worker.stuck", worker, message, stuck.advice(worker), warning=True)


def check_degraded(repo: WatchedRepo) -> None:
    store, now, since = repo.store, repo.clock.now(), repo.state.degraded_at
    if since and not since <= now < since + stuck.DEGRADED_WINDOW:
        store.repos.update(repo.key, degraded_at=None)
    events = store.events.since(["worker.failed", "repo.degraded"], now - stuck.DEGRADED_WINDOW)
    if stuck.is_degraded([event for event in events if event.repo == repo.key and event.at <= now]):
        with store.transaction():
            store.repos.update(repo.key, degraded_at=now)
            store.events.add_reason("repo.degraded", Cause.DEGRADED(), repo.key, warning=True)


def report_idle(context: Context) -> None:
    """Once for each stretch without work."""
    store = context.store
    if context.clock.has_jumped or store.workers.unsettled():
        return
    last = store.events.last(
        ["daemon.idle", "daemon.started", "worker.merged", "worker.done", "worker.failed", "worker.cancelled"]
    )
    if last and last.kind != "daemon.idle" and context.clock.now() - last.at >= stuck.IDLE_AFTER:
        store.events.add("daemon.idle", f"There has been nothing to do for {span(stuck.IDLE_AFTER)}.")
