"""Real hosts, and a daemon that is stepped by hand."""

import os
import sys

import pytest

from slopd.daemon.core.clock import SystemClock
from slopd.daemon.runs.hosts.host_machine import Machine
from slopd.model.redact import Redactor
from slopd.rules.core.explain import explain
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from tests.daemon.runs.hosts.cluster import GATED, await_end, make_certificate
from tests.support.history import NOREPLY, commits_of, sign_with_new_key
from tests.support.tools import system_program
from tests.support.world import WORK, wait_until

HOG = f"""{WORK}
seq 20000
{sys.executable} -c 'import time; held = b"x" * (60 << 20); time.sleep(600)' a-private-argument"""


@pytest.fixture(autouse=True)
def _brisk_daemon(monkeypatch):
    """It explains a wait after three looks at the ticket, and offers a declined run again after five."""
    monkeypatch.setattr("slopd.daemon.runs.hosts.remote_runner.pace", lambda _: 0.25)


def waits_for(cluster, words):
    def is_said():
        why = cluster.world.store.runs.get(1).reason
        return why and words in f"{explain(why).text} {why.detail}"

    cluster.step_until(is_said)


def test_a_run_outlasts_the_daemon_and_is_given_back_by_a_host_that_stops(world, cluster):
    world.repo.git.set_ref("refs/tags/v1.0", world.repo.tip())
    setup = 'echo "set up on $WHERE, at $(git describe --tags --abbrev=0)"; git config user.email'
    world.configure({"setup": setup, "review": False}, limits={"attempts": 0})
    world.agent("implement", f'echo "$WHERE" >>hosts.txt\n{GATED}')
    sign_with_new_key(world, NOREPLY)
    cluster.start_host("a")
    cluster.start_daemon()
    world.issue()
    world.step(wait=False)
    _, agent = cluster.step_until(lambda: cluster.busy(1))

    cluster.stop_daemon()
    cluster.start_daemon()
    world.step(wait=False)
    log = world.home.run_log(2)
    cluster.step_until(lambda: log.exists() and "waiting on a" in log.read_text())
    assert agent.is_running() and len(world.prompts("implement")) == 1

    cluster.start_host("b", limits={"min_free_disk": "1000TB"})
    cluster.stop_host("a")
    await_end(agent)
    cluster.let_go(1)
    cluster.configure_host("b")
    cluster.step_until(lambda: world.worker().work.implemented)
    world.run("merged")

    _, first, second = world.store.runs.of_worker(1)
    assert (first.host, first.result.ending, first.report.session) == ("a", "shut_down", "a-session")
    assert (second.host, second.job.session) == ("b", None)
    assert "set up on b, at v1.0" in world.home.run_log(second.id).read_text()
    assert '{"session": "a-session"' in world.cli("logs", 1, "--raw").stdout
    assert world.daemon.repos["owner/name"].clone.read(world.worker().work.head, "hosts.txt") == "a\nb\n"
    assert {world.repo.is_verified(commit) for commit in commits_of(world, world.pull())} == {True}
    assert NOREPLY in world.home.run_log(second.id).read_text()

    home = Home(cluster.home("a"))
    machine = Machine("a", home, SettingsSource(home, os.environ), SystemClock(), Redactor())
    (worktree,) = home.worktrees.glob("*/*/*")
    machine.sweep()
    assert worktree.exists()
    os.utime(worktree, (0, 0))
    machine.sweep()
    assert not worktree.exists()


def test_a_wait_is_explained_and_costs_no_time_and_a_breach_on_a_host_is_reported(world, cluster):
    authority = make_certificate(world.folder, "authority")
    make_certificate(world.home.path, "daemon", authority)
    tls = {"daemon_url": cluster.url.replace("http", "https"), "daemon_ca": "../authority.pem"}
    world.configure(
        limits={"memory": "50MiB", "on_memory_breach": "stop"},
        temporal={"listen_cert": "daemon.pem", "listen_key": "daemon.key"},
    )
    world.agent("implement", HOG)
    cluster.start_daemon()
    world.issue()
    world.step(wait=False)

    waits_for(cluster, "none is polling")
    world.clock.advance(2 * 3600)
    world.step(wait=False)
    assert "none is polling" in world.why()["reason"] and world.events("worker.stuck") == []

    cluster.start_host("a", temporal=tls, limits={"min_free_disk": "1000TB"})
    waits_for(cluster, "a: The machine has less than")
    assert world.prompts("implement") == []

    cluster.configure_host("a", temporal=tls)
    cluster.step_until(lambda: world.store.runs.get(1).host)
    wait_until(lambda: (world.daemon.machine_step(True), world.events("memory.breach"))[-1])
    cluster.step_until(lambda: world.worker().status == "failed")

    (report,) = [issue for issue in world.repo.issues.values() if issue.title.startswith("slopd:")]
    assert "| `python" in report.body and "a-private-argument" not in report.body
    run = world.store.runs.get(1)
    assert run.result.ending == "out_of_memory" and run.result.changed and run.peak_rss > 50 << 20
    assert world.home.run_log(1).read_text().split("\n")[1:20001] == [str(n + 1) for n in range(20000)]


