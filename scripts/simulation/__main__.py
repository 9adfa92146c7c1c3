import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from scripts.simulation import runner
from scripts.simulation.episode import FAULTS, OTHERS, PEOPLE, Episode
from scripts.simulation.mutants import MUTANTS
from scripts.simulation.play import Outcome, play
from scripts.simulation.shrink import shrink

SEEDS, ACTS = (911, 912, 913), 10_000
ROW = "{:>6} {:>8} {:>7} {:>7} {:>7} {:>7} {:>7} {:>10}"


def main() -> int:
    parser = argparse.ArgumentParser("scripts/chaos", description="Runs the real daemon under random acts.")
    parser.add_argument("--seed", type=int, action="append", metavar="N", help="may be given several times")
    parser.add_argument("--acts", type=int, default=ACTS, metavar="N", help="over all seeds")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), metavar="N")
    parser.add_argument(
        "--replay", type=Path, metavar="FILE", help="play a failed episode, and tell its story"
    )
    parser.add_argument("--mutants", nargs="*", choices=[[], *MUTANTS], metavar="NAME", help="all, or these")
    options = parser.parse_args()
    seeds, began = options.seed or SEEDS, time.monotonic()
    if options.replay:
        return _replay(options.replay)
    if options.mutants is None:
        failed = _explore(seeds, options.acts, options.jobs)
    else:
        failed = _hunt(options.mutants or list(MUTANTS), seeds[0], options.jobs)
    print(f"{time.monotonic() - began:.0f} s, with {sum(os.times()[:4]):.0f} s of CPU.")
    return int(failed)


def _replay(file: Path) -> bool:
    runner.prepare()
    outcome = play(Episode.from_json(file.read_text()))
    print(*outcome.story, outcome.violation or "No violation.", sep="\n")
    return bool(outcome.rule)


def _explore(seeds: list[int], acts: int, jobs: int) -> bool:
    print(
        ROW.format("Seed", "Episodes", "People", "Agents", "Faults", "Acts", "Merges", "Violations"),
        flush=True,
    )
    everything: list[Outcome] = []
    with runner.pool(jobs) as workers:
        for seed in seeds:
            outcomes = []
            for outcome in runner.explore(workers, jobs, seed, -(-acts // len(seeds))):
                outcomes.append(outcome)
                if outcome.rule:
                    print(f"Episode {outcome.episode.name}: {outcome.violation}", flush=True)
            print(_row(str(seed), outcomes), flush=True)
            everything += outcomes
        print(_row("All", everything))
        failed = {outcome.rule: outcome for outcome in reversed(everything) if outcome.rule}
        for short in workers.map(shrink, failed.values()):
            file = Path(tempfile.mkdtemp(prefix="slopd-chaos-"), f"{short.episode.name}.json")
            file.write_text(short.episode.to_json())
            print(f"\n{short.violation}", *short.episode.acts, f"scripts/chaos --replay {file}", sep="\n    ")
    return bool(failed)


def _hunt(names: list[str], seed: int, jobs: int) -> bool:
    caught = 0
    with runner.pool(jobs) as workers:
        for name, (count, found) in zip(
            names, workers.map(runner.hunt, names, [seed] * len(names)), strict=True
        ):
            result = f"{found.episode.name:<9} {found.violation[:100]}" if found else "ESCAPED"
            print(f"{name:<34} {count:>3}  {result}", flush=True)
            caught += bool(found)
    print(f"Caught {caught} of {len(names)}.")
    return caught < len(names)


def _row(name: str, outcomes: list[Outcome]) -> str:
    counted = sum((outcome.counted for outcome in outcomes), Counter[str]())
    groups = [
        sum(counted[kind] for kind in kinds)
        for kinds in ((*PEOPLE, *OTHERS, "open_issue"), ("agent",), FAULTS)
    ]
    merges, violations = sum(each.merges for each in outcomes), sum(bool(each.rule) for each in outcomes)
    return ROW.format(name, len(outcomes), *groups, counted.total(), merges, violations)


if __name__ == "__main__":
    sys.exit(main())
