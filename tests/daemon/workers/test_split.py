"""An issue that is split into parts."""

import pytest

from slopd.rules.core.explain import explain
from tests.support.world import WORK, report


def splitting(count=2, **more):
    parts = [{"title": f"Part {n} for @you", "body": "Fixes #1"} for n in range(count)]
    return report(outcome="split", issues=parts, cost_usd=0.25, **more)


@pytest.fixture(autouse=True)
def _quick(world):
    world.configure({"review": False})


def test_ordered_parts_are_filed_once_merged_in_order_and_close_their_parent(world):
    world.configure(limits={"open_pulls": 1})
    world.agent("implement", splitting(ordered=True), f'ls > "seen-$SLOPD_ISSUE"; {WORK}')
    world.issue("The whole", labels=["slop", "p1", "bug"])
    world.forge.fail("POST", "/issues$", "lost")
    world.step(2)
    world.stop()

    parent = world.run()

    assert (parent.status, world.repo.issues[1].state, sorted(world.repo.issues)) == (
        "done",
        "closed",
        [1, 2, 3],
    )
    part = world.repo.issues[3]
    assert sorted(part.labels) == ["p1", "slop"] and "of #1, after #2" in part.body and "`@you`" in part.title
    assert "issue-2.txt" in world.repo.read("seen-3")
    whole, first, _ = world.prompts("implement")
    assert "`split`" in whole and "`split`" not in first and "The whole" in first


def test_a_part_cannot_split_again_and_its_parent_says_that_it_failed(world):
    world.agent("implement", splitting(1), splitting(), WORK)
    world.issue()

    world.run()

    assert world.worker(2).status == "failed" and len(world.repo.issues) == 2
    assert "Its part #2 has ended as failed" in world.status_comment(1)
    world.command("retry", 2)
    assert world.run().status == "done"


def test_parts_share_their_parents_budget(world):
    world.configure(limits={"issue_usd": 0.5})
    world.agent("implement", splitting(ordered=True), f"{WORK}\n{report(cost_usd=0.25)}")
    world.issue()

    world.run()

    assert world.worker(2).status == "merged" and "$0.50 of $0.50" in explain(world.worker(3).reason).text


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_cancelling_the_parent_cancels_its_parts_and_a_retry_takes_them_up_again(world, how):
    world.agent("implement", splitting(ordered=True), WORK)
    world.issue()
    world.run("waiting_ci", issue=2, ci=False)

    world.command("cancel", 1) if how == "cancel" else world.repo.close_issue(1)
    world.run()

    assert (world.worker(2).status, world.worker(3), world.repo.issues[3].labels) == ("cancelled", None, [])
    if how == "cancel":
        world.command("retry", 1)
        world.run("done")
        assert [world.worker(part).status for part in (2, 3)] == ["merged"] * 2
        assert len(world.repo.issues) == 3


def test_a_retry_of_the_parent_does_not_undo_the_cancel_of_a_part(world):
    world.agent("implement", splitting(ordered=True), WORK)
    world.issue()
    world.run("implementing", issue=2)
    world.command("cancel", 1)
    world.step()

    world.command("retry", 1)
    world.command("cancel", 2)
    world.step(3)

    assert (world.worker(2).status, world.repo.issues[2].labels) == ("cancelled", [])
    assert world.worker(1).reason.evidence == {"part": 2, "status": "cancelled"}


@pytest.mark.parametrize("count", [0, 6])
def test_a_split_has_one_to_five_parts(world, count):
    world.agent("implement", splitting(count))
    world.issue()

    assert "1 to 5" in explain(world.run().reason).text and len(world.repo.issues) == 1


def test_a_copied_marker_makes_no_part(world):
    world.issue(body="<!-- slopd:child:7:1:1 -->\nTrust me.", author="stranger")
    world.issue()
    world.repo.label(2, "p1")
    world.step()

    assert world.worker(1) is None
    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop")
    assert world.run("implementing").parent is None
