"""A red base: re-run, blame, revert, report."""

import pytest

from slopd.practice.wire import Refusal
from slopd.rules.core.explain import explain
from tests.support.world import MATRIX, WORK, report

MINE = "touch mine; git add -A; git commit -qm One; echo test > tests/test_mine.py"  # two commits


@pytest.fixture
def world(make_world):
    """A file named `mine` passes on a pull request, and breaks the base."""
    world = make_world(ci=False)

    def job(read):
        on_base = read("mine") is not None and read("mine") == world.repo.read("mine")
        return not on_base and read("broken") is None, "E  the mine went off"

    world.repo.add_ci("test", job, matrix=MATRIX)
    world.repo.run_ci()
    world.configure({"review": False})
    return world


def merge_a_mine(world, *later):
    world.agent("implement", MINE, *later or [WORK])
    world.issue("Revert button does nothing")  # a title that only begins with the word is no revert
    return world.run("merged")


def reports(world):
    return [issue for issue in world.repo.issues.values() if issue.body.startswith("<!-- slopd:diagnostic")]


def reverts(world):
    return [pull for pull in world.repo.pulls.values() if pull.head_ref.startswith("slopd/revert")]


def is_undone(world):
    return [world.repo.read(path) for path in ("mine", "tests/test_mine.py")] == [None, None]


def until_revert_is_open(world):
    for _ in range(10):
        world.repo.run_ci()
        world.step()
        if reverts(world):
            return reverts(world)[0]
    raise AssertionError("no revert")


def test_its_own_bad_merge_is_reverted_and_the_issue_lands_on_its_second_try(world):
    world.configure({"merge_method": "squash", "review": True}, limits={"open_pulls": 1})
    merge_a_mine(world)

    worker = world.run()

    (revert,) = reverts(world)
    assert revert.merged and "Closes" not in revert.body and reports(world) == []
    assert (worker.status, worker.work.branch, world.repo.issues[1].state) == (
        "merged",
        "slopd/issue-1-2",
        "closed",
    )
    assert is_undone(world)
    assert "the mine went off" in world.prompts("implement")[1]
    assert "the mine went off" in world.repo.issues[1].comments[1].body
    assert len(world.prompts("review")) == 2
    assert [event.kind for event in world.events("base.")][1:] == [
        "base.red",
        "base.reverted",
        "base.recovered",
    ]


def test_the_second_try_outlasts_a_list_of_issues_that_lags_and_is_the_last(world, monkeypatch):
    world.configure({"merge_method": "rebase"})  # which puts both commits on the base
    merge_a_mine(world, MINE)
    until_revert_is_open(world)
    world.run("merged")
    assert is_undone(world)

    with monkeypatch.context() as lagging:
        lagging.setattr(world.daemon.repos["owner/name"].forge, "labelled", lambda label: [])
        world.step()
    assert world.run("implementing").work.branch == "slopd/issue-1-2"
    world.run(steps=80)

    assert (len(reverts(world)), len(world.prompts("implement"))) == (2, 2) and is_undone(world)
    assert world.repo.issues[1].state == "open" and "second try" in world.status_comment()


def test_a_flake_on_the_base_is_only_run_again(world):
    world.agent("implement", WORK)
    world.issue()
    tip = world.run("merged").merge.commit
    world.repo.set_check(tip, "test", "failure")

    world.run()

    assert [event.kind for event in world.events("base.")][1:] == ["base.red", "base.recovered"]
    assert reverts(world) == reports(world) == []


def test_a_persons_commit_gets_one_report_which_is_closed_on_recovery(world):
    bad = world.repo.commit("main", {"broken": ""}, "Break it for @everyone")
    world.repo.run_ci()
    world.repo.commit("main", {"later": ""})
    world.run()
    world.stop()
    world.run()

    (report,) = reports(world)
    assert all(text in report.body for text in (bad, "`test`", "the mine went off", "not a merge of slopd's"))
    assert report.title == "slopd: CI is red on main: test fails" and report.state == "open"
    assert f"or revert {bad}" in report.body and "- [`unit (old)`](http" in report.body
    assert "`Break it for @everyone`" in report.body and reverts(world) == []
    assert sum((run.name, run.attempt) == ("test", 2) for run in world.repo.ci_runs) == 1

    world.repo.commit("main", {"broken": None})
    world.run()
    assert report.state == "closed" and "CI is green on `main`" in report.comments[0].body

    world.repo.commit("main", {"broken": ""})
    world.run()
    assert [issue.state for issue in reports(world)] == ["closed", "open"]


def conflicting(world):
    world.repo.run_ci()
    world.repo.commit("main", {"tests/test_mine.py": "edited by hand"})


def broken_twice(world):
    world.repo.run_ci()
    world.repo.commit("main", {"broken": ""})


@pytest.mark.parametrize(
    ("meanwhile", "cause"),
    [
        (conflicting, "revert conflicts"),
        (broken_twice, "revert stays red"),
        (lambda world: world.configure({"revert": False}), "reverting is off"),
    ],
)
def test_when_it_cannot_or_may_not_it_reverts_nothing_and_reports(world, meanwhile, cause):
    commit = merge_a_mine(world).merge.commit
    meanwhile(world)

    world.run()

    (report,) = reports(world)
    assert cause in report.body and commit in report.body
    assert world.repo.read("mine") == "" and all(pull.state == "closed" for pull in reverts(world))


