"""A routine as compiled from its Markdown files, and a firing: one run of it, through all its steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

from slopd.model.agent import IssueDraft
from slopd.model.event import Origin


@dataclass(frozen=True)
class Trigger:
    """Exactly one of `every`, `cron` and `event` is set."""

    every: timedelta | None = None
    cron: str | None = None
    timezone: str = "UTC"
    event: str | None = None


@dataclass(frozen=True)
class RoutineStep:
    name: str
    prompt: str  # with its {{ references }} still in it
    after: tuple[str, ...] = ()
    output: Mapping[str, str] = field(default_factory=dict)  # field and type
    emits: str | None = None
    max_issues: int = 0
    label: bool = False
    agent: str | None = None
    model: str | None = None
    timeout: timedelta | None = None
    budget_usd: float | None = None
    skills: tuple[tuple[str, str], ...] = ()  # name and text


@dataclass(frozen=True)
class Routine:
    name: str
    trigger: Trigger
    steps: tuple[RoutineStep, ...]  # each after those that it follows
    enabled: bool = True


@dataclass(frozen=True)
class Problem:
    routine: str
    file: str
    line: int
    message: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message}"


@dataclass(frozen=True)
class Manifest:
    routines: tuple[Routine, ...] = ()  # those without a problem
    problems: tuple[Problem, ...] = ()


class Phase(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    FILING = "filing"  # of a step: its agent is done, and its findings are not yet on the forge
    DONE = "done"
    BLOCKED = "blocked"
    FAILED = "failed"

    @property
    def ended(self) -> bool:
        return self in (Phase.DONE, Phase.BLOCKED, Phase.FAILED)


@dataclass(frozen=True)
class Progress:
    """Of one step."""

    phase: Phase = Phase.QUEUED
    run: int | None = None
    runs: tuple[int, ...] = ()
    cost_usd: float = 0
    summaries: tuple[str, ...] = ()  # one for each round
    output: Mapping[str, Any] = field(default_factory=dict)
    findings: tuple[IssueDraft, ...] = ()
    sifted: bool = False  # `findings` holds only those that are to be filed
    issues: tuple[int, ...] = ()
    reason: str = ""
    failed: bool = False  # it ends so, once the findings of its earlier rounds are filed


@dataclass(frozen=True)
class Firing:
    repo: str
    routine: Routine  # pinned, so that an edit never changes one in flight
    cause: str
    at: datetime
    event: Mapping[str, Any] = field(default_factory=dict)
    origin: Origin = Origin()
    phase: Phase = Phase.QUEUED
    commit: str = ""  # of the base: all its steps read the same one
    steps: Mapping[str, Progress] = field(default_factory=dict)
    reason: str = ""
    ended_at: datetime | None = None
    id: int = 0

    @property
    def cost_usd(self) -> float:
        return sum(step.cost_usd for step in self.steps.values())

    @property
    def issues(self) -> list[int]:
        return [number for step in self.steps.values() for number in step.issues]


@dataclass(frozen=True)
class Schedule:
    trigger: Trigger
    last: datetime  # the last occurrence that was dealt with, or when the schedule was first seen


@dataclass(frozen=True)
class Poll:
    """A polled sensor's state."""

    watermark: str = ""
    at: datetime | None = None  # when it was last started
    marker: str = ""  # of its process, while that may be alive
    failing: bool = False
