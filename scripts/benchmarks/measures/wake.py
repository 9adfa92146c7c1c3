"""From an agent's exit to the start of `verify`, on the real loop and clock, between two 30 s ticks.

It includes committing the work, and is the worst of three.
"""

import shlex
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figure import Figure
from benchmarks.rig import AGENT, rigged, wait_for
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.practice import looping

TRIES = 3


def measure() -> Iterator[Figure]:
    delays = [_delay() for _ in range(TRIES)]
    parts = [f"{delay:.3f} s" for delay in delays]
    yield Figure(f"From an agent's exit to the next step, worst of {TRIES}", max(delays), 1, "s", parts)


def _delay() -> float:
    with TemporaryDirectory(prefix="slopd-bench-") as folder:
        exited, verified = Path(folder, "exited"), Path(folder, "verified")
        with rigged(
            clock=SystemClock(),
            agent=f"sleep 2.5{AGENT}touch {shlex.quote(str(exited))}",  # the loop is asleep by then
            verify=f"touch {shlex.quote(str(verified))}",
            github={"write_pause": "1s"},  # the default
        ) as rig:
            rig.label_issues(1)
            with looping(rig.daemon):
                wait_for(verified.exists)
        return verified.stat().st_mtime - exited.stat().st_mtime
