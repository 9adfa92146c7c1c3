"""`status`, `why` and `logs`, from the store alone."""

import json

from rich.cells import cell_len

LONG = "an-organisation-with-a-long-name/and-a-repository-to-match"


def test_before_any_run(world):
    status = world.cli("status", "--json")
    assert status.returncode == 0 and json.loads(status.stdout)["workers"] == []
    for words in (["why", 1], ["logs"], ["pause"]):
        done = world.cli(*words)
        assert done.returncode == 1 and "slopd run" in done.stderr


def test_with_the_daemon_down(world):
    world.issue()
    world.run("waiting_ci", ci=False)
    world.stop()

    status = json.loads(world.cli("status", "--json").stdout)
    why = json.loads(world.cli("why", "owner/name/pull/2#issuecomment-5", "--json").stdout)

    (repo,), (worker,) = status["repos"], status["workers"]
    assert not status["daemon"]["running"]
    assert (repo["guard"]["missing"], repo["base_ci"]["status"]) == ([], "green")
    assert [worker[key] for key in ("issue", "status", "pull", "cost_usd")] == [1, "waiting_ci", 2, 0.25]
    assert (why["issue"], why["reason"]) == (1, worker["reason"])
    assert "not running" in world.cli("why", "#1").stdout
    line = json.loads(world.cli("logs", 1, "--json").stdout)
    assert line == {"run": 1, "role": "implement", "line": "Wrote the file."}
    for word in ("seven", "9" * 30, "no/such#1"):
        done = world.cli("why", word)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_several_repositories_and_awkward_text_fit_in_80_columns(world):
    other = world.forge.create_repo(LONG)
    other.protect(["検査" * 30])
    other.set_check("main", "検査" * 30, "failure")
    other.open_issue("[bold]Markup[/] " * 9, labels=["slop"])
    world.configure(repos=[{"name": "owner/name"}, {"name": LONG}])
    world.issue("日本語\x1b[2J\x07\r\u202e の題名 " * 9)
    world.step(2)

    status = world.cli("status").stdout

    assert max(map(cell_len, status.splitlines())) <= 80
    assert f"{LONG}#1" in status and "[bold]Markup" in status and "検査" in status
    assert not set(status + world.cli("why", "Owner/Name#1").stdout) & set("\x1b\x07\u202e")
    assert world.cli("status", PYTHONIOENCODING="ascii").returncode == 0
    vague = world.cli("why", 1)
    assert vague.returncode == 2 and LONG in vague.stderr
