"""CI runs to merge many pull requests under strict protection, where each merge makes the rest stale.

For 10 PRs, 19 is the least possible: one run each, and one more for each of the nine that go stale.
"""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.rig import rigged
from slopd.model.worker import Status

PULLS = 10


def measure() -> Iterator[Figure]:
    for merge_queue, least, case in ((False, 2 * PULLS - 1, ""), (True, PULLS, ", GitHub's queue")):
        with rigged(ruleset=merge_queue, merge_queue=merge_queue) as rig:
            issues = rig.label_issues(PULLS)
            rig.reach(Status.WAITING_CI, issues)
            rig.repo.run_ci()
            rig.reach(Status.MERGED, issues)
            runs = sum((run.on, run.name) == ("pull", "test") for run in rig.repo.ci_runs)
        yield Figure(f"CI runs of PR heads to merge {PULLS} PRs ready together{case}", runs, least)
