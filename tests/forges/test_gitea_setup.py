"""From `slopd init` to a daemon that a webhook wakes, on a real Gitea."""

import json
import subprocess
import tomllib

import pytest

from slopd.cli.init_rights import ask_writers
from slopd.settings.home import Home
from tests.forges.kills import Killed
from tests.support.forked import run_slopd


def doctor(stage, **variables):
    checks = json.loads(stage.cli("doctor", "--json", **variables).stdout)["checks"]
    return {each["check"]: each for each in checks}


def test_init_recognises_the_server_and_doctor_names_what_a_token_lacks(make_stage, tmp_path):
    stage = make_stage(protect=False, login="maintainer")
    repo, gitea, clone = stage.repo, stage.gitea, tmp_path / "clone"
    subprocess.run(["git", "clone", "-q", f"{repo.url}.git", clone], check=True)
    stage.home.settings_file.unlink()
    stage.environ["GITHUB_TOKEN"] = "ghp_meant_for_another_server"

    done = run_slopd(["init", "--yes", "--agent", str(stage.scripts / "agent")], stage.environ, cwd=clone)

    assert done.returncode == 0 and "Signed in to Gitea as maintainer" in done.stdout, (
        done.stdout + done.stderr
    )
    assert "GitHub" not in done.stdout and "ruleset" not in done.stdout
    written = tomllib.loads(stage.home.settings_file.read_text())
    assert (
        written["forge"] == {"kind": "gitea", "url": gitea.url} and written["repos"][0]["name"] == repo.name
    )
    assert stage.home.env_file.read_text().splitlines()[1:] == [f'GITEA_TOKEN="{stage.token}"']
    (rule,) = stage.look("branch_protections")
    assert (
        rule["status_check_contexts"] == ["test"] and rule["block_on_outdated_branch"] and rule["enable_push"]
    )
    assert [label["name"] for label in stage.look("labels")] == ["slop"]
    found = doctor(stage)
    ours = ("token", "push", "scopes", "checks", "label", "guard", "ci", "commits")
    assert [found[name]["status"] for name in ours] == ["ok"] * len(ours)
    assert "maintainer@noreply.localhost" in found["commits"]["detail"]

    repo.call("PATCH", "branch_protections/main", {"block_on_outdated_branch": False})
    assert "guards enable" in doctor(stage)["guard"]["fix"]
    assert stage.cli("guards", "enable", "--yes").returncode == 0
    assert stage.look("branch_protections/main")["block_on_outdated_branch"]

    found = doctor(
        stage, GITEA_TOKEN=gitea.token("stranger", ("write:repository", "read:issue", "read:user"))
    )
    assert found["push"]["status"] == "fail" and "`write:issue`" in found["scopes"]["detail"]
    assert "`read:user`" in doctor(stage, GITEA_TOKEN=gitea.token("bot", ("write:issue",)))["token"]["fix"]
    assert "GITEA_TOKEN" in doctor(stage, GITEA_TOKEN="wrong-token")["token"]["fix"]


def test_it_follows_a_rename_and_takes_any_spelling_of_its_label(on_gitea):
    stage, repo = on_gitea, on_gitea.repo
    stage.step()
    labels = [repo.create_label(name) for name in ("Slop", "Slop", "other")]
    for label in labels:
        repo.call("POST", f"issues/{repo.open_issue('Work')}/labels", {"labels": [label]})
    repo.call("PATCH", body={"name": f"{repo.name.partition('/')[2]}-renamed"})
    key, stage.name = stage.name, f"{stage.name}-renamed"

    stage.step(2)

    assert stage.store.repos.get(key).name == stage.name
    assert sorted(worker.issue for worker in stage.store.workers.unsettled()) == [1, 2]


def test_killed_while_it_creates_a_missing_label_it_creates_only_one(on_gitea, kill_at):
    number, landed = on_gitea.repo.open_issue("Work"), kill_at(on_gitea, "/labels")

    for _ in range(4):  # around the label's adding, which does nothing yet, and around its creation
        with pytest.raises(Killed):
            on_gitea.connected().add_labels(number, "slop")
    on_gitea.connected().add_labels(number, "slop")

    assert sum("color" in write for write in landed) == 1
    assert on_gitea.look("labels") == on_gitea.look(f"issues/{number}")["labels"] != []


def test_init_asks_for_an_organisations_writers_until_they_are_logins(tmp_path, monkeypatch):
    home, answers = Home(tmp_path), iter(["not/a/login", "ann, bob"])
    monkeypatch.setattr("typer.prompt", lambda *_, **__: next(answers))

    assert "writers = [" in ask_writers(home, "acme/app", asks=False)[0]
    assert ask_writers(home, "acme/app", asks=True) == []
    assert tomllib.loads(home.settings_file.read_text())["repos"][0]["writers"] == ["ann", "bob"]
