"""Actions as it really behaves: summary jobs, other events, test merges and several runs on one head."""

import pytest

from slopd.practice.workflows import Job
from tests.support.world import MATRIX, unit_tests

OTHER = ".github/workflows/other.yml"


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def minutes_pass(world, minutes):
    world.step()
    world.clock.advance(60 * minutes)
    world.step(2)


def test_an_absent_summary_job_is_pending_while_its_workflow_runs(world):
    tip = world.repo.commit("main", {"other.txt": "1"})
    head = world.issue_with_pull().work.head
    minutes_pass(world, 6)
    assert not world.why()["needs_you"]

    world.repo.set_check(head, "test", "success")
    minutes_pass(world, 6)

    assert world.repo.tip() == tip and "CI on the base" in world.why()["reason"]
    world.run("merged")


@pytest.mark.parametrize(
    ("event", "job", "guarded"), [("schedule", "test", True), ("dynamic", "Dependabot", False)]
)
def test_the_base_is_judged_by_its_push_runs(make_world, event, job, guarded):
    world = make_world(protect=guarded)
    world.configure({"review": False, "merge": "auto" if guarded else "never"})
    world.repo.add_workflow(OTHER, Job(job, lambda read: False), on=[event])
    world.repo.fire(event)
    world.repo.run_ci()
    world.step(3)

    assert world.run("implementing", issue=world.issue()) and world.events("base.red") == []


def test_a_repair_is_shown_the_job_and_step_that_failed_first(world):
    world.repo.add_workflow(
        OTHER,
        Job("build", unit_tests, matrix="abcd", step="Compile it"),
        Job("all-green", needs=["build"], always=True),
    )
    world.repo.protect(["all-green"])
    world.agent("implement", "touch broken")
    world.agent("fix_ci", "true")
    world.issue()

    world.run("fixing_ci")

    (prompt,) = world.prompts("fix_ci")
    assert prompt.index("build (a)") < prompt.index("Compile it") < prompt.index("it is broken")
    assert prompt.index("it is broken") < prompt.index("== all-green") and "canceled" not in prompt


def test_the_base_goes_in_before_a_repair_without_a_wait_for_the_old_fork_commits_check(world):
    world.repo.add_ci("test", lambda read: not (read("renamed") and read("issue-1.txt")), matrix=MATRIX)
    world.agent("fix_ci", "[ -e renamed ] && mv issue-1.txt new-name.txt")
    world.issue()
    world.step()
    world.repo.set_check(world.worker().work.fork, "test", None)
    world.repo.commit("main", {"renamed": "yes"})

    world.run("merged")

    assert len(world.prompts("fix_ci")) == 1


def test_nobody_is_paid_for_a_base_that_broke_and_was_mended_meanwhile(world):
    world.issue()
    world.step()
    world.repo.commit("main", {"broken": "yes"})
    world.run("waiting_ci", ci=False)
    world.repo.commit("main", {"broken": None})

    world.run("merged")

    assert world.prompts("fix_ci") == []


def test_the_newest_run_of_a_workflow_stands(world):
    verdicts = iter([False, True])
    world.repo.add_workflow(OTHER, Job("title", lambda read: next(verdicts, False)), on=["pull"])
    world.repo.protect(["test", "title"])
    world.issue_with_pull()
    world.repo.fire("pull", 2)

    world.run("merged")

    assert {run.attempt for run in world.repo.ci_runs} == {1}


def test_a_cancelled_duplicate_that_blocks_the_merge_runs_again(world):
    world.issue_with_pull()
    world.repo.run_ci()
    world.repo.cancel_run(*world.repo.fire("pull", 2))

    world.run("merged")


def test_a_pinned_status_counts_whatever_its_avatar_and_a_forged_one_merges_nothing(make_world):
    world = make_world(ci=False)
    world.configure({"review": False})
    world.repo.protect(app_id=7)
    head = world.issue_with_pull().work.head
    world.repo.set_check(head, "test", "success", kind="status")
    assert world.run().status != "merged"

    world.repo.set_check(head, "test", "success", kind="status", app_id=7)

    world.run("merged")


def test_a_push_that_is_refused_for_the_bases_old_workflow_takes_in_the_base(world):
    world.environ["GITHUB_TOKEN"] = world.forge.token("maintainer", workflow=False)
    world.repo.commit("main", {OTHER: "old"})
    world.issue()
    world.step()
    world.repo.commit("main", {OTHER: "new"})

    world.run("waiting_ci")


def test_a_waiting_pull_request_costs_three_requests_and_scheduled_runs_no_quota(world):
    def cycle():
        world.step(3)
        before = len(world.forge.requests)
        world.step()
        return world.forge.requests[before:]

    idle = cycle()
    world.configure({"merge": "approved"})
    world.issue()
    world.run()
    world.repo.review(2, "REQUEST_CHANGES", by="writer")
    assert len(cycle()) - len(idle) == 3

    world.repo.add_workflow(OTHER, Job("cron"), on=["schedule"])
    world.stop()
    world.environ["GITHUB_TOKEN"] = world.forge.token("maintainer", checks=False)
    for _ in range(600):
        world.repo.fire("schedule")

    assert not any(request.charged for request in cycle())


def test_a_second_workflows_job_of_the_same_name_is_awaited_on_the_base_and_on_the_head(world):
    def status_while_it_is_slow_on(sha):
        (slow,) = [check for check in world.repo.check_runs(sha) if check.name == "slow"]
        slow.status = "in_progress"
        return world.run().status

    world.repo.add_workflow(OTHER, Job("slow"), Job("test", needs=["slow"]))
    world.repo.run_ci()
    world.step()
    tip = world.repo.commit("main", {"other.txt": "1"})
    world.issue_with_pull()

    assert status_while_it_is_slow_on(tip) == "waiting_merge"
    assert status_while_it_is_slow_on(world.repo.commit("slopd/issue-1", {"more": ""})) == "waiting_ci"
