"""Stops that the simulation saw slopd lose, each shrunk to its few acts."""

import pytest

from slopd.daemon.cycle import repo_cycle
from slopd.model.command import Command, Verb
from slopd.store import backups


@pytest.fixture
def world(world):
    """With a pull request that waits for CI."""
    world.configure({"review": False})
    world.issue()
    world.run("waiting_ci", ci=False)
    world.clock.advance(5)
    return world


def delete_database(world):
    world.stop()
    backups.remove_database(world.home.database)


def assert_stopped_until_retried(world, restarts=False):
    assert world.run().status == "cancelled" and world.repo.read("issue-1.txt") is None
    assert len(world.prompts("implement")) == 1
    if restarts:  # after which the forge is asked for a forgotten cancel again
        world.stop()
    world.command("retry", 1)
    if restarts:
        world.step()
        world.stop()
    world.run("merged")


def test_a_cancel_answers_a_label_that_slopd_had_not_seen_yet(world):
    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop")
    world.clock.advance(5)
    world.command("cancel", 1)
    world.step()
    delete_database(world)

    assert_stopped_until_retried(world, restarts=True)


def test_a_cancel_that_was_acknowledged_but_not_yet_shown_outlives_the_database(world):
    world.repo.comment(1, "/slop cancel")
    world.forge.fail("PATCH", "/comments/", "500")
    world.step()
    delete_database(world)

    assert_stopped_until_retried(world)


def test_a_closing_that_a_triager_undid_outlives_the_database(world):
    world.repo.close_issue(1)
    world.repo.reopen_issue(1, by="triager")
    delete_database(world)

    assert world.run().reason.cause.name == "ISSUE_CLOSED"
    assert_stopped_until_retried(world)


@pytest.mark.parametrize("obstacle", ["a failed read", "no guard"])
def test_a_cancel_outlives_a_restore_whose_first_cycle_cannot_look(world, obstacle):
    before = backups.take_snapshot(world.home.database, world.folder / "snapshots", world.clock.now())
    world.command("cancel", 1)
    world.step()
    world.stop()
    backups.restore(before, world.home.database, world.clock.now())
    if obstacle == "no guard":
        world.repo.protection.clear()
    else:
        world.forge.fail("GET", "/issues/1/events", "500", times=3)
    world.step()
    world.repo.protect()

    assert_stopped_until_retried(world, restarts=obstacle == "no guard")


def test_a_retry_that_is_heard_late_does_not_undo_a_later_cancel(world):
    world.repo.comment(1, "/slop retry")
    world.clock.advance(5)
    world.command("cancel", 1)

    assert_stopped_until_retried(world)


def test_a_retry_that_follows_a_cancel_counts_though_both_are_heard_late(world):
    world.repo.comment(1, "/slop cancel")
    world.clock.advance(5)
    world.repo.comment(1, "/slop retry")

    world.run("merged")


def test_a_cancel_counts_from_slopds_first_start_though_github_was_away_then(make_world):
    world = make_world()
    world.issue()
    world.forge.fail("*", "", "500", times=1000)
    world.step()
    world.stop()
    world.forge.heal()
    world.repo.comment(1, "/slop cancel", by="writer")
    world.clock.advance(3600)

    world.run()

    assert world.prompts("implement") == []


def test_a_cancel_that_still_waits_in_the_inbox_holds_the_merge(make_world):
    world = make_world()
    world.configure({"review": False})
    world.issue_with_pull()
    world.repo.run_ci()
    world.store.submit(Command(Verb.CANCEL, world.clock.now(), "owner/name", 1))

    world.clock.advance(30)
    world.daemon.begin_cycle()
    repo_cycle(*world.daemon.repos.values(), True)  # the thread that takes commands is held up

    assert not world.pull().merged and world.worker().status == "merging"