def test_a_host_brings_its_own_program_and_sandbox_and_a_time_out_stops_its_run(world, cluster):
    system_program("bwrap")
    program = world.folder / "bin" / "agent"
    program.parent.mkdir()
    program.write_text("#!/bin/sh\n")
    program.chmod(0o755)
    # No heartbeat falls within this test, so its log and its stop must go through the endpoint.
    world.configure(agent={"command": [str(program)]}, temporal={"heartbeat_timeout": "20m"})
    cluster.start_daemon()
    program.unlink()
    cluster.start_host("a", agent={"sandbox": "required"})
    world.issue()
    world.step(wait=False)
    waits_for(cluster, "is not an executable file")

    program.write_text(f"#!/bin/sh\n{WORK}\nls {cluster.home('a')}/slopd.env\necho tried\nsleep 600\n")
    program.chmod(0o755)
    log = world.home.run_log(1)
    cluster.step_until(lambda: log.exists() and "tried" in log.read_text())
    assert "No such file" in log.read_text()

    world.clock.advance(3600)
    cluster.step_until(lambda: world.worker().status == "failed")
    (run,) = world.store.runs.of_worker(1)
    assert run.result.ending == "timed_out" and run.result.changed


def test_a_conflict_is_resolved_and_reviewed_on_a_host(world, cluster):
    world.agent("implement", "echo ours >app.txt")
    world.agent("resolve_conflict", "true", "echo both >app.txt")
    cluster.start_host("a")
    cluster.start_daemon()
    world.issue()
    world.run("waiting_ci", ci=False)
    world.repo.commit("main", {"app.txt": "theirs\n"})

    worker = world.run("merged")

    tries = [run.result for run in world.store.runs.of_worker(1) if run.job.merging]
    assert [result.unresolved for result in tries] == [("app.txt",), ()]
    assert world.daemon.repos["owner/name"].clone.read(worker.work.head, "app.txt") == "both\n"


def test_a_host_keeps_its_own_key_in_and_guards_its_own_memory(world, cluster):
    world.agent("implement", 'echo "$HOST_KEY" >key.txt', f'touch "$here/second"\n{HOG}')
    cluster.start_host("a")
    cluster.start_daemon()
    world.issue()
    world.step(wait=False)
    cluster.step_until((world.scripts / "second").exists)

    cluster.configure_host("a", limits={"memory": "50MiB", "min_free_memory": "1000TB"})
    cluster.step_until(lambda: world.worker().status == "failed")

    leaky, greedy = (run.result for run in world.store.runs.of_worker(1))
    assert leaky.head is None and "key.txt holds a secret" in leaky.output
    assert greedy.ending == "out_of_memory" and len(world.events("memory.rescue")) == 1


def test_the_proof_runs_on_a_host(world, cluster):
    world.repo.commit("main", {"answer": "1\n", "tests/old.sh": "grep 1 answer\n"})
    world.repo.run_ci()
    world.configure({"verify": "sh tests/old.sh", "review": False})
    world.agent("implement", "echo 2 > answer; echo 'grep 2 answer' > tests/old.sh; echo 2 > app.sh")
    cluster.start_host("a")
    cluster.start_daemon()
    world.issue()

    def is_proven():
        world.step(wait=False)
        return world.why()["proof"]["summary"]

    cluster.step_until(is_proven)

    crosses = [run for run in world.store.runs.of_worker(1) if run.job.role == "cross"]
    assert world.why()["proof"]["old_tests"] == "fail" and {run.host for run in crosses} == {"a"}
