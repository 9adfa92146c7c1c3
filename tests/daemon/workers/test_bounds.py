"""Every loop has a cap that counts failures, and an obstacle is named only once it lasts."""

from dataclasses import replace

import pytest

from slopd.store.backups import take_snapshot
from tests.support.world import report

ADD_LINE = 'echo "- issue $SLOPD_ISSUE" >> CHANGES'
KEEP_BOTH = "sed -i '/^[<=>|]\\{7\\}/d' CHANGES"


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def merge_calls(world):
    return [request for request in world.writes() if request.path.endswith("/merge")]


def test_a_budget_stop_that_costs_nothing_is_capped(world):
    world.agent("implement", report(trouble="budget") + "exit 1")
    world.issue()

    world.run("failed", steps=8)

    assert len(world.prompts("implement")) == 4


def test_updates_are_capped_while_the_base_moves_during_every_ci_run(world):
    world.configure(limits={"attempts": 1})
    world.issue_with_pull()
    for n in range(5):
        world.repo.commit("main", {"busy.txt": f"{n}\n"})
        world.repo.run_ci()
        world.step()

    assert len(world.repo.git.between(world.repo.tip(), world.pull().head_sha)) == 1 + 3
    assert world.why()["needs_you"] and "base moved" in world.why()["reason"]
    world.clock.advance(3600)
    world.run("merged")


def test_a_merge_call_that_keeps_failing_backs_off_and_says_so(world):
    world.issue_with_pull()
    world.repo.run_ci()
    world.forge.fail("PUT", "/merge", "500", times=None)
    world.step(3)
    assert not world.why()["needs_you"]

    for _ in range(4):  # the pauses are one, two and four minutes, so one cycle passes without a call
        world.clock.advance(90)
        world.step()

    assert len(merge_calls(world)) == 6 and len(world.events("worker.needs_you")) == 1
    assert world.why()["needs_you"] and "status 500" in world.why()["reason"]
    world.forge.heal()
    world.clock.advance(3600)
    world.run("merged")


def test_conflicts_are_resolved_in_turn_and_only_failures_count(world):
    world.repo.commit("main", {"CHANGES": "# Changes\n"})
    world.configure(limits={"open_pulls": 3, "attempts": 1})
    world.agent("implement", ADD_LINE)
    world.agent("resolve_conflict", KEEP_BOTH)
    issues = [world.issue() for _ in range(3)]

    world.run("merged", issue=3)

    assert [world.worker(issue).status for issue in issues] == ["merged"] * 3
    assert len(world.prompts("resolve_conflict")) == 2 and world.repo.read("CHANGES").count("- issue") == 3


def test_a_repair_goes_on_without_the_logs(world):
    world.agent("implement", "touch broken")
    world.agent("fix_ci", "true")
    world.forge.fail("GET", "/logs", "500", times=None)
    world.issue()

    world.run("fixing_ci")

    assert "could not be read" in world.prompts("fix_ci")[0]


def test_a_resolved_conflict_where_only_rebasing_is_allowed_is_explained(world):
    world.repo.allow_squash = world.repo.allow_merge = False
    world.agent("resolve_conflict", "echo both > issue-1.txt")
    world.issue_with_pull()
    world.repo.commit("main", {"issue-1.txt": "another\n"})

    world.run()

    assert merge_calls(world) == [] and world.why()["needs_you"] and "rebase" in world.why()["reason"]


def test_a_merge_whose_reply_was_lost_is_its_own_though_the_api_lags(world, monkeypatch):
    world.issue_with_pull()
    world.repo.run_ci()
    world.forge.fail("PUT", "/merge", "lost")
    world.step()
    github = world.daemon.repos["owner/name"].forge
    lagging = replace(github.pull(2), open=True, merged=False, merge_commit=None, closed_at=None)
    monkeypatch.setattr(github, "pull", lambda number: lagging)

    worker = world.run()

    assert (worker.status, worker.merge.commit, worker.merge.by_slopd) == ("merged", world.repo.tip(), True)


def test_a_refused_pull_request_is_tried_again_up_to_the_cap(world):
    world.forge.fail("POST", "/pulls$", "422", times=5)
    world.issue()

    world.step(8)
    assert world.worker().status == "failed" and "Validation Failed" in world.why()["detail"]

    world.command("retry", 1)
    world.run("waiting_ci")
    assert [write.status for write in world.writes() if write.path.endswith("/pulls")] == [422] * 5 + [201]


def test_a_cancelled_workers_vanished_pull_request_stops_no_other(world):
    world.issue_with_pull()
    world.command("cancel", 1)
    world.run(ci=False)
    world.forge.fail("GET", "/pulls/2$", "404", times=None)
    world.repo.close_issue(1)

    world.run("waiting_ci", issue=world.issue())


def test_githubs_rules_need_a_person_only_once_they_stay_unmet_and_slopd_merge_does_not_pass_them(world):
    world.repo.protect(approvals=1)  # the admin's token could bypass this
    world.issue_with_pull()
    world.repo.run_ci()
    world.step()
    assert "The forge's rules" in world.why()["reason"] and world.events("worker.needs_you") == []

    world.step(2)

    assert world.why()["needs_you"]
    world.command("merge", 1)
    assert not world.run().merge and "The forge's rules" in world.why()["reason"]
    world.repo.review(2, "APPROVED")
    world.run("merged")


def test_repacking_and_pruning_happen_whatever_waits(world):
    world.configure({"verify": "true"})
    world.issue()
    done = world.run("merged")
    world.configure({"merge": "approved"})
    world.run(issue=world.issue())
    clone, cost = world.daemon.repos["owner/name"].clone, world.why()["cost_usd"]
    world.clock.advance(40 * 86400)
    take_snapshot(world.home.database, world.home.backups, world.clock.now())

    world.step(2)

    assert world.why()["events"] == [] and world.why(3)["events"] and world.why()["cost_usd"] == cost
    assert len(world.store.runs.of_worker(done.id)) == 1
    assert world.store.journal.entry("owner/name", "merge:2").result is None
    refs = clone.git("for-each-ref", "--format=%(refname)", "refs/slopd").text.split()
    assert "refs/slopd/work/issue-3" in refs and len(refs) == 2
    assert list((clone.path / "objects/pack").glob("*.pack"))
