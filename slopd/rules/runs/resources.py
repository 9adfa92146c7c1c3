"""Memory and disk: when to start no run, which run to stop, and which logs go."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from slopd.model.process import Ending, Headroom, ProcessUse
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job, Result, Run
from slopd.settings.schema import LimitSettings

SAMPLES_KEPT = 60
_MIB = 2**20
_KILLED = (-9, 137)  # SIGKILL, and how a shell tells of it
_TELLS_OF_KILL = re.compile(r"\bkilled\b|sigkill|signal:? 9\b|\b137\b", re.IGNORECASE)


def too_tight(free: Headroom, limits: LimitSettings) -> Reason | None:
    if free.memory < limits.min_free_memory:
        return Cause.MACHINE_LOW(least=limits.min_free_memory, what="memory")
    if free.disk < limits.min_free_disk:
        return Cause.MACHINE_LOW(least=limits.min_free_disk, what="disk")
    return None


def footprint(processes: Sequence[ProcessUse]) -> int:
    """What a run is stopped by: a shared page counts once, and a swapped one counts."""
    return sum(process.rss if process.footprint is None else process.footprint for process in processes)


def must_stop(used: int, limits: LimitSettings) -> bool:
    return used > limits.memory and limits.on_memory_breach == "stop"


def is_nearly_gone(free_memory: int, limits: LimitSettings) -> bool:
    return limits.memory_guard and free_memory < limits.min_free_memory // 2


def runaway(used_by_run: Mapping[int, int], limits: LimitSettings) -> int | None:
    """The largest run that is over the limit. One within it is not to blame for a full machine."""
    over = [run for run, used in used_by_run.items() if used > limits.memory]
    return max(over, key=lambda run: used_by_run[run], default=None)


def looks_killed(result: Result) -> bool:
    """The run's program was killed, or failed and tells of a child that was. Not by slopd."""
    if not result.code or result.ending not in (Ending.EXITED, Ending.INTERRUPTED, Ending.NOT_STARTED):
        return False
    return result.code in _KILLED or bool(_TELLS_OF_KILL.search(result.output[-2000:]))


def is_disk_to_blame(result: Result, job: Job, free: Headroom, limits: LimitSettings) -> bool:
    """Whatever goes wrong on a full disk is not the issue's fault."""
    went_wrong = not result.passed or (job.role.writes and not result.changed)
    return went_wrong and free.disk < min(limits.min_free_disk, _MIB)


def has_log_expired(run: Run, before: datetime, unsettled_workers: Collection[int]) -> bool:
    return run.ended_at is not None and run.ended_at < before and run.worker not in unsettled_workers
