"""What months bring to hosts. The host's side runs in this process, where its kernel can be modelled."""

import errno
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest.mock import Mock

import pytest

from slopd.cli.errors import exit_code
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.runs.hosts.host_machine import Machine
from slopd.daemon.runs.hosts.host_run import HostRun
from slopd.daemon.runs.hosts.protocol import ticket_of
from slopd.model.redact import Redactor
from slopd.runners.temporal import Consumer, Unreachable
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from slopd.settings.temporal import TemporalSettings
from slopd.workspace.repair import is_damaged
from tests.support.kernel import UNIT, group, model_files
from tests.support.world import WORK, wait_until


def new_machine(cluster):
    cluster.configure_host("a")
    home, environ = Home(cluster.home("a")), {key: cluster.world.environ[key] for key in ("PATH", "HOME")}
    home.create()
    return Machine("a", home, SettingsSource(home, environ), SystemClock(), Redactor())


def new_ticket(world):
    world.issue()
    world.step(wait=False)
    return ticket_of(max((live.run for live in world.daemon.pool.live.values()), key=lambda run: run.id))


def carry_out(cluster, machine, ticket):
    HostRun(ticket, machine, cluster.link("a"), threading.Event()).run()
    cluster.world.await_runs()
    return cluster.world.store.runs.get(int(ticket.partition("-")[0])).result


def test_a_damaged_clone_is_made_anew_with_its_saved_work_and_costs_no_attempt(world, cluster):
    world.configure({"review": False})
    cluster.start_daemon()
    machine = new_machine(cluster)
    carry_out(cluster, machine, new_ticket(world))
    clone = machine.clone("owner/name")
    clone.keep("rescued/issue-1", clone.kept(world.store.runs.get(1).ref.removeprefix("refs/slopd/")))

    for damaged in ("objects/pack/*.pack", "objects/pack/*.idx"):
        for path in clone.path.glob(damaged):
            path.chmod(0o644)
            path.write_bytes(b"")
        result = carry_out(cluster, machine, new_ticket(world))
        assert result.passed and result.changed and not is_damaged(clone)
        assert clone.read(clone.kept("rescued/issue-1"), "issue-1.txt") == "work on 1\n"
        machine = new_machine(cluster)  # as after a power cut


def test_a_run_that_a_hosts_kernel_kills_is_reported_and_not_started_again(world, cluster, monkeypatch):
    files = model_files(monkeypatch)
    files.update(group(UNIT, kills=4))
    wait = 'touch "$here/began"; until [ -e "$here/full" ]; do sleep 0.02; done'
    world.agent("implement", f"{WORK}; {wait}; kill -9 $$")
    cluster.start_daemon()
    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(carry_out, cluster, new_machine(cluster), new_ticket(world))
        world.await_file("began")
        files.update(group(UNIT, kills=5))
        (world.scripts / "full").touch()
    assert ended.result().changed

    world.step(wait=False)

    assert world.worker().status == "failed" and "kernel killed" in world.why()["reason"]
    assert "kernel killed" in world.repo.issues[2].body
    assert [event.kind for event in world.events("memory.") if event.warning] == ["memory.killed"]


def test_a_start_under_a_fast_clock_times_no_run_out(world, cluster):
    cluster.start_daemon()
    cluster.link("a").claim(new_ticket(world))
    world.clock.advance(600)
    cluster.stop_daemon()

    world.clock.error = 86400
    world.step(wait=False)
    (live,) = world.daemon.pool.live.values()
    assert not live.stop.is_set()

    world.clock.advance(world.daemon.context.settings.agent.timeout.total_seconds() - 600)
    world.daemon.pool.time_out()
    assert live.stop.ending == "timed_out"


def test_temporal_is_not_reported_before_the_network_is_back_from_a_sleep(world, cluster, monkeypatch):
    monkeypatch.setattr("slopd.daemon.runs.hosts.remote_runner.pace", lambda _: 0.01)
    cluster.start_daemon()
    cluster.link("a").claim(new_ticket(world))
    world.clock.jump(8 * 3600)
    monkeypatch.setattr(world.daemon.pool.runner._queue, "_call", call := Mock(side_effect=Unreachable("no")))
    wait_until(lambda: call.call_count > 2)
    assert world.events("temporal.down") == []

    world.step(wait=False)
    wait_until(lambda: world.events("temporal.down"), 5)


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address"), 1),
        (socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution"), 1),
        (OSError(errno.EADDRINUSE, "Address already in use"), 2),
    ],
)
def test_a_service_is_started_again_for_an_address_that_comes_late(cluster, monkeypatch, error, code):
    monkeypatch.setattr("slopd.web.bundles.listen", Mock(side_effect=error))
    with pytest.raises(Exception, match=rf"{error.strerror}.*`temporal\.listen`") as refusal:
        cluster.start_daemon()
    assert exit_code(refusal.value) == code


def test_a_host_does_not_wait_for_good_on_a_server_that_never_answers(monkeypatch):
    monkeypatch.setattr("slopd.runners.temporal._PATIENCE", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = TemporalSettings(address=f"127.0.0.1:{silent.getsockname()[1]}", tls=True)
        with closing(Consumer(settings, None, "a")) as consumer:
            consumer.start(1, lambda: True, Mock())
            assert wait_until(lambda: consumer.problem, 5) == "no answer"
            consumer.leave()
            consumer._serving.result(10)
