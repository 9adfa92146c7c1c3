"""What a person decided stays decided, and an approval covers only what they could see."""

import pytest

from slopd.store import backups
from tests.support.world import WORK, report

BLOCK = "".join(f"  key{n}: 1\n" for n in range(9))


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def relabel(world, by="maintainer"):
    if world.repo.issues[1].has_label("slop"):
        world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop", by=by)


def assert_stopped(world, ci=True):
    assert world.run(ci=ci).status == "cancelled"
    assert world.repo.read("issue-1.txt") is None and len(world.prompts("implement")) == 1


def snapshot(world):
    return backups.take_snapshot(world.home.database, world.folder / "snapshots", world.clock.now())


def test_work_that_nobody_could_see_is_not_approved(world):
    world.configure({"verify": f'[ ! -e .github ] || until [ -e "{world.scripts}/go" ]; do sleep 0.05; done'})
    world.agent("address", "mkdir -p .github/workflows; echo 'on: push' > .github/workflows/new.yml")
    world.issue_with_pull()
    world.repo.comment(2, "One more thing.", by="writer")
    world.step()
    world.step(wait=False)

    refusal = world.command("merge", 1)
    (world.scripts / "go").touch()

    assert refusal.fate == "refused" and "not pushed" in refusal.answer
    assert world.run().asks_approval and world.repo.read(".github/workflows/new.yml", "slopd/issue-1") is None


def test_an_approved_hunk_that_moves_is_a_new_change(world):
    world.repo.commit("main", {"env.yml": f"staging:\n{BLOCK}production:\n{BLOCK}"})
    world.configure({"merge": "approved"})
    world.agent("implement", "sed -i 6s/1/2/ env.yml")
    world.agent("address", "sed -i '6s/2$/1/; 16s/1$/2/' env.yml")
    world.issue_with_pull()
    assert world.command("merge", 1).fate == "done"
    world.repo.comment(2, "Hm.", by="writer")

    assert world.run().asks_approval and not world.pull().merged


@pytest.mark.parametrize(("seen", "renewal"), [(True, "label"), (False, "retry")])
def test_a_closed_pull_request_is_undone_by_no_earlier_label_and_a_new_try_starts_anew(world, seen, renewal):
    first = world.issue_with_pull()
    relabel(world)
    world.step() if seen else world.clock.advance(5)
    world.repo.close_pull(2)
    assert_stopped(world)
    assert len(world.events("worker.claimed")) == 1

    relabel(world) if renewal == "label" else world.command("retry", 1)
    second = world.run("waiting_ci")

    assert (second.work.branch, second.pull) == ("slopd/issue-1-2", 3) and second.id != first.id
    assert "#3" in world.status_comment()


def test_with_address_off_only_a_later_push_that_alters_the_change_answers_feedback(world):
    world.configure({"address": False})
    world.issue_with_pull()
    world.repo.commit("slopd/issue-1", {"more.txt": "more\n"})
    world.repo.comment(2, "Do not merge.", by="writer")
    assert world.run().status == "waiting_address"

    world.repo.commit("main", {"other.txt": "other\n"})
    world.repo.update_branch(2)
    assert world.run().status == "waiting_address"

    world.repo.commit("slopd/issue-1", {"renamed": ""})
    world.run("merged")
    assert world.prompts("address") == []


@pytest.mark.parametrize("thread", [1, 2])
def test_a_cancel_written_while_the_database_was_lost_counts(world, thread):
    world.issue_with_pull()
    world.stop()
    world.repo.comment(thread, "/slop cancel")
    world.clock.advance(3600)
    backups.remove_database(world.home.database)

    assert_stopped(world)


def test_a_pause_outlives_a_restore(world):
    world.issue_with_pull()
    before = snapshot(world)
    world.command("pause")
    world.stop()

    assert world.cli("restore", before).returncode == 0
    assert world.run().status == "waiting_merge"


@pytest.mark.parametrize("entrance", ["comment", "command"])
def test_a_cancel_stops_a_try_that_is_asked_for_but_not_yet_claimed(world, entrance):
    world.agent("implement", "true", WORK)
    world.issue()
    world.run()
    relabel(world)
    world.repo.comment(1, "/slop cancel") if entrance == "comment" else world.command("cancel", 1)

    world.run()

    assert len(world.prompts("implement")) == 1
    relabel(world)
    world.run("implementing")


def test_a_stop_that_a_triager_undid_while_slopd_was_down_stands(world):
    world.issue_with_pull()
    world.stop()
    relabel(world, by="triager")
    assert_stopped(world, ci=False)
    relabel(world)
    world.run("waiting_ci", ci=False)

    world.stop()
    world.repo.close_issue(1)
    world.repo.reopen_issue(1, by="triager")
    assert_stopped(world)
    relabel(world)
    world.run("merged")


