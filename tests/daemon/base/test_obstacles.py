"""Rules under which nothing of slopd's could merge: `doctor` and the daemon say so before a run is paid."""

import pytest

from slopd.onboarding.doctor import examine
from tests.support.app import sign_in_as_app
from tests.support.history import sign_with_new_key
from tests.support.world import CI_FILE

OWN = "refs/heads/slopd/*"
DEPLOY = {".github/workflows/deploy.yml": "on: {push: {branches: [main]}}\njobs: {deploy: {}}"}


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def rule(kind, branches="~DEFAULT_BRANCH", bypass=False, **parameters):
    given = {"type": kind, **({"parameters": parameters} if parameters else {})}
    return lambda world: world.repo.add_ruleset((), more=[given], branches=branches, bypass=bypass)


def faults(world):
    found = examine(world.home, world.environ, world.clock)
    return [f.result for f in found if f.check in ("guard", "rules", "ci") and f.result.grade != "ok"]


def no_method(world):
    world.configure({"merge_method": "merge"})
    world.repo.protect(linear=True)


def rebase_loses_signatures(world):
    sign_with_new_key(world)
    world.configure({"merge_method": "rebase"})
    world.repo.protect(signatures=True)


def app_may_not_push(world):
    sign_in_as_app(world).install(world.repo)
    world.repo.protect(pushers=["writer", "other[bot]"])


def push_only_check(world):
    world.repo.commit("main", CI_FILE | DEPLOY)
    world.repo.protect(["test", "deploy"])


def queue_without_its_event(world):
    world.repo.commit("main", CI_FILE)
    world.repo.add_ruleset(merge_queue=True)


OBSTACLES = {
    "signed": rule("required_signatures", bypass=True),
    "signed commits": lambda world: world.repo.protect(signatures=True),
    "locked": lambda world: world.repo.protect(lock=True),
    "updates": rule("update"),
    "maintainer@users.noreply": rule(
        "commit_author_email_pattern", operator="ends_with", pattern="@corp.example"
    ),
    "committer": rule("committer_email_pattern", OWN, operator="regex", pattern="noreply", negate=True),
    "slopd/issue-1": rule("branch_name_pattern", "~ALL", operator="regex", pattern="^(main|feature/.+)$"),
    "creat": rule("creation", OWN),
    "merge method": no_method,
    "no merge method": rebase_loses_signatures,
    "slopd[bot]": app_may_not_push,
    "`deploy`": push_only_check,
    "merge_group": queue_without_its_event,
}


@pytest.mark.parametrize("word", OBSTACLES)
def test_it_is_said_before_any_money_is_spent(world, word):
    OBSTACLES[word](world)
    world.issue()

    world.step(2)

    guard = world.status()["repos"][0]["guard"]
    assert world.prompts("implement") == [] and world.worker() is None
    assert guard["cause"] == "unmeetable" and word in guard["reason"] and guard["needs_you"]
    assert [event.kind for event in world.events("repo.blocked") + world.events("guard.")] == ["repo.blocked"]
    assert [result.grade for result in faults(world) if word in result.detail] == ["fail"]


@pytest.mark.parametrize("word", ["signed commits", "updates", "maintainer@users.noreply"])
def test_under_never_the_pull_request_is_opened_and_github_does_block_it(world, word):
    OBSTACLES[word](world)
    world.configure({"merge": "never"})
    world.repo.lazy_mergeable = False
    world.issue()

    world.run()

    assert world.repo.mergeability(world.pull()) == (True, "blocked") and faults(world) == []


def test_under_never_doctor_still_finds_what_refuses_the_push(world):
    OBSTACLES["creat"](world)
    world.configure({"merge": "never"})
    world.issue()

    world.run()

    assert world.why()["needs_you"] and world.prompts("implement") == []
    assert [result.grade for result in faults(world)] == ["fail"]


def test_a_later_rule_on_its_branches_costs_no_idle_request_and_no_run(world):
    world.step(2)
    world.forge.requests.clear()
    ruleset = OBSTACLES["creat"](world)
    world.step(2)
    world.clock.advance(660)
    world.step(2)
    assert [request for request in world.forge.requests if "slopd" in request.path] == []

    world.issue()
    world.step(2)
    assert world.prompts("implement") == [] and "creat" in world.why()["reason"]

    del world.repo.rulesets[ruleset]
    world.run("waiting_ci")


def test_a_mended_workflow_counts_without_a_restart(world):
    world.step()
    push_only_check(world)
    world.step(2)
    assert "CANNOT MERGE" in world.cli("status").stdout
    assert "take it off the required checks" in world.cli("guards", "enable", "--yes").stdout
    charged = world.forge.charged
    world.step(2)
    assert world.forge.charged == charged

    world.repo.commit("main", {".github/workflows/deploy.yml": "on: pull_request\njobs: {deploy: {}}"})
    world.step()
    assert world.status()["repos"][0]["guard"]["enabled"]


def test_rules_that_it_meets_or_may_pass_stop_nothing(world):
    rule("creation", OWN, bypass=True)(world)
    rule("branch_name_pattern", "~ALL", operator="regex", pattern=r"^(main|\w+/issue-\d+)$")(world)
    rule("commit_author_email_pattern", operator="contains", pattern="@")(world)
    world.repo.protect(pushers=["writer"])
    world.issue()

    assert faults(world) == []
    world.run("merged")


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (rule("required_deployments", required_deployment_environments=["staging"]), "`staging`"),
        (rule("commit_message_pattern", operator="starts_with", pattern="JIRA-"), "`JIRA-`"),
    ],
)
def test_what_others_might_meet_is_a_warning(world, spoil, word):
    spoil(world)
    world.repo.lazy_mergeable = False
    world.issue()

    assert [(result.grade, word in result.detail) for result in faults(world)] == [("warn", True)]
    world.run()
    assert world.repo.mergeability(world.pull()) == (True, "blocked")
