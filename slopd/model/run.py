"""A run: one process started for a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from slopd.model.agent import Report, Role, Trouble
from slopd.model.process import Ending, ProcessId
from slopd.model.why import Why


@dataclass(frozen=True)
class Merging:
    """A merge that git could not finish."""

    other: str
    conflicts: tuple[str, ...]
    fork: str  # the worker's fork once it is done
    base: str | None = None  # stands in for the merge base after the base branch was rewritten


@dataclass(frozen=True)
class Job:
    role: Role
    head: str  # what to check out
    origin: str  # the head when the job was first asked for; a resume keeps it
    fork: str
    evidence: str = ""
    merging: Merging | None = None
    feedback: tuple[str, ...] = ()  # ids of the people's feedback that it answers
    session: str | None = None  # resume this one
    meter: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    ending: Ending
    code: int | None = None
    head: str | None = None  # the saved work, from a role that writes
    changed: bool = False  # whether its files differ from the job's origin
    unresolved: tuple[str, ...] = ()  # conflicts that it left
    output: str = ""  # the end of its log

    @property
    def passed(self) -> bool:
        return self.ending is Ending.EXITED and self.code == 0


class RunState(StrEnum):
    PENDING = "pending"
    RUNNING = "running"
    FINISHED = "finished"


@dataclass(frozen=True)
class Run:
    repo: str
    issue: int
    worker: int
    job: Job
    asked_at: datetime
    state: RunState = RunState.PENDING
    why: Why | None = None  # what holds it back while pending
    agent: str | None = None
    marker: str = ""
    process: ProcessId | None = None
    launched: bool = False  # the worktree was ready, so what it holds now is this run's work
    started_at: datetime | None = None
    ended_at: datetime | None = None
    report: Report = field(default_factory=Report)
    result: Result | None = None
    peak_rss: int = 0
    id: int = 0


@dataclass(frozen=True)
class Hold:
    """A pause in starting one kind of agent, for trouble that is no issue's fault."""

    trouble: Trouble
    since: datetime
    until: datetime
    count: int
    detail: str
