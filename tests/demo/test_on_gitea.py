"""`slopd demo --forge gitea`, with one of the usual stories and the stranger's."""

import os
import re
from contextlib import suppress

import psutil
import pytest
import requests

from tests.support.forked import Slopd, run_slopd
from tests.support.tools import conda_program
from tests.support.world import wait_until

SHORTER = """
from slopd.cli import demo
from slopd.demo import run, stories
run.STORIES, demo._UNATTENDED_STAY = (stories.UPDATE, stories.UNTRUSTED), 600
"""


@pytest.fixture
def environ(tmp_path):
    for name in ("home", "tmp #1", "bin"):
        (tmp_path / name).mkdir()
    return {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp #1")}


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def test_anybody_can_read_it_afterwards_and_the_server_dies_with_the_demo(environ, tmp_path):
    (tmp_path / "bin" / "gitea").symlink_to(conda_program("gitea"))
    environ["PATH"] += os.pathsep + os.environ["PATH"]
    with Slopd(["demo", "--forge", "Gitea"], environ, tmp_path / "output", first=SHORTER) as demo:
        wait_until(lambda: "ends by itself" in demo.output.read_text() or demo.poll() is not None, 300)
        told = demo.output.read_text()
        assert "As expected: 1 merged, 1 refused, 1 held" in told
        early, late = re.findall(r"(http://127\.0\.0\.1:\d+/maintainer/pantry)/pulls", told)
        assert early == late and "GitHub" not in told
        assert "Merged" in requests.get(f"{late}/pulls/1", timeout=60).text
        assert "waiting for a writer to approve" in requests.get(f"{late}/issues/3", timeout=60).text
        family = psutil.Process(demo.pid).children(recursive=True)
        (server,) = (each for each in family if not is_gone(each) and each.cmdline()[-1:] == ["web"])
        assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}

        demo.kill() if psutil.LINUX else demo.terminate()

        wait_until(lambda: all(map(is_gone, family)))


@pytest.mark.parametrize(("forge", "advice"), [("gitlab", "github or gitea"), ("gitea", "conda-forge")])
def test_a_forge_that_cannot_be_used_is_told_in_one_line(environ, forge, advice):
    done = run_slopd(["demo", "--forge", forge], environ)

    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert advice in done.stderr


def test_a_server_that_does_not_start_is_quoted(environ, tmp_path):
    (tmp_path / "bin" / "gitea").write_text("#!/bin/sh\necho built without SQLite; exit 1\n")
    (tmp_path / "bin" / "gitea").chmod(0o755)
    environ["PATH"] += os.pathsep + os.environ["PATH"]

    done = run_slopd(["demo", "--forge", "gitea"], environ)

    assert done.returncode == 1 and done.stderr.endswith("did not start: built without SQLite\n")
    assert os.listdir(environ["TMPDIR"]) == []
