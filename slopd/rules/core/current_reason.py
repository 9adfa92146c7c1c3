"""Which of several reasons is the one to show, the same in the terminal, on the issue and on the board."""

from collections.abc import Iterator

from slopd.model.reason import Cause, Reason
from slopd.model.repo import CiStatus, RepoState
from slopd.model.run import Run, RunState
from slopd.model.worker import Worker


def current_reason(worker: Worker, state: RepoState, run: Run | None) -> Reason:
    if worker.status.ended:
        return worker.reason
    if held := repo_hold(state) or worker.trouble:
        return held
    return run.reason if run and run.state is RunState.PENDING and run.reason else worker.reason


def repo_hold(state: RepoState) -> Reason | None:
    """What keeps every worker of the repository where it is."""
    return state.trouble or (state.guard.reason if state.needs_guard and not state.guard.enabled else None)


def holds(state: RepoState) -> Iterator[tuple[str, Reason]]:
    """All that holds the repository up, each after its kind."""
    if state.trouble:
        yield "trouble", state.trouble
    if state.needs_guard and not state.guard.enabled:
        kind = "guard" if state.guard.missing else "trouble"
        yield kind if state.guard.checked_at else "unchecked", state.guard.reason
    if state.health.status is CiStatus.RED:
        yield "base", base_red(state)
    if state.paused:
        yield "pause", Cause.PAUSED()
    if state.degraded_at:
        yield "degraded", Cause.DEGRADED()


def standstill(state: RepoState) -> Reason | None:
    """What stops claims while work in flight goes on."""
    if state.paused:
        return Cause.PAUSED()
    if state.health.status is CiStatus.RED:
        return base_red(state)
    return Cause.DEGRADED() if state.degraded_at else None


def base_red(state: RepoState) -> Reason:
    return Cause.BASE_RED(failing=state.base.failing if state.base else ())
