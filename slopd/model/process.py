"""A process to start, and how it ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True)
class Launch:
    argv: tuple[str, ...]
    env: Mapping[str, str] = field(default_factory=dict)
    stdin: str = ""
    first_signal: int | None = None  # asks it to stop, before TERM and KILL
    wrapped: bool = False  # argv starts with bwrap, whose end would kill all inside it at once
    descriptors: tuple[int, ...] = ()  # open files that it inherits


@dataclass(frozen=True)
class ProcessId:
    """Enough to find a run's processes after a restart without mistaking a reused pid for them."""

    pid: int
    started: float
    marker: str


class Ending(StrEnum):
    EXITED = "exited"
    TIMED_OUT = "timed_out"
    CANCELLED = "cancelled"
    SHUT_DOWN = "shut_down"  # the daemon stopped cleanly
    INTERRUPTED = "interrupted"  # the daemon died, or something else killed the run
    OUT_OF_MEMORY = "out_of_memory"
    NO_SPACE = "no_space"  # it went wrong while the disk was full
    NOT_STARTED = "not_started"
