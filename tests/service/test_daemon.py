"""`slopd run` as a service manager starts it."""

import os
import plistlib
import re
import socket
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from slopd.daemon.loop import Loop
from slopd.service.launchd import Launchd
from slopd.service.manager import Service
from slopd.service.systemd import Systemd
from slopd.store.schema import migrate, revision_of, revisions
from tests.support.forked import Slopd
from tests.support.world import wait_until


@pytest.fixture
def serve(world):
    """Starts it with systemd's variables. Its output, the journal, is a file."""
    (journal := world.folder / "journal").touch()
    stream = f"{journal.stat().st_dev}:{journal.stat().st_ino}"
    variables = {"JOURNAL_STREAM": stream, "NOTIFY_SOCKET": str(world.folder / "notify")}
    world.configure(cycle="200ms")
    return lambda first="", **more: Slopd(["run"], world.environ | variables | more, journal, first=first)


def says(daemon, words):
    wait_until(lambda: words in daemon.output.read_text() or daemon.poll() is not None, 20)
    return words in daemon.output.read_text()


def with_gh(world, script):
    world.environ |= {"GITHUB_TOKEN": "", "PATH": f"{world.scripts}:{world.environ['PATH']}"}
    (world.scripts / "gh").write_text(f"#!/bin/sh\n{script}\n")
    (world.scripts / "gh").chmod(0o755)


def test_it_waits_for_the_keyring_and_the_boards_address_and_its_lines_have_priorities(world, serve):
    with_gh(world, f"cat {world.folder}/keyring 2>/dev/null")
    world.agent("implement", "sleep 60")
    world.issue()
    with socket.create_server(("127.0.0.1", 0)) as holder:
        world.configure(web={"listen": f"127.0.0.1:{holder.getsockname()[1]}"})
        with serve() as daemon:
            assert says(daemon, "keyring") and says(daemon, "The board is off")
            (world.folder / "keyring").write_text(world.token)
            holder.close()
            assert says(daemon, "implementing") and says(daemon, "The board is at")
            daemon.terminate()
            assert daemon.wait() == 0

    journal = daemon.output.read_text()
    assert all(re.match(r"<[346]>(?!\d\d:)", line) for line in journal.splitlines())
    assert re.search("^<6>Watching", journal, re.M) and re.search("^<4>.*keyring", journal, re.M)


def test_by_hand_a_locked_keyring_is_no_fault_of_the_settings(world):
    with_gh(world, "echo 'failed to unlock correct collection: the keyring is locked' >&2; exit 1")
    done = world.cli("run")
    assert done.returncode == 1 and "keyring" in done.stderr


@pytest.mark.parametrize("lacking", ["database", "git"])
def test_it_stays_stopped_for_what_only_a_person_can_mend(world, serve, lacking):
    world.home.database.write_bytes(b"garbage" * 1000)
    with serve(**({"PATH": str(world.scripts)} if lacking == "git" else {})) as daemon:
        assert daemon.wait() == 2
    advice = "install git" if lacking == "git" else "slopd restore"
    assert re.fullmatch(f"<3>.*{advice}.*\n", daemon.output.read_text())


def test_it_stays_stopped_after_a_migration_that_fails(world, serve):
    migrate(world.home.database)
    with closing(sqlite3.connect(world.home.database)) as other, other:  # so that a table is made twice
        other.execute("UPDATE alembic_version SET version_num = ?", revisions()[:1])

    with serve(first="import sys; del sys.modules['alembic']") as daemon:  # as in a real start
        assert daemon.wait() == 2

    assert re.fullmatch("(<3>.*\n)+", said := daemon.output.read_text())
    assert "it is unchanged" in said and "already exists" in said
    assert revision_of(world.home.database) == revisions()[0]


@pytest.mark.parametrize(("name", "mode"), [("slopd.lock", 0), ("slopd.db", 0), ("slopd.db", 0o400)])
def test_it_stays_stopped_for_a_file_that_it_may_not_use(world, serve, name, mode):
    """As `sudo slopd` leaves them."""
    world.step()
    world.stop()
    (world.home.path / name).chmod(mode)
    drop = "from tests.support.unprivileged import drop_privileges; drop_privileges()"

    with serve(first=drop if os.geteuid() == 0 else "") as daemon:
        assert daemon.wait(20) == 2

    assert re.fullmatch(f"<3>Cannot use .*/{name}: Permission denied.*\n", daemon.output.read_text())


def test_a_stop_that_hangs_is_cut_short(world, serve):
    hang = """import time, slopd.cli.running, slopd.daemon.boot
slopd.cli.running.STOP_SECONDS = 8.2
slopd.daemon.boot.Daemon.stop = lambda self: time.sleep(600)"""
    with serve(first=hang) as daemon:
        assert says(daemon, "Watching")
        daemon.terminate()
        assert daemon.wait(10) == 1


def test_launchds_log_stays_small(world):
    agent = plistlib.loads(Launchd({}).render(Service(sys.executable, world.home, os.defpath)).encode())
    log = world.home.path / "launchd.log"
    log.write_text("an old complaint\n" * 100_000 + "the last complaint\n")
    streams = dict.fromkeys(("stdout", "stderr"), log.open("ab"))
    with (
        streams["stdout"],
        subprocess.Popen(agent["ProgramArguments"], env=world.environ, **streams) as daemon,
    ):
        try:
            wait_until(lambda: world.forge.requests)
        finally:
            daemon.terminate()

    assert daemon.returncode == 0 and "Watching" in world.home.daemon_log.read_text()
    assert log.stat().st_size < 100_000 and log.read_text().endswith("the last complaint\n")
    assert agent["ExitTimeOut"] <= 60  # launchd is reported to allow no more


def test_a_hang_is_over_within_five_minutes_whatever_the_cycle(world, monkeypatch):
    unit = dict(
        re.findall(r"^(\w+)=(\d+)$", Systemd({}).render(Service("/python", world.home, "/bin")), re.M)
    )
    assert sum(int(unit[key]) for key in ("WatchdogSec", "TimeoutStopSec", "RestartSec")) <= 280

    world.configure(cycle="1h")
    monkeypatch.setattr("slopd.daemon.loop._LONGEST_TURN", 0.1)
    daemon, release = world.daemon, threading.Event()
    loop, step = Loop(daemon), daemon.machine_step
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(loop.run)
        try:
            wait_until(lambda: world.forge.requests and loop.is_turning())
            monkeypatch.setattr(
                daemon, "machine_step", lambda scheduled: release.wait(60) and step(scheduled)
            )
            daemon.wakeup.wake()
            wait_until(lambda: not loop.is_turning(), 10)
            release.set()
            wait_until(loop.is_turning, 10)
        finally:
            release.set()
            loop.stop()
            running.result()