def test_a_pause_holds_a_merge_that_waits_for_its_turn_to_write(world, monkeypatch):
    world.issue_with_pull()

    def pause_meanwhile(pause, creates):
        if world.worker().status == "merging" and not world.store.repos.get("owner/name").paused:
            assert world.command("pause").fate == "done"

    monkeypatch.setattr(world.daemon.context.limits, "pace_write", pause_meanwhile)

    assert world.run().status == "waiting_merge" and not world.pull().merged


def test_a_part_that_a_person_unlabelled_is_not_labelled_again(world):
    world.agent("implement", report(outcome="split", issues=[{"title": "Part", "body": ""}]), WORK)
    world.issue()
    world.forge.fail("POST", "/issues/2/labels", "lost")
    world.run("waiting_children")
    world.repo.unlabel(2, "slop")

    world.run()

    assert not world.repo.issues[2].has_label("slop") and world.worker(2) is None


def test_the_base_is_not_merged_into_a_pull_request_that_targets_another(world):
    world.repo.commit("release", {"release.txt": "1\n"})
    head = world.issue_with_pull().work.head
    world.repo.retarget(2, "release")
    world.repo.commit("main", {"issue-1.txt": "another\n"})

    world.run()

    assert world.pull().head_sha == head and world.prompts("resolve_conflict") == []
    assert "targets `release`" in world.why()["reason"] and world.why()["needs_you"]


def test_a_branch_that_another_pull_request_rests_on_stays(world):
    world.issue_with_pull()
    world.repo.commit("stacked", {"more.txt": "more\n"}, start="slopd/issue-1")
    stacked = world.repo.open_pull("stacked", base="slopd/issue-1")

    assert world.run().status == "merged"
    assert world.repo.pulls[stacked].state == "open"


def test_a_push_in_place_of_an_answer_is_followed(world):
    world.agent("address", report(outcome="question", summary="Which name?"))
    world.issue_with_pull()
    world.repo.comment(2, "Rename it.", by="writer")
    world.run("waiting_answer")
    world.agent("address", report(summary="It is renamed."))
    world.repo.commit("slopd/issue-1", {"issue-1.txt": "renamed\n"})

    world.run("merged")

    assert world.repo.read("issue-1.txt") == "renamed\n"


def test_a_person_may_finish_a_part_by_hand_and_reopen_the_parent_for_good(world):
    parts = [{"title": f"Part {n}", "body": ""} for n in (1, 2)]
    world.agent("implement", report(outcome="split", issues=parts, ordered=True), "true", WORK)
    world.issue()
    world.run("failed", issue=2)
    world.repo.commit("main", {"part-1.txt": "by hand\n"})
    world.repo.close_issue(2)
    world.forge.fail("PATCH", "/issues/1$", "lost")

    world.run("done")
    assert world.worker(3).status == "merged" and world.repo.issues[1].state == "closed"

    world.repo.reopen_issue(1)
    world.run()
    assert world.repo.issues[1].state == "open"


def test_its_work_and_comments_stay_its_own_when_the_label_setting_and_the_tokens_account_change(world):
    world.configure({"merge": "approved"})
    world.agent("address", report(summary="It is needed."))
    world.issue_with_pull()
    world.repo.comment(2, "Is it needed?", by="writer")
    world.run()
    world.stop()
    world.repo.grant("robot", "admin")
    world.environ["GITHUB_TOKEN"] = world.forge.token("robot")
    world.configure({"label": "bot"})

    assert world.run().asks_approval and len(world.prompts("address")) == 1
    world.command("merge", 1)
    world.run("merged")


def test_a_label_that_follows_a_cancel_is_not_taken_off(world):
    world.step()
    world.issue(labels=[])
    world.repo.comment(1, "/slop cancel")
    world.clock.advance(5)
    world.repo.label(1, "slop")

    world.run("implementing")


def test_a_part_that_a_person_labelled_again_is_not_unlabelled_again(world):
    world.agent("implement", report(outcome="split", issues=[{"title": "Part", "body": ""}]), WORK)
    world.issue()
    world.run("waiting_children")
    world.command("cancel", 1)
    world.forge.fail("DELETE", "/issues/2/labels", "lost")
    world.step()
    world.repo.label(2, "slop")

    world.step(2)

    assert world.repo.issues[2].has_label("slop")


def test_a_restored_run_does_not_start_before_its_issue_has_been_read(world):
    world.configure(limits={"min_free_disk": "1000000GB"})
    world.issue()
    world.step()
    before = snapshot(world)
    world.clock.advance(5)
    world.command("cancel", 1)
    world.run()
    world.stop()
    backups.restore(before, world.home.database, world.clock.now())
    world.configure(limits={"min_free_disk": "1MB"})
    world.forge.fail("GET", "/issues/1/events", "500", times=3)

    assert world.run().status == "cancelled" and world.prompts("implement") == []
