"""Quota-charged requests for one issue, from its label until the base is green again.

There is no repair. CI is seen pending before it passes, on the PR and on the base. Each further state of CI
that a poll catches would cost one more request, and a `setup` or `verify` that outlasts a cycle two more.
"""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.rig import rigged
from slopd.model.worker import Status


def measure() -> Iterator[Figure]:
    for ruleset in (False, True):
        with rigged(ruleset=ruleset) as rig:
            rig.cycle(2)
            mark = len(rig.forge.requests)
            rig.reach(Status.MERGED, rig.label_issues(1))
            rig.cycle()
            rig.repo.run_ci()
            rig.cycle(2)
            count, parts = rig.charged_since(mark)
        guard = "ruleset only" if ruleset else "classic protection"
        yield Figure(f"Charged requests per merged issue: {guard}", count, 45, parts=parts)
