"""What a person is told when they are not watching."""

from dataclasses import dataclass
from enum import StrEnum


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
