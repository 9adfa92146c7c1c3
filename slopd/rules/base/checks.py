"""What a commit's workflow runs, check runs and statuses add up to."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache

from slopd.model.forge import Check, CheckState, Required, WorkflowRun
from slopd.model.repo import CommitChecks, Reporters

_BEST_FIRST = list(CheckState)
_GOOD = (CheckState.PASSED, CheckState.SKIPPED)
_BAD = (CheckState.FAILED, CheckState.CANCELLED)
_NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Tally:
    failed: tuple[Check, ...] = ()
    pending: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()  # that must run

    @property
    def passed(self) -> bool:
        return not (self.failed or self.pending or self.absent or self.skipped)


@lru_cache(maxsize=16)  # a commit can have hundreds of checks, and each required one asks
def standing(commit: CommitChecks) -> tuple[Check, ...]:
    """Drops superseded results. A name can still appear for each workflow and event, or app's suite."""
    in_order = sorted(commit.checks, key=lambda c: c.id)
    newest = {(c.is_status, c.app, c.suite, c.name.casefold()): c for c in in_order}.values()
    workflows = {run.suite: run.workflow for run in commit.runs}
    current = [c for c in newest if c.suite not in workflows]
    for series in dict.fromkeys((run.workflow, run.event) for run in commit.runs):
        current += _of_newest_run([run for run in commit.runs if (run.workflow, run.event) == series], newest)

    def source(check: Check) -> object:
        return check.app, workflows.get(check.suite or 0), check.name.casefold()

    # One event's run is often cancelled in favour of another's.
    ran = {
        source(c)
        for c in current
        if not c.is_status and c.state not in (CheckState.CANCELLED, CheckState.SKIPPED)
    }
    return tuple(c for c in current if c.state is not CheckState.CANCELLED or source(c) not in ran)


def _of_newest_run(runs: Sequence[WorkflowRun], checks: Collection[Check]) -> Iterator[Check]:
    """A cancelled run can have the higher id. What a passing run left out, an older one still decides."""
    decided: set[str] = set()
    for run in sorted([r for r in runs if r.state is not CheckState.CANCELLED] or runs, key=lambda r: -r.id):
        own = [check for check in checks if check.suite == run.suite and check.name not in decided]
        # In a re-run, a job that needs another keeps its old result until that has ended.
        is_rerun = run.state is CheckState.PENDING and run.attempt > 1
        for check in own:
            is_stale = is_rerun and check.state is not CheckState.PASSED
            yield replace(check, state=CheckState.PENDING) if is_stale else check
        if run.state not in _GOOD:
            return
        decided |= {check.name for check in own if check.state is not CheckState.SKIPPED}


def running(commit: CommitChecks) -> list[WorkflowRun]:
    """While one runs, more checks can appear: a job has none until those that it needs have ended.

    One that only awaits a person's approval can do so for days, and does not count.
    """
    busy = {check.suite for check in commit.checks if check.state is CheckState.PENDING and not check.is_held}
    return [r for r in commit.runs if r.state is CheckState.PENDING and (not r.is_held or r.suite in busy)]


def matching(required: Required, commit: CommitChecks) -> list[Check]:
    """A status does not say whose it is. The forge knows, and reports `blocked` if it is the wrong app's."""
    named = (c for c in standing(commit) if required.names(c))
    return [c for c in named if c.is_status or required.app in (None, c.app)]


def state_of(required: Required, commit: CommitChecks) -> CheckState | None:
    """The worst standing result under that name, or None if there is none."""
    found = matching(required, commit)
    states, suites = [check.state for check in found], {check.suite for check in found}
    # Another run of a workflow that has this job may not have got as far.
    reported = {(run.workflow, run.event) for run in commit.runs if run.suite in suites}
    awaited = {(run.workflow, run.event) for run in commit.runs if run.state is CheckState.PENDING} - reported
    known = {workflow for name, workflow in commit.reporters if name == required.name}
    if found and dict(awaited).keys() & (dict(reported).keys() | known):
        states.append(CheckState.PENDING)
    return max(states, key=_BEST_FIRST.index, default=None)


