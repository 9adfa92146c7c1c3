from datetime import datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> datetime:
        """Wall time in UTC, for what is stored."""

    def monotonic(self) -> float:
        """Seconds, for deadlines within one process: a jump of the wall clock must not fire them."""
