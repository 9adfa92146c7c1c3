"""People act meanwhile, and slopd follows."""

import pytest

from slopd.daemon.people import commands
from slopd.model.command import Command, Verb
from slopd.rules.core.explain import explain
from tests.support.world import WORK

HANG = f'{WORK}; touch "$here/started"; sleep 600'


def start_hanging(world):
    world.agent("implement", HANG, WORK)
    world.issue()
    world.step(wait=False)
    world.await_file("started")


def test_closing_or_unlabelling_cancels_for_good_and_a_closed_issue_cannot_be_retried(world):
    world.configure(limits={"open_pulls": 4, "runs": 4})
    issues = [world.issue() for _ in range(4)]
    world.run("waiting_ci")
    world.repo.run_ci()

    world.repo.close_pull(world.worker(1).pull)
    world.repo.delete_branch("slopd/issue-2")
    world.repo.close_issue(3)
    world.repo.unlabel(4, "slop")
    world.run()

    reasons = ["closed without merging", "closed without merging", "issue was closed", "was removed"]
    for issue, reason in zip(issues, reasons, strict=True):
        assert world.worker(issue).status == "cancelled" and reason in world.status_comment(issue)
    assert len(world.repo.pulls) == 4

    asked = world.command("retry", 3)

    assert (
        world.run(issue=3).status == "cancelled" and "it is closed" in world.store.inbox.get(asked.id).answer
    )


@pytest.mark.parametrize("given_up", [False, True])
def test_a_persons_merge_is_followed(world, given_up):
    world.issue()
    world.run("waiting_ci")
    if given_up:
        world.command("cancel", 1)
        world.run()

    world.repo.merge_pull(2)
    worker = world.run()

    assert (worker.status, worker.merge.by_slopd) == ("merged", False)
    assert "merged" in world.status_comment()


def test_a_persons_push_is_reviewed_and_a_force_push_is_taken_as_it_is(world):
    world.issue()
    world.run("in_review")

    world.repo.commit("slopd/issue-1", {"theirs": "by hand"})
    world.run("in_review")
    assert "+by hand" in world.prompts("review")[1]

    world.repo.force_push("slopd/issue-1", world.repo.commit("scratch", {"instead": ""}))
    world.run("merged")
    assert world.repo.read("instead") == "" and world.repo.read("issue-1.txt") is None


@pytest.mark.parametrize("theirs", ["other", "mended"])
def test_a_push_during_a_repair_is_never_overwritten(world, theirs):
    world.configure({"review": False})
    world.agent("implement", "touch broken")
    world.agent("fix_ci", "rm broken; echo ours > mended")
    world.agent("resolve_conflict", "echo both > mended")
    world.issue()
    world.run("fixing_ci")

    commit = world.repo.commit("slopd/issue-1", {theirs: "theirs\n"})
    world.run("waiting_ci")

    assert world.daemon.repos["owner/name"].clone.contains(world.pull().head_sha, commit)
    assert world.repo.read("mended", "slopd/issue-1") == {"other": "ours\n", "mended": "both\n"}[theirs]


@pytest.mark.parametrize(
    ("stage", "method", "end"),
    [
        ("waiting_ci", "squash", "merged"),
        ("implementing", "merge", "merged"),
        ("waiting_ci", "merge", "failed"),
    ],
)
def test_commits_dropped_from_the_base_never_come_back(world, stage, method, end):
    before = world.repo.tip()
    dropped = world.repo.commit("main", {"leaked": "oops"})
    world.configure({"merge_method": method, "review": False})
    world.issue()
    world.run(stage)

    world.repo.force_push("main", before)

    assert world.run().status == end
    assert world.repo.read("leaked") is None
    assert not world.daemon.repos["owner/name"].clone.contains(world.repo.tip(), dropped)
    if end == "failed":  # nor with a retry
        world.command("retry", 1)
        assert "force-pushed" in explain(world.run().reason).text and world.repo.read("leaked") is None