def reporters_of(required: Sequence[Required], commit: CommitChecks) -> Reporters:
    workflows = {run.suite: run.workflow for run in commit.runs}
    found = ((each.name, check.suite or 0) for each in required for check in matching(each, commit))
    return commit.reporters.union((name, workflows[suite]) for name, suite in found if suite in workflows)


def upstream(required: Required, commit: CommitChecks) -> list[Check]:
    """The runs that could be why this check was skipped: a job can only need jobs of its own suite."""
    suites = {c.suite for c in matching(required, commit) if c.state is CheckState.SKIPPED} - {None}
    return [c for c in standing(commit) if c.suite in suites and not c.is_held]


def all_of(commit: CommitChecks) -> tuple[Required, ...]:
    return tuple(Required(name) for name in sorted({check.name for check in standing(commit)}))


def tally(required: Sequence[Required], commit: CommitChecks, rerun: Collection[int] = ()) -> Tally:
    """Judges a PR head by its required checks, or all if none is. Jobs in `rerun` await a newer attempt."""
    checks = (
        replace(c, state=CheckState.PENDING) if c.is_job and c.id in rerun else c for c in commit.checks
    )
    commit = replace(commit, checks=tuple(checks))
    current = standing(commit)
    failed: list[Check] = []
    pending = [] if required else [run.path for run in running(commit)]
    absent: list[str] = []
    skipped: list[str] = []
    for wanted in required or all_of(commit):
        state = state_of(wanted, commit)
        if state is None:
            (pending if running(commit) else absent).append(wanted.name)
        elif state is CheckState.PENDING:
            pending.append(wanted.name)
        elif state is CheckState.SKIPPED:
            # A job is also skipped when one that it needs has failed, and stays so while that one runs again.
            failed += [c for c in current if c.state in _BAD]
            pending += [c.name for c in upstream(wanted, commit) if c.state is CheckState.PENDING]
            pending += [c.name for c in current if c.is_job and c.id in rerun]
            skipped += [c.name for c in matching(wanted, commit) if wanted.must_run and c.state is state]
        elif state in _BAD:
            failed += [c for c in matching(wanted, commit) if c.state in _BAD]
    return Tally(tuple(dict.fromkeys(failed)), tuple(dict.fromkeys(pending)), tuple(absent), tuple(skipped))


def causes(failed: Sequence[Check], commit: CommitChecks) -> tuple[Check, ...]:
    """What failed in their workflow runs, the earliest first. The logs of a summary job say nothing."""
    suites = {check.suite for check in failed if check.is_job}
    found = {*failed, *(check for check in standing(commit) if check.suite in suites)}
    real = [check for check in found if check.state is CheckState.FAILED] or failed
    return tuple(sorted(real, key=lambda check: (check.ended_at or _NEVER, check.id)))


def cancelled_duplicates(required: Sequence[Required], commit: CommitChecks) -> tuple[Check, ...]:
    """Required jobs that another run has replaced, but that the forge may still hold against the commit."""
    names, first = {check.name for check in required}, {run.suite for run in commit.runs if run.attempt == 1}
    cancelled = (c for c in as_cancelled(commit).checks if c.state is CheckState.CANCELLED)
    return tuple(check for check in cancelled if check.suite in first and check.name in names)


def as_cancelled(commit: CommitChecks) -> CommitChecks:
    """Takes a cancelled run's failures for cancellations: a summary job runs all the same, and fails."""
    suites = {run.suite for run in commit.runs if run.state is CheckState.CANCELLED}
    checks = (
        replace(c, state=CheckState.CANCELLED) if c.state is CheckState.FAILED and c.suite in suites else c
        for c in commit.checks
    )
    return replace(commit, checks=tuple(checks))
