"""`slopd run`, and the commands that steer it."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from slopd.cli.logs import Reader
from tests.support.world import WORK, wait_until


def prints(process, words):
    return lambda: words in process.output.read_text()


@pytest.mark.parametrize(
    ("lacking", "code", "advice"),
    [
        ("token", 2, "GITHUB_TOKEN"),
        ("agent", 2, "no-such"),
        ("git", 1, "install git"),
        ("repo", 2, "owner/name"),
    ],
)
def test_what_is_missing_is_told_in_one_line(world, lacking, code, advice):
    if lacking == "token":
        world.environ |= {"GITHUB_TOKEN": "", "PATH": f"{world.scripts}:{world.environ['PATH']}"}
        (world.scripts / "gh").write_text("#!/bin/sh\nexit 1\n")
        (world.scripts / "gh").chmod(0o755)
    elif lacking == "agent":
        world.configure(agent={"command": ["no-such-agent"]})
    elif lacking == "git":
        world.environ["PATH"] = str(world.scripts)
    else:
        world.configure(repos=[])

    done = world.cli("run")

    assert (done.returncode, done.stderr.count("\n"), world.forge.requests) == (code, 1, [])
    assert advice in done.stderr


def test_sigterm_ends_a_live_run_which_goes_on_after_a_restart(world, start):
    pid = world.folder / "pid"
    world.configure(cycle="200ms")
    world.agent("implement", f"echo half > half.txt; echo $$ > {pid}; echo begun; exec sleep 600", WORK)
    world.forge.auto_ci = True
    world.issue()
    daemon = start("run")
    wait_until(prints(daemon, "implementing"))
    follower = start("logs", "1", "-f")
    wait_until(prints(follower, "begun"))

    second = world.cli("run")
    assert second.returncode == 1 and f"(pid {daemon.pid})" in second.stderr

    daemon.terminate()
    assert daemon.wait(60) == 0 and not psutil.pid_exists(int(pid.read_text()))

    wait_until(prints(start("run"), "is merged"))
    assert world.repo.read("half.txt") and world.repo.read("issue-1.txt")
    wait_until(prints(follower, ": review"))


def test_commands_report_what_came_of_them(world, start):
    world.configure({"merge": "approved", "review": False}, cycle="200ms")
    world.forge.auto_ci = True
    world.issue()
    daemon = start("run")
    wait_until(prints(daemon, "must approve"))

    def said(*words, code=0):
        done = world.cli(*words)
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    assert "+work on 1" in said("why", 1)
    assert "nothing to retry" in said("retry", 1, code=1)
    assert "#2 stays open" in said("cancel", 1)
    assert "cancelled" not in said("retry", 1)
    assert "Paused owner/name" in said("pause")
    assert "Resumed owner/name" in said("resume", "owner/name")
    assert "cycle" in said("wake")

    world.home.settings_file.write_text("cycel = 1")
    wait_until(prints(daemon, "last good settings"))
    assert "cycel" in json.loads(said("status", "--json"))["daemon"]["settings_problem"]

    assert "merged: Pull request #2" in said("merge", 1)
    assert "is merged" in said("logs")


def test_a_command_for_a_stopped_daemon_is_carried_out_at_its_start(world):
    world.issue()
    world.run("waiting_ci", ci=False)
    world.stop()

    stored, unknown = world.cli("cancel", 1), world.cli("cancel", 99)
    world.step()

    assert stored.returncode == 0 and "not running" in stored.stdout
    assert unknown.returncode == 1 and "not taken up" in unknown.stderr
    assert world.worker().status == "cancelled" and len(world.events("command.")) == 1


def test_a_dry_run_writes_neither_to_github_nor_to_the_store(world):
    def written():
        with closing(sqlite3.connect(world.home.database)) as database:
            return list(database.iterdump()), world.writes(), world.repo.branches()

    world.configure({"review": False})
    world.issue()
    world.run("waiting_ci", ci=False)
    world.repo.run_ci()
    world.issue("Another")
    world.issue(author="stranger")
    before = written()

    done = world.cli("run", "--dry-run")

    assert done.returncode == 0 and written() == before
    for decision in ("#1 (waiting_ci): would go to", "#3: would claim 'Another'", "#4: would not claim"):
        assert decision in done.stdout


def test_the_log_is_redacted_and_is_followed_across_a_rotation(world):
    def log(statements):
        program = (
            "import os; from loguru import logger; from slopd.daemon.logs import *\n"
            "secret = os.environ['GITHUB_TOKEN']; redact = Redactor(); redact.learn([secret])\n"
            f"start_logging(Home.find(os.environ), redact, terminal=False)\n{statements}"
        )
        subprocess.run([sys.executable, "-c", program], env=world.environ, check=True)

    reader = Reader(world.home.logs / "slopd.log")
    log("logger.opt(exception=ValueError(secret)).error('{}', secret)")
    first = "\n".join(reader.new_lines())
    log("for _ in range(11): logger.info('x' * 10**6)")

    assert first.count("[redacted]") == 2 and world.token not in first
    assert len(list(world.home.logs.glob("slopd*.log"))) == 2 and len(reader.new_lines()) == 11
