"""50 repositories with 100 waiting PRs: the real daemon with its 30 s cycle, and 50 ms of latency.

It opens two PRs in each, and then watches four cycles with the default pacing. What the repositories leave of
the 800 requests a minute goes to waiting PRs in turns, so each is polled about every 8 minutes.
"""

import json
import re
import time
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from benchmarks.figure import Figure
from benchmarks.fleet import Fleet, fleet
from benchmarks.rig import CYCLE, wait_for

REPOS, PULLS_EACH, CYCLES = 50, 2, 4
Seen = list[tuple[float, str]]  # when each request was answered, and its path


def measure() -> Iterator[Figure]:
    with fleet(REPOS) as many:
        for repo in many.repos:
            for _ in range(PULLS_EACH):
                repo.open_issue("Add a file", "Please.", labels=["slop"])
        many.configure(cycle="5s", limits={"runs": 4})
        with many.daemon() as process:
            wait_for(lambda: _waiting(many) == REPOS * PULLS_EACH, 900)
            settled = many.cycles() + 3  # by then its caches are full
            wait_for(lambda: many.cycles() >= settled)
            cycles, charged = _watch(many)
            rss = process.memory_info().rss / 2**20
        heads = "|".join(pull.head_sha for repo in many.repos for pull in repo.pulls.values())
    of_pulls = re.compile(rf"/pulls/|/issues/\d|{heads}")
    own = [Counter(path.split("/")[3] for _, path in cycle if not of_pulls.search(path)) for cycle in cycles]
    polled = sum(bool(re.search(r"/pulls/\d+$", path)) for cycle in cycles for _, path in cycle)
    notes = [f"{polled / CYCLES:g} PRs polled a cycle", f"{rss:.0f} MiB RSS"]
    per_minute = max(len(first) + len(second) for first, second in pairwise(cycles))
    yield Figure(f"Charged requests per idle cycle, {REPOS} repositories, 100 PRs", charged / CYCLES, 0)
    yield Figure("All requests in a minute, at most", per_minute, 800, parts=notes)
    yield Figure("Requests per repository and cycle, PRs aside", max(max(c.values()) for c in own), 8)
    yield Figure("Repositories left out of a cycle", max(REPOS - len(counts) for counts in own), 0)
    yield Figure(
        "Idle cycle with 50 ms latency, the longest", max(c[-1][0] - c[0][0] for c in cycles), 25, "s"
    )


def _waiting(many: Fleet) -> int:
    time.sleep(2)
    workers = json.loads(many.slopd("status", "--json"))["workers"]
    return sum(worker["status"] == "waiting_ci" for worker in workers)


def _watch(many: Fleet) -> tuple[list[Seen], int]:
    """Whole cycles under the default pacing, after the one that takes up the new settings."""
    seen: Seen = []
    many.configure(write_pause="1s", cycle=f"{CYCLE}s")
    many.forge.latency = 0.05
    many.forge.after.append(lambda request: seen.append((time.monotonic(), request.path)))
    cycles, before = [], 0
    for turn in range(CYCLES + 1):
        wait_for(lambda: seen and time.monotonic() - seen[-1][0] > 6)
        if turn:
            cycles.append(seen.copy())
        else:
            before = many.forge.charged
        seen.clear()
    return cycles, many.forge.charged - before
