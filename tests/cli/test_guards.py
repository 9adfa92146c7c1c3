"""`slopd guards`."""

import copy
import json

import pytest

from slopd.onboarding.doctor import examine
from slopd.practice.workflows import ACTIONS_APP_ID, Job
from tests.support.world import CI_FILE


def test_enable_proposes_asks_adds_once_and_keeps_what_was_there(world):
    repo = world.repo
    repo.commit("main", CI_FILE)
    repo.protect(checks=(), strict=False, approvals=2, linear=True)
    classic = copy.deepcopy(repo.protection)
    for branch in ("one", "two"):
        repo.commit(branch, {branch: "x"})
        repo.open_pull(branch)
    repo.run_ci()
    repo.set_check("one", "docs", "success")

    shown = world.cli("guards", "--json")
    assert shown.returncode == 1 and json.loads(shown.stdout)["repos"][0]["guard"]["cause"] == "unprotected"

    declined = world.cli("guards", "enable", stdin="n\n")
    assert declined.returncode == 1 and "Direct pushes to `main` will be refused" in declined.stdout
    assert world.cli("guards", "enable").returncode == 2 and world.writes() == []

    world.forge.fail("POST", "/rulesets", "lost")
    assert world.cli("guards", "enable", stdin="y\n").returncode == 0
    assert world.cli("guards", "enable", "--yes").returncode == 0
    assert len(world.writes()) == 1 and repo.protection == classic
    assert [check.context for check in repo.required_checks("main")] == ["test"]

    (ruleset,) = repo.rulesets.values()
    ruleset.definition["enforcement"] = "disabled"
    assert "make it active again" in world.cli("guards", "enable", "--yes").stdout


def test_without_checks_it_offers_pull_requests_only(make_world):
    world = make_world(protect=False, ci=False)

    assert world.cli("guards", "enable", stdin="y\n").returncode == 0

    assert 'merge = "never"' in world.home.settings_file.read_text() and world.writes() == []
    assert world.cli("guards").returncode == 0


def test_someone_who_is_no_admin_is_told_who_can(make_world):
    world = make_world(protect=False)
    world.repo.commit("main", CI_FILE)

    done = world.cli("guards", "enable", "--yes", GITHUB_TOKEN=world.forge.token("writer"))

    assert done.returncode == 1 and "`test`" in done.stdout and "admin's token" in done.stdout
    assert world.repo.rulesets == {}


def test_a_repository_that_cannot_be_read_hides_no_other(world):
    done = world.cli("guards", "owner/typo", "owner/name")

    assert done.returncode == 1 and "no repository owner/typo" in done.stdout
    assert "owner/name: `main` requires" in done.stdout


@pytest.fixture
def mixed(make_world):
    """Beside `test`, the base has a push-only job, Dependabot's, and one under a path filter."""
    world = make_world(protect=False)
    repo, folder = world.repo, ".github/workflows"
    repo.add_workflow(f"{folder}/deploy.yml", Job("deploy"), on=["base"])
    repo.add_workflow(f"{folder}/docs.yml", Job("docs"), paths=["*.md"])
    repo.add_workflow("dynamic/dependabot/dependabot-updates", Job("Dependabot"), on=["dynamic"])
    files = {
        f"{folder}/deploy.yml": "on: {push: {branches: [main]}}\njobs: {deploy: {}}",
        f"{folder}/docs.yml": "on: {pull_request: {paths: ['**.md']}}\njobs: {docs: {}}",
    }
    repo.commit("main", CI_FILE | files)
    repo.fire("dynamic")
    repo.run_ci()
    return world


def required(world):
    return sorted(check.context for check in world.repo.required_checks("main"))


@pytest.mark.parametrize("pulls", [0, 1])
def test_only_what_runs_on_every_pull_request_is_required(mixed, pulls):
    for _ in range(pulls):
        mixed.repo.commit("topic", {"notes.md": "x"})
        mixed.repo.open_pull("topic")
        mixed.repo.run_ci()

    said = mixed.cli("guards", "enable", "--yes").stdout

    assert mixed.repo.required_checks("main") == [("test", ACTIONS_APP_ID)]
    for words in ("`deploy`: it runs on pushes", "`Dependabot`: no workflow", "`docs`: it runs only when"):
        assert words in said
    assert "`unit (new)` and `unit (old)`: `test` covers it" in said
    mixed.configure({"review": False})
    mixed.run("merged", issue=mixed.issue())


def test_checks_are_chosen_by_flag(mixed):
    for name, why in (
        ("deploy", "No pull request could"),
        ("Dependabot", "no workflow"),
        ("tset", "names a"),
    ):
        refused = mixed.cli("guards", "enable", "--yes", "--check", name)
        assert refused.returncode == 2 and why in refused.stderr
    assert mixed.cli("guards", "--check", "test").returncode == 2 and mixed.writes() == []

    done = mixed.cli("guards", "enable", "--yes", "--check", "unit (new)", "--check", "DOCS")

    assert required(mixed) == ["docs", "unit (new)"] and "may wait for `docs` for ever" in done.stdout


def test_checks_are_chosen_by_number(mixed):
    done = mixed.cli("guards", "enable", stdin="c\n9\n1, 2-3\ny\n")

    assert done.returncode == 0 and required(mixed) == ["test", "unit (new)", "unit (old)"]


def test_a_run_that_the_closing_started_does_not_count(make_world):
    world = make_world(protect=False)
    repo = world.repo
    repo.add_workflow(".github/workflows/tidy.yml", Job("tidy"), on=["pull_request_target"])
    repo.commit("topic", {"a": "x"})
    number = repo.open_pull("topic")
    repo.run_ci()
    world.clock.advance(60)
    repo.close_pull(number)
    repo.fire("pull_request_target", number)
    repo.run_ci()

    world.cli("guards", "enable", "--yes")

    assert "test" in required(world) and "tidy" not in required(world)


def test_with_nothing_else_to_read_the_bases_statuses_are_required_unpinned(make_world):
    world = make_world(protect=False, ci=False)
    world.repo.set_check("main", "ci/build", "success", kind="status", app_id=77)
    world.repo.set_check("main", "Dependabot", "success")

    assert world.cli("guards", "enable", "--yes").returncode == 0

    assert world.repo.required_checks("main") == [("ci/build", None)]


@pytest.mark.parametrize(("name", "grade"), [("deploy", "fail"), ("Dependabot", "fail"), ("docs", "warn")])
def test_doctor_finds_a_required_check_that_does_not_report(mixed, name, grade):
    mixed.repo.protect(["test", name])

    (result,) = (f.result for f in examine(mixed.home, mixed.environ, mixed.clock) if f.check == "ci")

    assert result.grade == grade and f"`{name}`" in result.detail and "`test`" not in result.detail
