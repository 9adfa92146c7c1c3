"""The idle daemon with the board on, and how soon commands answer.

CPU is over three 30 s cycles. Then the cycle is 20 ms, and RSS is read after 200 cycles and 5,000 more.
Command times are medians of 7.
"""

import time
from collections.abc import Iterator
from statistics import median

import psutil
import requests

from benchmarks.figure import Figure
from benchmarks.fleet import Fleet, fleet
from benchmarks.rig import CYCLE, wait_for

CYCLES, WARM_UP = 5000, 200
_PAGES = ("/", "/summary", "/settings", "/api/status", "/metrics")


def measure() -> Iterator[Figure]:
    with fleet(1) as one:
        one.configure(write_pause="1s")
        with one.daemon() as process:
            wait_for(one.cycles)
            _visit_board(one)
            yield Figure("`slopd --help`", _command_time(one, "--help"), 0.4, "s")
            yield Figure("`slopd status`", _command_time(one, "status"), 1, "s")
            began, used = time.monotonic(), _cpu(process)
            time.sleep(3 * CYCLE)
            yield Figure(
                "Idle CPU, of one core", 100 * (_cpu(process) - used) / (time.monotonic() - began), 0.5, "%"
            )
            one.configure(write_pause="1s", cycle="20ms")
            before, after = (_rss_after(one, process, cycles) for cycles in (WARM_UP, CYCLES))
    yield Figure(f"Idle RSS with the board visited, after {CYCLES:,} cycles", after, 120, "MiB")
    yield Figure(f"Growth of RSS over {CYCLES:,} cycles", 100 * (after / before - 1), 5, "%")


def _visit_board(one: Fleet) -> None:
    url, _, token = one.slopd("board", "--print").strip().partition("/?token=")
    for page in _PAGES:
        requests.get(url + page, headers={"Authorization": f"Bearer {token}"}, timeout=30).raise_for_status()


def _command_time(one: Fleet, word: str) -> float:
    times = []
    for _ in range(7):
        began = time.perf_counter()
        one.slopd(word)
        times.append(time.perf_counter() - began)
    return median(times)


def _cpu(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system + times.children_user + times.children_system


def _rss_after(one: Fleet, process: psutil.Process, cycles: int) -> float:
    goal = one.cycles() + cycles
    while one.cycles() < goal and process.status() != psutil.STATUS_ZOMBIE:
        time.sleep(1)
    return process.memory_info().rss / 2**20
