"""Matching an approval, an agent's or a person's, to the change that it was given for."""

from datetime import datetime, timedelta

from slopd.model.forge import Pull
from slopd.model.worker import Status, Work, Worker


def same_change(work: Work, change: str | None) -> bool:
    """Whether an approval of `change` is an approval of the current one."""
    if change is None or work.change is None:
        return False
    return change == work.change or (change in work.lineage and work.change in work.lineage)


def is_approved_by_command(worker: Worker) -> bool:
    return worker.approvals.writer is not None and same_change(worker.work, worker.approvals.writer.change)


def can_be_seen(worker: Worker) -> bool:
    """Whether its change is pushed, is shown for approval, or differs only by an update from the base."""
    return worker.work.is_pushed or worker.status is Status.WAITING_CI or worker.asks_approval


def change_seen(worker: Worker, at: datetime, pull: Pull | None) -> str:
    """The change that an approver had before them, which is none that slopd knows if it has moved since."""
    work = worker.work
    moved = work.changed_at is None or work.changed_at >= at + timedelta(seconds=1)
    pushed_to = pull and pull.head not in (work.head, work.pushed)
    return "moved" if moved or pushed_to or not can_be_seen(worker) else work.change or "none"
