"""An entry in the log of what has happened, and the alert that tells a person of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any


@dataclass(frozen=True)
class Event:
    kind: str  # such as "worker.merged" or "base.red"
    message: str
    at: datetime
    repo: str | None = None
    issue: int | None = None
    warning: bool = False
    data: Mapping[str, Any] = field(default_factory=dict)
    id: int = 0


@dataclass(frozen=True)
class Origin:
    """Where work stems from. It follows events, routines, the issues that they file, and their workers."""

    depth: int = 0  # how many routines lie between it and a person or a schedule
    untrusted: bool = False  # it stems from a sensor's text


@dataclass(frozen=True)
class Sent:
    """The last daily digest."""

    day: date
    until: datetime


class Urgency(StrEnum):
    INFO = "info"
    SUCCESS = "success"
    WARNING = "warning"
    FAILURE = "failure"


@dataclass(frozen=True)
class Alert:
    title: str
    body: str
    link: str | None = None
    urgency: Urgency = Urgency.INFO

    @property
    def text(self) -> str:
        """For targets that have no place for a link but the body."""
        return f"{self.body}\n{self.link}" if self.link else self.body
