"""How a cycle's time grows with queued issues and stored events.

It takes the quickest of 10 cycles, or of 30 for events. The forge shares the process, so its time counts.
"""

import re
import time
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.rig import NAME, Rig, rigged
from slopd.model.worker import Status

_KINDS = ("worker.claimed", "worker.merged", "worker.failed", "base.green", "run.held")


def measure() -> Iterator[Figure]:
    with rigged() as rig:
        working = rig.label_issues(100)[:10]
        rig.reach(Status.WAITING_CI, working, run_ci=False)
        few = _cycle_time(rig)
        rig.label_issues(900)
        many = _cycle_time(rig)
        named = {int(n) for r in rig.forge.requests for n in re.findall(r"/issues/(\d+)", r.path)}
        beyond = named & set(rig.repo.issues) - set(working)
    yield Figure("Cycle time, 100 to 1,000 queued issues", many / few, 10, "x", _times(few, many))
    yield Figure("Issues beyond limits.open_pulls with a request of their own", len(beyond), 0)

    with rigged() as small, rigged() as large:
        for rig, events in ((small, 10_000), (large, 100_000)):
            rig.reach(Status.WAITING_CI, rig.label_issues(3), run_ci=False)
            _add_events(rig, events)
        # In turns, so that the machine's moods fall on both alike.
        few, many = (
            min(times)
            for times in zip(*((_cycle_time(small), _cycle_time(large)) for _ in range(3)), strict=True)
        )
    yield Figure("Cycle time, 10,000 to 100,000 stored events", many / few, 1.2, "x", _times(few, many))


def _add_events(rig: Rig, count: int) -> None:
    """As history: they are a day old, and the daemon has dealt with them."""
    store = rig.daemon.context.store
    with store.transaction():
        for number in range(count):
            store.events.add(
                _KINDS[number % len(_KINDS)], "It happened.", NAME, 5000 + number // 10, worker=0
            )
    rig.pass_time(86400)
    for _ in range(count // 500 + 1):
        rig.daemon.machine_step(False)


def _cycle_time(rig: Rig) -> float:
    rig.cycle(2)
    times = []
    for _ in range(10):
        began = time.perf_counter()
        rig.cycle()
        times.append(time.perf_counter() - began)
    return min(times)


def _times(*seconds: float) -> list[str]:
    return [f"{each * 1000:.1f} ms" for each in seconds]
