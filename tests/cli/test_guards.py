"""`slopd guards`."""

import copy
import json


def test_enable_proposes_asks_adds_once_and_keeps_what_was_there(world):
    repo = world.repo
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

    done = world.cli("guards", "enable", "--yes", GITHUB_TOKEN=world.forge.token("writer"))

    assert done.returncode == 1 and "`test`" in done.stdout and "admin's token" in done.stdout
    assert world.repo.rulesets == {}


def test_a_repository_that_cannot_be_read_hides_no_other(world):
    done = world.cli("guards", "owner/typo", "owner/name")

    assert done.returncode == 1 and "no repository owner/typo" in done.stdout
    assert "owner/name: `main` requires" in done.stdout
