"""The blame for a red base is checked again before a revert merges, and for each incident."""

import pytest

from tests.support.world import MATRIX


@pytest.fixture
def world(make_world):
    """slopd's merge of `mine` has broken the base, and its revert is open."""
    world = make_world(ci=False)
    world.repo.add_ci("test", lambda read: not (read("mine") and world.repo.read("mine")), matrix=MATRIX)
    world.repo.run_ci()
    world.configure({"review": False})
    world.agent("implement", "echo mine > mine", "echo again > again")
    world.issue()
    world.run("merged")
    world.repo.run_ci()
    world.run("waiting_ci")
    return world


def lands(world, files, conclusion):
    world.repo.set_check(sha := world.repo.commit("main", files), "test", conclusion)
    return sha


def test_a_revert_is_dropped_once_a_later_commit_has_passed(world):
    lands(world, {"fix": "1"}, "success")
    lands(world, {"later": "1"}, "failure")

    world.run()

    assert world.repo.read("mine") and world.repo.pulls[3].state == "closed"


def test_a_revert_gives_way_to_a_fix_and_a_second_incident_with_the_same_culprit_is_judged_afresh(world):
    fix = lands(world, {"fix": "1"}, "success")
    world.run()
    assert (
        world.repo.pulls[3].state == world.repo.issues[1].state == "closed" and not world.repo.pulls[3].merged
    )

    for name in ("unit (old)", "test"):
        world.repo.set_check(fix, name, "failure")
    world.run("merged")

    assert world.repo.pulls[4].merged and world.repo.read("mine") is None


def test_a_revert_waits_an_hour_at_most_for_a_check_left_pending(world):
    world.repo.set_check(world.repo.commit("main", {"stuck": "1"}), "test", None)
    world.repo.commit("main", {"later": "1"})
    world.run()
    assert not world.repo.pulls[3].merged

    world.clock.advance(3600)
    world.run("merged")

    assert world.repo.pulls[3].merged


def test_a_revert_outlasts_a_rerun_of_the_culprits_ci_and_is_not_judged_before_its_own_has_ended(world):
    culprit = world.repo.tip()
    world.repo.set_check(world.repo.commit("main", {"later": "1"}), "test", "failure")
    world.repo.rerun_failed(*world.repo.suites[culprit])
    world.step(2)

    world.run("merged")
    assert world.repo.pulls[3].merged

    world.step()
    world.clock.advance(360)
    world.step(2)
    assert world.events("base.unhealed") == []
