"""The base branch's CI: one raw sample, and the debounced status."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from slopd.model.forge import CheckState, Required
from slopd.model.repo import Base, CiStatus, CommitChecks, Health
from slopd.rules.base.checks import all_of, as_cancelled, reporters_of, running, state_of, upstream

APPEAR = timedelta(minutes=5)  # how long checks may take to show up on a new commit
RECENT = 6  # base commits to look through, the tip included
DEPTH = 30  # commits to look back for the last green one
_RESULTS = (CheckState.PASSED, CheckState.SKIPPED, CheckState.FAILED)


def look_further(required: Sequence[Required], history: Sequence[CommitChecks]) -> bool:
    """Whether an older commit could still change the sample."""
    watched = _watched(required, history)
    return not watched or any(
        state_on_base(check, history[0]) is not CheckState.PENDING and _newest(check, history) is None
        for check in watched
    )


def sample_base(
    required: Sequence[Required], history: Sequence[CommitChecks], seen_at: datetime, now: datetime
) -> Base:
    """`history` is the tip and the commits before it, newest first."""
    failing, pending = [], [] if required else [run.path for run in running(history[0])]
    for check in _watched(required, history):
        state = state_on_base(check, history[0])
        if state in (None, CheckState.CANCELLED):
            runs_here = any(state_of(check, commit) for commit in history)
            state = CheckState.PENDING if runs_here and now - seen_at < APPEAR else _newest(check, history)
        if state is CheckState.FAILED:
            failing.append(check.name)
        elif state is CheckState.PENDING:
            pending.append(check.name)
    ci = CiStatus.RED if failing else CiStatus.PENDING if pending else CiStatus.GREEN
    checked = next((commit.sha for commit in history if commit.checks), None)
    return Base(
        history[0].sha,
        seen_at,
        ci,
        tuple(failing),
        tuple(pending),
        checked,
        reporters_of(required, history[0]),
        status_of(required, history[0]) is CiStatus.GREEN,
    )


def failing_checks(required: Sequence[Required], names: Sequence[str]) -> tuple[Required, ...]:
    return tuple(check for check in required if check.name in names) or tuple(map(Required, names))


def status_of(checks: Sequence[Required], commit: CommitChecks) -> CiStatus:
    """What these checks said of one commit. UNKNOWN: not all of them gave a result."""
    states = {state_on_base(check, as_cancelled(commit)) for check in checks}
    if CheckState.FAILED in states:
        return CiStatus.RED
    if CheckState.PENDING in states:
        return CiStatus.PENDING
    return CiStatus.GREEN if states == {CheckState.PASSED} else CiStatus.UNKNOWN


def debounce(health: Health, sample: CiStatus, red_after: int, green_after: int) -> Health:
    if sample is CiStatus.RED:
        health = replace(health, red_streak=health.red_streak + 1, green_streak=0)
        return replace(health, status=CiStatus.RED) if health.red_streak >= red_after else health
    if sample is CiStatus.GREEN:
        health = replace(health, red_streak=0, green_streak=health.green_streak + 1)
        return replace(health, status=CiStatus.GREEN) if health.green_streak >= green_after else health
    return health


def _watched(required: Sequence[Required], history: Sequence[CommitChecks]) -> Sequence[Required]:
    return required or next((all_of(commit) for commit in history if commit.checks), ())


def state_on_base(check: Required, commit: CommitChecks) -> CheckState | None:
    """An absent job may yet appear, and a skipped one shares the fate of the jobs that it may have needed."""
    state = state_of(check, commit)
    if state is None and running(commit):
        return CheckState.PENDING
    if state is not CheckState.SKIPPED:
        return state
    beside = {other.state for other in upstream(check, commit)}
    return next(
        (s for s in (CheckState.FAILED, CheckState.PENDING, CheckState.CANCELLED) if s in beside), state
    )


def _newest(check: Required, history: Sequence[CommitChecks]) -> CheckState | None:
    """A workflow that runs will give a result. A check that is merely pending may have been left so."""
    for commit in history:
        state = state_on_base(check, commit)
        if state in _RESULTS or (state is CheckState.PENDING and running(commit)):
            return state
    return None
