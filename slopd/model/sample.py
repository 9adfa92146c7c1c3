"""What runs and the machine are using."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class ProcessUse:
    pid: int
    name: str
    rss: int
    cpu_percent: float


@dataclass(frozen=True)
class Sample:
    """One run's whole process tree. 100% is one core."""

    at: datetime
    rss: int
    cpu_percent: float


@dataclass(frozen=True)
class Headroom:
    memory: int
    disk: int
