"""What the kernel says of memory: how much is free for slopd, what a process holds, and whom it killed."""

import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil


@dataclass(frozen=True)
class _Hierarchy:
    """The names of one version of control groups."""

    root: Path
    limits: tuple[str, ...]
    used: str
    prefix: str  # of the figures in memory.stat that take in the groups below
    events: str


_V2 = _Hierarchy(Path("/sys/fs/cgroup"), ("memory.max", "memory.high"), "memory.current", "", "memory.events")
_V1 = _Hierarchy(
    _V2.root / "memory", ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_", "memory.oom_control"
)


def free_memory() -> int:
    """The least that the machine and slopd's control groups leave. File cache can be given back."""
    free = psutil.virtual_memory().available
    for names, group in _groups():
        limits = [limit for name in names.limits if (limit := _number(group / name)) is not None]
        if limits and (used := _number(group / names.used)) is not None:
            figures = _figures(group / "memory.stat")
            cache = sum(figures.get(f"{names.prefix}{kind}_file", 0) for kind in ("active", "inactive"))
            free = min(free, min(limits) - used + cache)
    return max(0, free)


def footprint(pid: int, rss: int) -> int:
    """A process's share of its pages, in memory and in swap. Where that is hidden, all of them."""
    shares = _figures(Path(f"/proc/{pid}/smaps_rollup"))
    if "Pss" in shares:
        return 1024 * (shares["Pss"] + shares.get("SwapPss", 0))
    return rss + 1024 * _figures(Path(f"/proc/{pid}/status")).get("VmSwap", 0)


def give_back_freed_memory() -> None:
    """glibc keeps what slopd has freed in the middle of its heaps. Other C libraries lack the call."""
    with suppress(ImportError, AttributeError, OSError):
        import ctypes

        ctypes.CDLL(None).malloc_trim(ctypes.c_size_t(0))


class OomKills:
    """The kernel counts its kills for memory, but names them only in a log that users cannot read."""

    def __init__(self) -> None:
        self._explained, self._lock = 0, threading.Lock()

    def count(self) -> int:
        """In the nearest control group that counts them, or else on the machine."""
        files = [*(group / names.events for names, group in _groups()), Path("/proc/vmstat")]
        return next((found["oom_kill"] for found in map(_figures, files) if "oom_kill" in found), 0)

    def take_one(self, earlier_count: int) -> bool:
        """Whether there was a kill since then that has not yet explained another run's end."""
        with self._lock:
            if found := self.count() > (explained := max(earlier_count, self._explained)):
                self._explained = explained + 1
            return found


def _groups() -> Iterator[tuple[_Hierarchy, Path]]:
    """From slopd's own upwards. A container may show its group at the root, under whatever name."""
    paths = {_V1: "/", _V2: "/"}
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(/.*)$", _text(Path("/proc/self/cgroup")), re.M):
        if not controllers or "memory" in controllers.split(","):
            paths[_V1 if controllers else _V2] = "/" if path.startswith("/..") else path
    for names, path in paths.items():
        own = PurePosixPath(path).relative_to("/")
        yield from ((names, names.root / group) for group in (own, *own.parents))


def _figures(path: Path) -> dict[str, int]:
    return {name: int(number) for name, number in re.findall(r"^(\w+):?[ \t]+(\d+)", _text(path), re.M)}


def _number(path: Path) -> int | None:
    return int(text) if (text := _text(path).strip()).isdecimal() else None


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
