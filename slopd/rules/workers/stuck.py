"""Workers that stay too long in one status, and a repository whose workers keep failing."""

from collections.abc import Sequence
from datetime import timedelta

from slopd.model.event import Event
from slopd.model.run import Run, RunState
from slopd.model.worker import Status, Worker
from slopd.rules.core.explain import explain
from slopd.settings.schema import Settings

DEGRADED_AFTER, DEGRADED_WINDOW = 3, timedelta(minutes=10)
IDLE_AFTER = timedelta(minutes=30)
_LIKELY = {
    Status.CLAIMED: "`setup` may be slow, or waiting for input.",
    Status.VERIFYING: "`verify` may hang or be slow.",
    Status.WAITING_CI: "CI may have no free runner, or a job may hang.",
    Status.WAITING_MERGE: "CI on the base, or the pull request ahead of it, may be slow.",
    Status.MERGING: "The forge or its merge queue may be slow.",
}


def stuck_for(worker: Worker, run: Run | None, settings: Settings, awake: float) -> timedelta | None:
    """Its time awake in its status, if that is too long. Waiting for a run slot does not count."""
    limit = settings.stuck.after(worker.status)
    if limit is None or (run and run.state is RunState.PENDING):
        return None
    in_line = run.started_awake - run.asked_awake if run and run.started_at else 0
    time = timedelta(seconds=awake - worker.since_awake - in_line)
    return time if time >= limit else None


def is_due(worker: Worker, told: float | None, settings: Settings, awake: float) -> bool:
    return (
        told is None or told < worker.since_awake or awake - told >= settings.stuck.renotify.total_seconds()
    )


def advice(worker: Worker) -> str:
    if (why := explain(worker.reason)).needs_you:
        return why.next_step
    likely = _LIKELY.get(worker.status, "The agent may be slow, or waiting for a command that hangs.")
    return f"{likely} See `slopd why {worker.issue}` and `slopd logs {worker.issue}`; slopd does not stop it."


def is_degraded(events: Sequence[Event]) -> bool:
    """`events` are one repository's in the window, in order. Failures that caused a pause are spent."""
    failed: set[object] = set()
    for event in events:
        failed = failed | {event.data["worker"]} if event.kind == "worker.failed" else set()
    return len(failed) >= DEGRADED_AFTER
