"""`slopd doctor`."""

import json
import os
from datetime import timedelta

import pytest

from slopd.onboarding.doctor import examine
from tests.support.app import sign_in_as_app
from tests.support.tools import system_program, tool_path


@pytest.fixture
def examined(world):
    def examined(**variables):
        findings = examine(world.home, world.environ | variables, world.clock)
        return {finding.check: finding.result for finding in findings}

    return examined


def graded(results, grade):
    assert all(result.fix for result in results.values() if result.grade != "ok")
    return {name for name, result in results.items() if result.grade == grade}


def test_a_sound_set_up_passes_with_the_daemon_up(world):
    system_program("bwrap")
    world.repo.create_label("slop", "ededed", "")
    world.step()
    world.configure(agent={"sandbox": "required"}, notify={"urls": [world.forge.url.replace("http", "json")]})

    done = world.cli("doctor", "--json")

    report = json.loads(done.stdout)
    assert [check for check in report["checks"] if check["status"] != "ok"] == []
    assert (done.returncode, report["ok"], len(report["checks"]), world.writes()) == (0, True, 20, [])


def test_every_fault_is_found_at_once_even_without_git(make_world):
    world = make_world(protect=False, ci=False)
    world.home.database.write_text("not a database")
    world.configure(
        agent={"kind": "claude", "command": [], "sandbox": "required"},
        limits={"min_free_disk": "900000GB"},
        notify={"urls": ["desktop"]},
    )
    token = world.forge.token("stranger")

    done = world.cli("doctor", PATH=str(world.folder), GITHUB_TOKEN=token)

    failed = {line.split()[1] for line in done.stdout.splitlines() if line.startswith("fail")}
    assert failed == {"git", "disk", "database", "sandbox", "agent", "alerts", "push", "guard", "ci"}
    assert (done.returncode, done.stderr, world.writes()) == (1, "", [])
    assert done.stdout.count("Fix:") == len(failed) + 2  # the label, and the login that was not checked
    assert max(map(len, done.stdout.splitlines())) <= 80 and token not in done.stdout
    assert world.home.database.read_text() == "not a database"


def test_broken_settings_leave_the_machines_checks(world, examined):
    del world.environ["GITHUB_TOKEN"]
    world.home.settings_file.write_text("cycle = soon\n")

    results = examined()

    assert "line 1" in results["settings"].fix and results["git"].grade == "ok"
    assert results["token"].detail == "Not checked." and len(results) == 20


def test_a_missing_price_or_region_is_named_and_each_repositorys_sign_in_is_checked(world, examined):
    world.configure(agent={"kind": "codex", "command": ["true"], "sandbox": "required"})
    results = examined(CODEX_ACCESS_TOKEN="at-dummy-token")
    assert "CODEX_ACCESS_TOKEN" in results["login"].detail and results["login"].grade == "ok"
    assert results["prices"].grade == "warn" and '[prices."codex"]' in results["prices"].fix

    world.configure(agent={"kind": "claude"})
    login = examined(CLAUDE_CODE_USE_BEDROCK="1")["login"]
    assert login.grade == "warn" and "AWS_REGION" in login.detail

    (world.home.path / "other.env").write_text("ANTHROPIC_API_KEY=dummy-key\n")
    world.configure(repos=[{"name": "owner/name"}, {"name": "owner/other", "env_file": "other.env"}])
    assert examined(CLAUDE_CODE_USE_BEDROCK="0")["login"].grade == "fail"


def test_tokens(world, examined):
    usual = {"sandbox", "alerts", "label"}
    assert graded(examined(), "warn") == usual
    assert graded(examined(GITHUB_TOKEN=world.forge.token("maintainer", checks=False)), "warn") - usual == {
        "checks"
    }
    assert graded(examined(GITHUB_TOKEN=world.forge.token("maintainer", workflow=False)), "warn") - usual == {
        "scopes"
    }
    assert "No GitHub token" in examined(GITHUB_TOKEN="", PATH=str(world.folder))["token"].fix

    world.forge.expire(world.token, world.clock.now() + timedelta(days=3))
    assert "expires in 3 d" in examined()["token"].detail and "token" in graded(examined(), "warn")
    world.clock.advance(3 * 86400)
    assert graded(examined(), "fail") == {"token"}


def test_an_app(world, examined):
    app = sign_in_as_app(world)
    assert "not installed" in examined()["token"].detail
    app.install(world.repo)
    assert graded(examined(), "fail") == set()
    app.permissions["issues"] = "read"
    assert "issues: write" in examined()["scopes"].detail


def test_ci_that_is_red_or_never_reports(world, examined):
    world.repo.set_check("main", "test", "failure")
    assert "is red" in examined()["ci"].detail
    world.repo.protect(["test", "renamed"])
    assert "`renamed`" in examined()["ci"].detail


@pytest.mark.parametrize(("kind", "key"), [("claude", "ANTHROPIC_API_KEY"), ("codex", "CODEX_API_KEY")])
def test_an_agents_login(world, examined, kind, key):
    os.mkdir(world.environ["HOME"])
    world.environ["CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC"] = "1"
    world.configure(agent={"kind": kind, "command": [str(tool_path(f".bin/{kind}"))]})

    results = examined()
    assert graded(results, "fail") == {"login"} and "not logged in" in results["login"].detail
    assert key in examined(SLOPD_AGENT__SANDBOX="required")["login"].fix
    assert examined(**{key: "a-dummy-key"})["login"].grade == "ok"


def test_commands_are_untried_until_this_very_pair_has_passed(world, examined):
    world.configure({"setup": "true", "verify": "test -d ."})
    before = sorted(world.home.path.rglob("*"))
    done = world.cli("doctor")
    assert done.returncode == 0 and "untried" in done.stdout and "slopd can run" not in done.stdout
    assert sorted(world.home.path.rglob("*")) == before

    world.issue()
    world.run(until="waiting_ci", ci=False)
    assert examined()["commands"].grade == "ok"

    world.configure({"verify": "cargo test"})
    result = examined(PATH=str(world.folder), GITHUB_TOKEN="")["commands"]
    assert result.grade == "warn" and "untried. Not installed on this machine: `cargo`" in result.detail


def test_lfs_and_submodules_are_read_from_the_server(world, examined):
    modules = '[submodule "a"]\n\tpath = vendor/a\n\turl = {}\n'
    attributes = "# *.old filter=lfs\n*.psd filter=lfs diff=lfs -text\n*.txt -filter\n"
    world.repo.commit(
        "main", {".gitmodules": modules.format("git@host:o/a"), "art/.gitattributes": attributes}
    )

    results = examined()
    assert "Git LFS holds `art/*.psd`. " in results["lfs"].detail
    assert "git submodule update --init" in results["submodules"].fix and "HTTPS" in results["submodules"].fix

    world.repo.commit("main", {".gitmodules": modules.format("https://host/o/a"), "art/.gitattributes": None})
    world.configure({"setup": "git submodule update --init"})
    results = examined()
    assert results["submodules"].grade == "ok" and "lfs" not in results
