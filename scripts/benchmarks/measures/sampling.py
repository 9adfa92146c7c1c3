"""Sampling 50 process trees, against one bare pass of psutil over the process table.

Each tree has 4 processes. The bare pass reads each one's parent, memory, CPU and start time. Medians of 30.
"""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from statistics import median

import psutil

from benchmarks.figure import Figure
from benchmarks.rig import wait_for
from slopd.runners.processes import MARKER_VARIABLE, identify
from slopd.runners.sampling import Sampler

TREES, CHILDREN = 50, 3
# Every process ends when the pipe on its input closes.
_TREE = "exec 3<&0; " + "cat <&3 & " * CHILDREN + "wait"


def measure() -> Iterator[Figure]:
    with ExitStack() as stack:
        runs = {}
        for marker in (f"bench-{os.getpid()}-{number}" for number in range(TREES)):
            env = {"PATH": os.defpath, MARKER_VARIABLE: marker}
            root = stack.enter_context(subprocess.Popen(["sh", "-c", _TREE], stdin=subprocess.PIPE, env=env))
            runs[marker] = identify(root.pid, marker)
        sampler = Sampler()

        def sample() -> int:
            return sum(map(len, sampler.sample(runs, time.monotonic()).values()))

        wait_for(lambda: sample() == TREES * (CHILDREN + 1))
        pairs = [(_seconds(_bare_pass), _seconds(sample)) for _ in range(30)]
    bare, ours = (median(times) for times in zip(*pairs, strict=True))
    parts = [f"{bare * 1000:.1f} ms for a bare pass", f"{ours * 1000:.1f} ms for a sample"]
    yield Figure(f"Sampling {TREES} process trees, against a bare psutil pass", ours / bare, 1.5, "x", parts)


def _bare_pass() -> object:
    return list(psutil.process_iter(["ppid", "memory_info", "cpu_times", "create_time"]))


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