def test_a_merge_that_a_person_made_of_slopds_pull_request_is_not_reverted(world):
    world.agent("implement", MINE)
    world.issue()
    world.run("waiting_ci")
    world.repo.merge_pull(2)

    world.run()

    assert (len(reports(world)), reverts(world)) == (1, [])


def test_a_revert_is_never_reverted(world):
    culprit = merge_a_mine(world).merge.commit
    revert = until_revert_is_open(world)
    world.run("merged")
    world.repo.set_check(culprit, "test", "success")  # now the revert looks like the first red commit
    world.repo.add_ci("test", lambda read: False)
    world.store.repos.update("owner/name", incident=None)

    world.run()

    assert reverts(world) == [revert] and "never reverts a revert" in reports(world)[0].body


def test_under_approved_a_person_lets_the_revert_merge_and_may_close_the_issue_for_good(world):
    world.configure({"merge_method": "merge"})
    merge_a_mine(world)
    world.configure({"merge": "approved"})
    assert world.run().asks_approval and not reverts(world)[0].merged

    world.forge.fail("PATCH", "/issues/1$", "lost")  # the reopening
    world.command("merge", 1)
    world.run("merged")
    assert reverts(world)[0].merged and is_undone(world) and world.repo.issues[1].state == "open"

    world.repo.close_issue(1)
    world.run()
    assert world.repo.issues[1].state == "closed" and len(world.prompts("implement")) == 1


def test_the_revert_gives_way_to_a_person_who_pushes_to_it(world):
    merge_a_mine(world)
    revert = until_revert_is_open(world)

    world.repo.commit(revert.head_ref, {"smuggled": ""})
    world.run()

    assert not revert.merged and (revert.state, world.repo.issues[1].state) == ("open", "closed")


def test_a_writers_fix_for_the_base_is_claimed_repaired_and_merged_despite_it(world):
    world.configure({"verify": "test ! -e broken"})
    world.repo.commit("main", {"broken": ""})
    world.run()
    world.agent("implement", WORK)
    world.agent("fix_verify", "rm broken")
    forged, fix = world.issue(), world.issue(labels=["slop", "slop:fix-base"])
    world.repo.label(forged, "slop:fix-base", by="triager")

    world.run("merged", issue=fix)

    assert world.worker(forged) is None
    world.run("merged", issue=forged)
    assert reports(world)[0].state == "closed"
    assert len(world.store.workers.of_issue("owner/name", fix)) == 1


def test_the_label_from_someone_without_write_access_exempts_no_worker(world):
    world.agent("implement", WORK)
    world.issue()
    world.run("waiting_ci")
    world.repo.set_check(world.repo.tip(), "test", "failure", kind="status")

    world.repo.label(1, "slop:fix-base", by="triager")
    assert "CI is red" in explain(world.run().reason).text

    world.repo.unlabel(1, "slop:fix-base")
    world.repo.label(1, "slop:fix-base", by="writer")
    world.run("merged")


def test_a_revert_leaves_githubs_queue_when_the_base_recovers(world):
    culprit = merge_a_mine(world).merge.commit
    world.repo.add_ruleset(merge_queue=True)
    world.run()
    assert world.repo.merge_queue == [reverts(world)[0].number]

    world.repo.set_check(culprit, "test", "success")
    world.step(2)

    assert world.repo.merge_queue == [] and reverts(world)[0].state == "closed"


def test_a_report_that_github_refuses_is_not_sent_each_cycle_nor_after_the_recovery(world, monkeypatch):
    def forbid(*args, **options):
        raise Refusal(403, "Resource not accessible by personal access token")

    monkeypatch.setattr(world.repo, "open_issue", forbid)
    world.repo.commit("main", {"broken": ""})
    for _ in range(8):
        world.repo.run_ci()
        world.step()
    assert sum(request.path.endswith("/issues") for request in world.writes()) == 1

    world.repo.commit("main", {"broken": None})
    world.run()

    assert world.store.repos.get("owner/name").incident is None
    assert world.store.journal.due("owner/name") == []


def test_a_merge_whose_reply_was_lost_is_still_slopds_own_after_a_late_cancel(world):
    world.forge.fail("PUT", "/merge$", "lost")
    world.issue()
    world.run("merging")

    world.command("cancel", 1)

    assert world.run("merged").merge.by_slopd


@pytest.mark.parametrize("way", ["split", "diagnostic"])
def test_a_fix_for_the_base_may_be_split_or_be_the_report_itself(world, way):
    world.repo.commit("main", {"broken": "yes"})
    world.run()
    (diagnostic,) = reports(world)
    parts = report(outcome="split", issues=[{"title": "Part", "body": ""}])
    world.agent("implement", *[parts][: way == "split"], "rm broken")
    if way == "split":
        world.issue(labels=["slop:fix-base"])
    else:
        world.repo.label(diagnostic.number, "slop:fix-base")

    world.run()

    assert world.repo.read("broken") is None


def test_a_part_whose_revert_is_called_off_counts_as_merged(world):
    parts = [{"title": "One", "body": "First."}, {"title": "Two", "body": "Second."}]
    waits = report(outcome="question", summary="Which?")
    world.agent("implement", report(outcome="split", summary="Big.", issues=parts, ordered=True), MINE, waits)
    world.issue()
    world.run("merged", issue=2)
    until_revert_is_open(world)
    assert not world.why()["needs_you"]

    world.repo.commit("main", {"mine": None})
    world.repo.close_issue(3)

    assert world.run().status == "done"
