"""Runs that are cancelled, held or never begin, and what else could mislead a merge or a revert."""

import pytest

from slopd.practice.workflows import Job

CI = ".github/workflows/ci.yml"


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def hold(world, sha):
    """Its deployment waits for a person."""
    (check,) = [check for check in world.repo.check_runs(sha) if check.name == "deploy"]
    check.status = "waiting"


def test_a_merge_whose_run_was_cancelled_for_the_next_commits_is_not_blamed(world):
    world.issue()
    merge = world.run("merged").merge.commit
    world.repo.cancel_run(*world.repo.suites[merge])
    world.repo.commit("main", {"broken": "yes"})

    world.run()

    assert list(world.repo.pulls) == [2] and "unclear" in world.events("base.unhealed")[0].message
    assert "blame is unclear" in world.repo.issues[3].body and merge in world.repo.issues[3].body


def test_a_cancelled_run_on_the_tip_reverts_nothing(world):
    world.issue()
    (run,) = world.repo.suites[world.run("merged").merge.commit]
    for _ in range(2):  # slopd's re-run too
        world.repo.cancel_run(run)
        world.step(3)

    assert list(world.repo.pulls) == [2] and "cancelled" in world.events("base.unhealed")[0].message


def test_a_cancelled_duplicate_without_a_summary_job_runs_again(make_world):
    world = make_world(ci=False)
    world.repo.add_ci("test")
    world.repo.run_ci()
    world.issue_with_pull()
    world.repo.cancel_run(*world.repo.fire("pull", 2))

    world.run("merged")


@pytest.mark.parametrize(
    ("conclusion", "hint"), [("action_required", "approv"), ("startup_failure", "invalid")]
)
def test_a_run_that_starts_no_job_is_named(world, conclusion, hint):
    """Both get the same advice, so in one world the first would answer for the second."""
    world.repo.withhold_run(*world.repo.suites[world.issue_with_pull().work.head], conclusion)
    world.clock.advance(360)
    world.step(2)

    assert world.why()["needs_you"] and hint in world.why()["next_step"]


def test_a_held_deployment_beside_a_skipped_check_holds_no_merge(world):
    world.repo.add_workflow(CI, Job("deploy", on=["base"]))
    world.repo.set_check("main", "test", "skipped")
    world.step()
    hold(world, world.repo.tip())
    world.issue()

    world.run("merged")


def test_a_repair_does_not_wait_for_a_deployments_approval(world):
    world.repo.add_workflow(CI, Job("deploy", on=["pull"]))
    world.agent("implement", "touch broken")
    world.agent("fix_ci", "true")
    hold(world, world.issue_with_pull().work.head)

    world.run("fixing_ci")


def test_a_job_that_lags_behind_its_ended_run_is_read_again(world):
    world.environ["GITHUB_TOKEN"] = world.forge.token("maintainer", checks=False)
    (run,) = world.repo.suites[world.issue_with_pull().work.head]
    run.verdict = "success"
    for repo in world.daemon.repos.values():
        repo.make_due()
    world.step(scheduled=False)
    world.repo.run_ci()  # within that second, so the run looks the same

    world.run("merged")


def test_a_pull_request_takes_in_the_base_only_once_githubs_queue_drops_it_and_is_repaired(world):
    world.repo.add_ruleset(merge_queue=True)
    world.repo.add_ci("test", lambda read: not (read("renamed") and read("issue-1.txt")))
    world.agent("fix_ci", "mv issue-1.txt new-name.txt")
    head = world.issue_with_pull().work.head
    world.repo.run_ci()
    world.repo.commit("main", {"renamed": "yes"})
    assert world.run("merging").work.head == head and world.repo.merge_queue == [2]

    world.repo.run_merge_queue()
    world.run("fixing_ci")
    world.run("merging")
    world.repo.run_merge_queue()

    assert world.run("merged").merge.by_slopd and len(world.prompts("fix_ci")) == 1


def test_an_approval_counts_soon_after_its_author_is_given_access(world):
    world.configure({"merge": "approved"})
    world.issue()
    world.run()
    world.repo.review(2, "APPROVE", by="newcomer")
    assert world.run().status == "waiting_merge"

    world.repo.grant("newcomer", "write")
    world.clock.advance(660)

    world.run("merged")


def test_a_run_that_was_cancelled_for_another_events_does_not_cancel_that_in_turn(world):
    world.repo.add_ci("test", on=["pull", "base", "pull_request_review"])
    (first,) = world.repo.suites[world.issue_with_pull().work.head]
    world.repo.fire("pull_request_review", 2)
    world.repo.cancel_run(first)
    world.step(2)
    assert first.attempt == 1

    world.run("merged")
