from dataclasses import replace
from datetime import timedelta

import pytest

from slopd.model.forge import Required
from slopd.model.repo import CiStatus, Health
from slopd.rules.base.health import debounce, look_further, sample_base
from tests.support.situations import NOW, ci, job, run

REQUIRED = [Required("test")]
PASS, FAIL, RUN, CANCEL, SKIP = (
    [job(state=state)] for state in ("passed", "failed", "pending", "cancelled", "skipped")
)
# The commits' checks, newest first; the light at once; the light after five minutes.
SAMPLES = {
    "green after red": ([PASS, FAIL], "green", "green"),
    "red after green": ([FAIL, PASS], "red", "red"),
    "running": ([RUN, PASS], "pending", "pending"),
    "not started after green": ([[], PASS], "pending", "green"),
    "not started after red": ([[], [], FAIL, PASS], "pending", "red"),
    "its needs still run": ([[job("unit", "pending"), run(state="pending")], PASS], "pending", "pending"),
    "they do, after red": ([[run(state="pending")], FAIL], "pending", "pending"),
    "a deployment awaits approval": ([[run(state="pending", is_held=True)], []], "green", "green"),
    "not started, and the last commit's still run": (
        [[], [run(state="pending")], PASS],
        "pending",
        "pending",
    ),
    "not started, and a check was left pending": ([[], RUN, PASS], "pending", "green"),
    "and its needs run beside that": (
        [[job("unit", "pending"), run(state="pending", is_held=True)], PASS],
        "pending",
        "pending",
    ),
    "never runs here": ([[], [], []], "green", "green"),
    "cancelled after red": ([CANCEL, CANCEL, FAIL], "pending", "red"),
    "cancelled after green": ([CANCEL, PASS], "pending", "green"),
    "a scheduled job fails": ([[*PASS, job("nightly", "failed", suite=2)]], "green", "green"),
    "skipped": ([[*SKIP, job("nightly", "failed", suite=2)]], "green", "green"),
    "skipped for a failure": ([[*SKIP, job("build", "failed")]], "red", "red"),
    "skipped while its need reruns": ([[*SKIP, job("build", "pending")]], "pending", "pending"),
    "skipped for a cancel": ([[*SKIP, job("build", "cancelled")], FAIL], "pending", "red"),
}


def history(commits):
    return [replace(ci(*checks), sha=f"commit-{n}") for n, checks in enumerate(commits)]


@pytest.mark.parametrize(("commits", "at_once", "later"), SAMPLES.values(), ids=SAMPLES)
def test_sample(commits, at_once, later):
    whole = history(commits)
    needed = next((whole[:n] for n in range(1, len(whole)) if not look_further(REQUIRED, whole[:n])), whole)
    for read in (whole, needed):
        assert sample_base(REQUIRED, read, NOW, NOW + timedelta(seconds=299)).ci == at_once
        assert sample_base(REQUIRED, read, NOW, NOW + timedelta(seconds=300)).ci == later


@pytest.mark.parametrize("tip", [PASS, FAIL, RUN])
def test_a_tip_that_answers_needs_no_history(tip):
    assert not look_further(REQUIRED, history([tip]))


def test_without_required_checks_all_count():
    base = sample_base([], history([[*RUN, job("lint", "failed")]]), NOW, NOW)
    assert (base.ci, base.failing, base.pending) == (CiStatus.RED, ("lint",), ("test",))


@pytest.mark.parametrize(
    ("green_after", "samples", "statuses"),
    [
        (1, "grgrg", "ggggg"),
        (1, "grrg", "ggrg"),
        (1, "grprp", "gggrr"),
        (1, "purr", "uuur"),
        (2, "rrgrgpg", "urrrrrg"),
    ],
)
def test_debounce(green_after, samples, statuses):
    lights, health, seen = {each[0]: each for each in CiStatus}, Health(), ""
    for sample in samples:
        health = debounce(health, lights[sample], 2, green_after)
        seen += health.status[0]
    assert seen == statuses
