"""`slopd status --watch`, and what `status` puts first."""

import json
import os
import pty
import select
import signal

from slopd.cli.status import lines
from tests.support.forked import Slopd
from tests.support.world import wait_until


def test_json_has_a_line_for_each_change(world, start):
    watcher = start("status", "--json", "--watch")

    def seen():
        return [json.loads(line) for line in watcher.output.read_text().split("\n")[:-1]]

    wait_until(seen)
    world.issue()
    world.step()
    wait_until(lambda: seen()[-1]["workers"])
    world.stop()
    wait_until(lambda: not seen()[-1]["daemon"]["running"])
    watcher.send_signal(signal.SIGINT)

    assert watcher.wait(60) == 0 and seen()[0]["repos"] == []
    assert len({json.dumps(view) for view in seen()}) == len(seen())


def test_a_terminal_is_redrawn_in_place(world):
    world.step()
    ours, theirs = pty.openpty()
    environ, errors, shown = world.environ | {"TERM": "xterm"}, world.folder / "errors", bytearray()
    with Slopd(["status", "--watch"], environ, os.ttyname(theirs), err=errors) as watcher:

        def shows(words):
            assert watcher.poll() is None, errors.read_text()
            while select.select([ours], [], [], 0)[0]:
                shown.extend(os.read(ours, 4096))
            return words in shown

        wait_until(lambda: shows(b"slopd is running"))
        world.stop()
        wait_until(lambda: shows(b"slopd is not running"))
        watcher.send_signal(signal.SIGINT)
        assert (watcher.wait(60), errors.read_text()) == (0, "")
    os.close(ours)
    os.close(theirs)
    assert b"\x1b[1A\x1b[2K" in shown  # up a line, and erase it


def test_what_needs_a_person_comes_before_the_repositories(world):
    world.forge.create_repo("owner/unguarded")
    world.configure(repos=[{"name": "owner/name"}, {"name": "owner/unguarded"}])
    world.issue()
    world.step()

    text = "\n".join(line for line, _ in lines(world.status(), world.clock.now()))

    order = ["Needs you", "owner/unguarded: `main` does not require", "owner/name: guard on", "At work"]
    assert sorted(order, key=text.index) == order
