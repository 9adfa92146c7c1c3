"""An issue's tries and reverts, in one sentence."""

from collections.abc import Sequence

from slopd.model.reason import Cause
from slopd.model.worker import Status, Worker


def story(tries: Sequence[Worker]) -> str:
    """Empty for a first try, whose reason says it all."""
    if len(tries) < 2:
        return ""
    blamed = {w.revert.pull for w in tries if w.revert and w.status is not Status.CANCELLED}
    text = "; ".join(_chapter(each, each.pull in blamed, each is tries[-1]) for each in tries)
    return f"{text[0].upper()}{text[1:]}."


def undone(workers: Sequence[Worker]) -> set[tuple[str, int]]:
    """The repository and pull request of each merge that one of these has reverted."""
    return {(w.repo, w.revert.pull) for w in workers if w.revert and w.status is Status.MERGED}


def _chapter(worker: Worker, is_blamed: bool, is_last: bool) -> str:
    status, name = worker.status, f"#{worker.pull}" if worker.pull else "a try"
    if worker.revert:
        return {
            Status.MERGED: f"{name} reverted it",
            Status.FAILED: "its revert failed",
            Status.CANCELLED: "its revert was withdrawn",
        }.get(status, "it is being reverted")
    if status is Status.MERGED:
        return f"{name} {'is' if is_last else 'was'} merged{' and broke the base' if is_blamed else ''}"
    if status is Status.CANCELLED:
        return f"{name} was {'closed' if worker.reason.cause is Cause.PULL_CLOSED else 'cancelled'}"
    if status is Status.FAILED:
        return f"{name} failed"
    if worker.split:
        return "it was split"
    return "the base had the change already" if status.ended else "a new try is under way"
