"""What a person asked the daemon to do."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class Verb(StrEnum):
    CANCEL = "cancel"
    RETRY = "retry"
    MERGE = "merge"
    PAUSE = "pause"
    RESUME = "resume"
    WAKE = "wake"


class Fate(StrEnum):
    PENDING = "pending"
    DONE = "done"
    REFUSED = "refused"
    DEAD = "dead"  # failed again and again, and was set aside


@dataclass(frozen=True)
class Command:
    verb: Verb
    at: datetime
    repo: str | None = None  # None: every repository
    issue: int | None = None
    change: str | None = None  # merge: the change that the person had before them
    fate: Fate = Fate.PENDING
    answer: str = ""
    failures: int = 0
    id: int = 0
