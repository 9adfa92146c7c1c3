"""A call: something that needs a person."""

from dataclasses import dataclass
from enum import StrEnum


class Clearing(StrEnum):
    """How a call was dealt with."""

    CLOSED = "closed"
    UNLABELLED = "unlabelled"
    RETRIED = "retried"  # or labelled anew
    RECOVERED = "recovered"  # the base, which a failed revert was to mend
    DISMISSED = "dismissed"
    LAPSED = "lapsed"


@dataclass(frozen=True)
class Cleared:
    call: str  # its id, so that the next one about the same issue or routine is shown again
    how: Clearing
