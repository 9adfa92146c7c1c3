"""What keeps a repository from working, and when that is worth an alert."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from slopd.model.reason import Cause, Reason
from slopd.model.repo import RepoState, Waiting
from slopd.model.run import Run, RunState
from slopd.model.worker import Worker
from slopd.rules.base.guard import UNMEETABLE

PATIENCE = timedelta(minutes=30).total_seconds()  # awake
Obstacle = tuple[Reason, int | None]  # with the issue, if it is one issue's

# A paused agent, a red base and a lost guard have alerts of their own, both ways.
_HOLD_RUNS = {
    *(Cause.DAY_SPENT, Cause.MACHINE_LOW, Cause.AGENT_MISSING, Cause.AGENT_LOGIN_HIDDEN),
    *(Cause.NO_SANDBOX, Cause.NETWORK_UNENFORCED),
    *(Cause.NO_HOST, Cause.NO_FIT_HOST, Cause.HOST_DECLINED, Cause.TEMPORAL_DOWN),
}
_HOLD_CLAIMS = {Cause.FORGE_FAILED, Cause.FORGE_REFUSED, Cause.GIT_FAILED, Cause.LOW_QUOTA}


def is_meant_to_work(state: RepoState) -> bool:
    return not state.paused and (state.guard.enabled or not state.needs_guard)


def obstacles(
    state: RepoState, workers: Iterable[Worker], runs: Iterable[Run], waiting: Iterable[Waiting]
) -> Iterator[Obstacle]:
    """The widest first."""
    if state.trouble:
        yield state.trouble, None
    if state.needs_guard and state.guard.cause == UNMEETABLE:
        yield state.guard.reason, None
    if is_meant_to_work(state):
        pending = (run for run in runs if run.repo == state.key and run.state is RunState.PENDING)
        yield from ((run.reason, None) for run in pending if run.reason and run.reason.cause in _HOLD_RUNS)
        yield from ((worker.trouble, worker.issue) for worker in workers if worker.trouble)
        yield from ((item.reason, item.issue) for item in waiting if item.reason.cause in _HOLD_CLAIMS)
