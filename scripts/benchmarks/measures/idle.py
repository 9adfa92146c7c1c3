"""Quota-charged requests while nothing changes.

It counts 10 cycles, after two that fill the ETag cache. Under a ruleset alone, slopd asks for classic
protection every 10 minutes, and that 404 is charged.
"""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.rig import CYCLE, Rig, rigged
from slopd.model.worker import Status
from slopd.practice.workflows import Job

CYCLES = 10
WAITING = 3
SCHEDULED = 600


def measure() -> Iterator[Figure]:
    for ruleset in (False, True):
        guard = "ruleset only" if ruleset else "classic protection"
        with rigged(ruleset=ruleset) as rig:
            yield _per_cycle(rig, guard)
        with rigged(ruleset=ruleset) as rig:
            without = _requests(rig)
            rig.reach(Status.WAITING_CI, rig.label_issues(WAITING))
            yield _per_cycle(rig, f"{guard}, {WAITING} PRs waiting")
            yield Figure(
                f"All requests per waiting PR and poll: {guard}", (_requests(rig) - without) / WAITING, 3
            )
    for fine_grained in (False, True):
        with rigged() as rig:
            for token in rig.repo.shared.tokens.values():
                token.checks = not fine_grained
            rig.repo.add_workflow(".github/workflows/cron.yml", Job("cron"), on=["schedule"])
            for _ in range(SCHEDULED):
                rig.repo.fire("schedule")
            rig.repo.run_ci()
            yield _per_cycle(
                rig, f"{SCHEDULED} cron runs, {'fine-grained' if fine_grained else 'classic'} token"
            )
    with rigged(ruleset=True) as rig:  # it asks for the missing classic protection every ten minutes
        count, parts = _charged(rig, 3600 // CYCLE)
        yield Figure("Charged requests per idle hour: ruleset only", count, 6, parts=parts)


def _requests(rig: Rig) -> int:
    """Those of one idle cycle."""
    rig.cycle(2)
    mark = len(rig.forge.requests)
    rig.cycle()
    return len(rig.forge.requests) - mark


def _per_cycle(rig: Rig, case: str) -> Figure:
    count, parts = _charged(rig, CYCLES)
    return Figure(f"Charged requests per idle cycle: {case}", count / CYCLES, 0, parts=parts)


def _charged(rig: Rig, cycles: int) -> tuple[int, list[str]]:
    rig.cycle(2)  # to fill the ETag cache, and read back its own last writes
    mark = len(rig.forge.requests)
    rig.cycle(cycles)
    if len(rig.forge.requests) < mark + cycles:
        raise RuntimeError("The daemon has stopped polling")
    return rig.charged_since(mark)
