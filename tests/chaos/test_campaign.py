"""A slice of the fault campaign. `scripts/chaos` runs the whole."""

import pytest

from scripts.campaign.judge import Verdict
from scripts.campaign.runner import failures, run

pytestmark = pytest.mark.timeout(600)


def test_kills_before_and_after_every_kind_of_write_do_no_harm(tmp_path):
    verdict = run("kills-at-writes", 1, tmp_path)
    assert verdict.problems == []
    assert verdict.faults == {"kill before": 12, "kill after": 12}
    assert (verdict.merged, verdict.bait) == (5, 3)


def test_a_kill_during_a_run_loses_no_file_and_leaves_no_process(tmp_path):
    verdict = run("kill-mid-run", 1, tmp_path)
    assert verdict.problems == []
    assert verdict.merged == 1


@pytest.mark.parametrize(
    ("trial", "harm", "finding"),
    [
        ("mutant-no-journal", "duplicates", "slopd:review"),
        ("mutant-no-checks-gate", "unsafe", "required check test had not passed"),
        ("mutant-no-update-gate", "unsafe", "head lacked the base's tip"),
    ],
)
def test_a_mutant_is_caught(tmp_path, trial, harm, finding):
    verdict = run(trial, 1, tmp_path)
    assert finding in "\n".join(verdict.harms[harm]), verdict
    assert failures(trial, verdict) == []


def test_a_mutant_that_does_no_harm_fails_the_campaign():
    assert failures("mutant-no-journal", Verdict()) == ["the mutant escaped: nothing under duplicates"]
