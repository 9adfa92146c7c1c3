from dataclasses import replace

import pytest

from slopd.model.forge import Required
from slopd.rules.base.checks import causes, tally
from tests.support.situations import ACTIONS, EARLIER, NOW, ci, job, run, status

ANY, PINNED = [Required("test")], [Required("test", ACTIONS)]
SKIPPED = job(state="skipped")
SECOND = [job(id=2, suite=2), run(2)]
CASES = {
    "a run": (ANY, [job()], "passed"),
    "a status in another case": (ANY, [status("TEST")], "passed"),
    "nothing": (ANY, [], "absent"),
    "only another name": (ANY, [job("lint")], "absent"),
    "a failure that is not required": (ANY, [job(), job("lint", "failed")], "passed"),
    "a newer pass": (ANY, [job(id=2), job(state="failed")], "passed"),
    "a newer failure": (ANY, [job(state="failed", id=2), job()], "failed"),
    "one suite of two fails": (ANY, [job(state="failed"), job(id=2, suite=2)], "failed"),
    "one suite of two runs": (ANY, [job(state="pending"), job(id=2, suite=2)], "pending"),
    "cancelled": (ANY, [job(state="cancelled")], "failed"),
    "cancelled, passed elsewhere": (ANY, [job(state="cancelled", id=9), job(suite=2)], "passed"),
    "cancelled, running elsewhere": (ANY, [job(state="cancelled"), job(state="pending", suite=2)], "pending"),
    "cancelled, skipped elsewhere": (ANY, [job(state="cancelled", suite=2), SKIPPED], "failed"),
    "cancelled, passed by another app": (ANY, [job(state="cancelled"), job(app=9, suite=2)], "failed"),
    "cancelled, with a status": (ANY, [job(state="cancelled"), status()], "failed"),
    "run passes, status fails": (ANY, [job(), status(state="failed")], "failed"),
    "run fails, status passes": (ANY, [job(state="failed"), status(id=2)], "failed"),
    "run and status pass": (ANY, [job(), status()], "passed"),
    "pinned": (PINNED, [job(), job(state="failed", app=9)], "passed"),
    "pinned, from another app": (PINNED, [job(app=9)], "absent"),
    "pinned, a status, whose source only GitHub knows": (PINNED, [status()], "passed"),
    "skipped": (ANY, [SKIPPED, job("build")], "passed"),
    "skipped after a failure": (ANY, [SKIPPED, job("build", "failed")], "failed"),
    "skipped after a cancel": (ANY, [SKIPPED, job("build", "cancelled")], "failed"),
    "skipped, and a status failed": (ANY, [SKIPPED, status("scan", "failed")], "failed"),
    "skipped, and its need runs again": (ANY, [SKIPPED, job("build", "pending", id=9)], "pending"),
    "skipped, and another suite runs": (ANY, [SKIPPED, job("preview", "pending", suite=2)], "passed"),
    "its needs still run": (ANY, [job("unit", "pending"), run(state="pending")], "pending"),
    "a run without jobs yet": (ANY, [run(state="pending")], "pending"),
    "its workflow has ended without it": (ANY, [job("unit"), run()], "absent"),
    "a newer run passes": (ANY, [job(state="failed"), run(1, "failed"), *SECOND], "passed"),
    "a newer run fails": (ANY, [job(), run(), job(state="failed", suite=2), run(2, "failed")], "failed"),
    "a newer run has begun": (ANY, [job(), run(), run(2, "pending")], "pending"),
    "a newer run skips a failure": (
        ANY,
        [job(state="failed"), run(1, "failed"), job(state="skipped", suite=2), run(2, "skipped")],
        "failed",
    ),
    "a newer run skips it for a failure": (
        ANY,
        [job(), run(), job(state="skipped", suite=2), job("unit", "failed", suite=2), run(2, "failed")],
        "failed",
    ),
    "a newer duplicate was cancelled": (
        ANY,
        [*SECOND, job(state="cancelled", suite=3), run(3, "cancelled")],
        "passed",
    ),
    "another event's run failed": (
        ANY,
        [job(state="failed"), run(1, "failed", event="push"), *SECOND],
        "failed",
    ),
    "another workflow's job of that name failed": (
        ANY,
        [job(state="failed"), run(1, "failed", 2), *SECOND],
        "failed",
    ),
    "or was cancelled": (ANY, [job(state="cancelled"), run(1, "cancelled", 2), *SECOND], "failed"),
    "another event's run has yet to reach it": (
        ANY,
        [SKIPPED, run(event="push"), job("unit", "pending", suite=2), run(2, "pending")],
        "pending",
    ),
    "another workflow runs": (ANY, [job(), run(), run(2, "pending", 2)], "passed"),
    "its needs run again": (ANY, [job(state="failed"), run(state="pending", attempt=2)], "pending"),
    "none required, and a workflow runs": ([], [job(), run(state="pending")], "pending"),
    "none required": ([], [job(), job("lint", "failed")], "failed"),
}


def outcome(result):
    return "passed" if result.passed else next(name for name, found in vars(result).items() if found)


@pytest.mark.parametrize(("required", "checks", "expected"), CASES.values(), ids=CASES)
def test_tally_in_either_order(required, checks, expected):
    assert outcome(tally(required, ci(*checks))) == outcome(tally(required, ci(*checks[::-1]))) == expected


def test_a_job_skipped_for_a_failure_waits_through_the_whole_rerun():
    failure = job("build", "failed", id=2)
    stages = [
        [SKIPPED, failure],
        [SKIPPED, failure, job("build", "pending", id=3)],
        [job(state="pending", id=4), job("build", id=3)],
        [job(id=4), job("build", id=3)],
    ]
    assert [outcome(tally(ANY, ci(*checks), rerun=[2])) for checks in stages] == [*["pending"] * 3, "passed"]


def test_a_rerun_does_not_excuse_a_status_with_the_same_id():
    assert tally(ANY, ci(status(state="failed", id=2)), rerun=[2]).failed


def test_the_cause_is_what_failed_first_in_that_run():
    late, early = (replace(job(f"unit {n}", "failed", n), ended_at=at) for n, at in ((1, NOW), (2, EARLIER)))
    summary, cancelled = replace(job(state="failed", id=9), ended_at=NOW), job("unit 3", "cancelled", 3)
    commit = ci(summary, cancelled, late, early, job("docs", "failed", suite=2))

    assert causes([summary], commit) == (early, late, summary)
    assert causes([cancelled], ci(cancelled)) == (cancelled,)
