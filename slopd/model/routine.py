"""A routine as compiled from its Markdown files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta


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
