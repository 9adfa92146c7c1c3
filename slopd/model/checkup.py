"""What a check of the set-up found."""

from dataclasses import dataclass
from enum import StrEnum


class Grade(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "fail"


@dataclass(frozen=True)
class Result:
    grade: Grade
    detail: str
    fix: str | None = None


def ok(detail: str) -> Result:
    return Result(Grade.OK, detail)


def warn(detail: str, fix: str) -> Result:
    return Result(Grade.WARN, detail, fix)


def fail(detail: str, fix: str) -> Result:
    return Result(Grade.FAIL, detail, fix)
