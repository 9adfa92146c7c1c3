"""Explanations: whatever waits or stops has one plain reason and a next step."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True)
class Why:
    reason: str
    next_step: str = "Nothing to do; slopd goes on by itself."
    needs_you: bool = False
    detail: str = ""  # somebody else's words or output, shown as a quotation


class Answer(StrEnum):
    PASS = "pass"
    WAIT = "wait"
    BLOCK = "block"


@dataclass(frozen=True)
class Verdict:
    gate: str
    answer: Answer
    why: Why

    @property
    def passed(self) -> bool:
        return self.answer is Answer.PASS
