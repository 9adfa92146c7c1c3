"""A slice of the fault campaign. `scripts/chaos --campaign` runs the whole."""

from multiprocessing import forkserver

import pytest

import tests.support.forked  # noqa: F401 (it names what the fork server loads)
from scripts.campaign.judge import Verdict
from scripts.campaign.runner import failures, run, run_here

pytestmark = pytest.mark.timeout(600)


def test_kills_during_a_run_and_around_the_main_writes_do_no_harm(tmp_path):
    forkserver.ensure_running()  # the suite's own, so that each of the ten daemons starts warm
    verdict = run_here("kills-on-the-way", "1", tmp_path)
    assert verdict.problems == []
    assert verdict.faults == {"kill": 1, "kill before": 4, "kill after": 4}
    assert (verdict.merged, verdict.bait) == (2, 1)


def test_a_mutant_is_caught(tmp_path):
    verdict = run("mutant-no-salvage", 1, tmp_path)

    assert "the agent's file" in "\n".join(verdict.harms["lost"]), verdict
    assert failures("mutant-no-salvage", verdict) == []


def test_a_mutant_that_does_no_harm_fails_the_campaign():
    assert failures("mutant-no-salvage", Verdict()) == ["the mutant escaped: nothing under lost"]