def test_a_cancel_stops_the_run_and_keeps_its_work_even_when_github_is_down(world):
    start_hanging(world)
    world.configure({"review": False})
    world.forge.fail("*", "", "500", times=None)

    assert world.command("cancel", 1).fate == "done"
    world.await_runs()

    world.forge.heal()
    assert world.run().status == "cancelled"
    world.agent("implement", "true")
    world.command("retry", 1)
    world.run("waiting_ci", ci=False)
    assert world.repo.read("issue-1.txt", "slopd/issue-1") == "work on 1\n"


def test_a_run_is_stopped_at_its_time_limit_and_not_by_a_jump_of_the_clock(world):
    start_hanging(world)
    world.clock.jump(86400)
    world.step(wait=False)
    assert not any(live.stop.is_set() for live in world.daemon.pool.live.values())

    world.clock.advance(3600)

    assert "stopped after 1 h" in explain(world.run("failed").reason).text


def test_a_pause_holds_claims_and_runs_across_a_restart(world):
    world.issue()
    world.run("waiting_ci")
    world.command("pause")
    world.stop()
    world.issue()

    world.run()

    assert world.worker(3) is None and world.prompts("review") == []
    assert world.why(1)["reason"] == world.why(3)["reason"] == "The repository is paused."
    world.command("resume")
    world.run("in_review")
    assert world.worker(3)


def test_commands_are_deduplicated_and_keep_their_order(world):
    world.step()
    words = ["pause", "pause", "resume", "pause"]

    ids = [world.store.submit(Command(Verb(word), world.clock.now(), "owner/name")).id for word in words]
    world.stop()
    world.step()

    assert ids[0] == ids[1] and len(set(ids)) == 3
    assert [event.kind for event in world.events("repo.")] == ["repo.paused", "repo.resumed", "repo.paused"]


def test_a_command_that_keeps_failing_is_set_aside_and_the_next_goes_on(world):
    world.step()
    poison = world.store.submit(Command(Verb.CANCEL, world.clock.now(), "no/such", 1))
    after = world.store.submit(Command(Verb.PAUSE, world.clock.now(), "owner/name"))

    commands.run_commands(world.daemon.context, {})
    assert world.store.inbox.get(after.id).fate == "pending"
    world.step()

    assert [world.store.inbox.get(c.id).fate for c in (poison, after)] == ["dead", "done"]
    assert len(world.errors) == 3
    world.errors.clear()


def test_a_strangers_pull_request_from_slopds_branch_is_not_adopted(world):
    def jump_in(request):
        if request.path.endswith("git-receive-pack"):
            world.forge.after.clear()
            world.repo.open_pull("slopd/issue-1", "Mine", "Closes #99", by="stranger")

    world.configure({"review": False})
    world.forge.after.append(jump_in)
    world.issue()
    assert "without write access" in explain(world.run().reason).text

    world.command("retry", 1)

    worker = world.run("waiting_ci")
    assert (worker.work.branch, worker.pull) == ("slopd/issue-1-2", 3)


@pytest.mark.parametrize("how", ["retry", "label"])
def test_a_change_that_the_base_has_meanwhile_is_done_and_can_be_tried_again(world, how):
    world.configure({"review": False})
    world.issue()
    world.run("waiting_ci")
    world.repo.commit("main", {"issue-1.txt": "work on 1\n"})
    assert world.run().status == "done" and not world.pull().merged

    if how == "retry":
        world.command("retry", 1)
    else:
        world.repo.unlabel(1, "slop")
        world.repo.label(1, "slop")
    world.step()

    assert world.errors == [] and len(world.events("worker.claimed")) == 2


@pytest.mark.parametrize("end", ["cancelled", "failed"])
def test_a_label_added_while_it_worked_does_not_undo_a_cancel_or_lift_a_cap(world, end):
    world.agent("review", "echo no verdict")
    world.configure(limits={"attempts": 1})
    world.issue()
    world.run("waiting_ci")
    world.repo.label(1, "slop:fix-base", by="writer")
    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop")
    world.step()

    if end == "cancelled":
        world.command("cancel", 1)

    assert world.run().status == end and len(world.events("worker.claimed")) == 1
