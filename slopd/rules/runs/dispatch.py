"""Which pending runs may start: their order, slots and the day's budget."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from slopd.model.agent import Role
from slopd.model.process import Ending
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job, Result, Run
from slopd.rules.runs.holds import PAUSING
from slopd.settings.schema import Settings


def next_in_line(pending: Sequence[Run], running: Sequence[Run], suspects: Container[str] = ()) -> Run:
    """Routines go last. The repository with the fewest runs goes first, and finishing before starting."""
    busy = Counter(run.repo for run in running)

    def place(run: Run) -> tuple[bool, bool, int, bool, int]:
        role = run.job.role
        if run.subject in suspects:  # in turns, or one that an agent always dies on would be its only probe
            return True, False, 0, False, run.id
        return False, role is Role.ROUTINE, busy[run.repo], role in (Role.SETUP, Role.IMPLEMENT), run.id

    return min(pending, key=place)


def next_try(run: Run, settings: Settings) -> Job | None:
    """The same chore again, if its run was cut short by something other than the chore itself."""
    ending, trouble = run.result and run.result.ending, run.report.trouble
    if ending in (Ending.SHUT_DOWN, Ending.NO_SPACE) or trouble in PAUSING:
        return run.job
    if ending is Ending.INTERRUPTED and run.job.tries < settings.limits.attempts:
        return replace(run.job, tries=run.job.tries + 1)
    return None


def after_sleep(result: Result, role: Role) -> Result:
    """A `setup` or `verify` that failed across a sleep may only have lost its connection: it runs again."""
    by_command = result.ending is Ending.NOT_STARTED or (result.ending is Ending.EXITED and not role.is_agent)
    return replace(result, ending=Ending.SHUT_DOWN) if by_command and result.code else result


def day_of(now: datetime) -> datetime:
    return now.replace(hour=0, minute=0, second=0, microsecond=0)


def day_spent(settings: Settings, spent_today: float) -> Reason | None:
    budget = settings.limits.day_usd
    return Cause.DAY_SPENT(budget=budget) if spent_today >= budget else None


def allowance(settings: Settings, spent_on_issue: float, spent_today: float) -> float:
    return max(0.01, min(settings.limits.issue_usd - spent_on_issue, settings.limits.day_usd - spent_today))


def why_no_host(problems: Mapping[str, str | None]) -> Reason:
    """Why a queued run waits. `problems` has each host that is present, and why it takes no run."""
    if not problems:
        return Cause.NO_HOST()
    if not all(problems.values()):
        return Cause.NO_HOST_SLOT()
    return Cause.NO_FIT_HOST("\n".join(sorted(f"{host}: {problem}" for host, problem in problems.items())))
