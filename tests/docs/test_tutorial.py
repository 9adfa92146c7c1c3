"""Follows the tutorial on the practice forge, with the commands as its page gives them."""

import os
import pty
import select
import shlex
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.support.forked import Slopd, run_slopd
from tests.support.world import CI_FILE, wait_until

TOP = Path(__file__).parents[2]
# tests/test_install.py runs the demo, and tests/service the other.
NOT_RUN = {"slopd demo", "slopd service install"}
SAYS = {
    "trial": "merged",
    "init": "Added.",
    "doctor": "guard",
    "run": "owner/name",
    "status": "Needs you",
    "why": "A writer must approve this change",
    "logs": "Adds a note",
    "merge": "pproved",
    "digest": "1 merged",
}


def in_a_terminal(words, environ, clone):
    """Takes each suggestion, and agrees where that is no. Gives its exit code and all that it showed."""
    ours, theirs = pty.openpty()
    with Slopd(words, environ, os.ttyname(theirs), given=os.ttyname(theirs), cwd=clone) as process:
        select.select([ours], [], [], 60)  # until it has opened its end
        os.close(theirs)
        shown = ""
        with suppress(OSError):  # how Linux says that the other end has closed
            while select.select([ours], [], [], 60)[0] and (chunk := os.read(ours, 4096)):
                shown += chunk.decode()
                if shown.endswith(": "):
                    os.write(ours, b"y\n" if "[y/N" in shown.splitlines()[-1] else b"\n")
        os.close(ours)
        return process.wait(), shown


def test_it_leads_from_a_clone_to_a_merge(make_world, manual, blocks):
    world = make_world(prefix="/api/v3", protect=False)
    repo, clone = world.repo, world.folder / "clone"
    for files in ({"Makefile": "test:\n\ttrue\n"} | CI_FILE, {"a.txt": "a\n"}, {"b.txt": "b\n"}):
        repo.commit("main", files)
    repo.run_ci()
    world.forge.auto_ci = True
    world.home.settings_file.unlink()
    sign_in = repo.clone_url.replace("://", f"://maintainer:{world.token}@")
    subprocess.run(["git", "clone", "-q", sign_in, clone], check=True)
    environ = world.environ | {
        "SLOPD_AGENT__COMMAND": shlex.join(["sh", str(TOP / "config/example-agent.sh")]),
        "SLOPD_AGENT__SANDBOX": "off",
        "SLOPD_CYCLE": "300ms",
        "SLOPD_GITHUB__WRITE_PAUSE": "0s",
        "SLOPD_LIMITS__MIN_FREE_DISK": "1MB",
        "SLOPD_WEB__LISTEN": "off",
    }
    page = "".join(blocks(manual[TOP / "docs/tutorial.md"], "sh"))
    lines = [shlex.join(shlex.split(line, comments=True)) for line in page.splitlines()]

    with ExitStack() as stack:
        for line in (line for line in lines if line not in NOT_RUN):
            program, *words = shlex.split(line)
            assert program == "slopd"
            if words == ["run"]:
                daemon = stack.enter_context(Slopd(words, environ, world.folder / "daemon", cwd=clone))
                world.issue()
                wait_until(lambda: "A writer must approve" in daemon.output.read_text())  # noqa: B023
                continue
            if words[0] == "init":
                code, shown = in_a_terminal(words, environ, clone)
            else:
                done = run_slopd(words, environ, cwd=clone)
                code, shown = done.returncode, done.stdout + done.stderr
            assert code == 0 and SAYS[words[0]] in shown, (line, shown)
            if words[0] == "merge":
                wait_until(lambda: "is merged" in daemon.output.read_text())  # noqa: B023
        daemon.terminate()
        assert daemon.wait() == 0

    assert repo.read("notes/1.md") == "A note for issue 1.\n"
