"""Memory, disk, and workers that are stuck."""

import sys

import pytest

from tests.support.kernel import UNIT, group, model_files
from tests.support.world import WORK

# Holds 60 MiB in a process that has left its parent and its session.
HOG = f"""{WORK}
(setsid {sys.executable} -c '
import pathlib, sys, time
held = b"x" * (60 << 20)
pathlib.Path(sys.argv[1]).touch()
time.sleep(600)' "$here/hog-$SLOPD_ISSUE" a-private-argument &)
sleep 600"""


def start_hog(world, script=HOG, **limits):
    world.configure(limits={"memory": "50MiB", **limits})
    world.agent("implement", script)
    world.issue()
    world.step(wait=False)
    world.await_file("hog-1")


def diagnostics(world):
    return [issue for issue in world.repo.issues.values() if issue.title.startswith("slopd:")]


def is_stopped(world, issue=1):
    return all(live.stop.is_set() for live in world.daemon.pool.live.values() if live.run.issue == issue)


def test_a_breach_is_reported_once_and_the_report_closes_once_when_the_work_ends(world):
    start_hog(world)

    world.step(3, wait=False)

    (report,) = diagnostics(world)
    assert (
        "xychart-beta" in report.body and "| `python" in report.body and "`/slop cancel` on #1" in report.body
    )
    assert "a-private-argument" not in report.body and str(world.folder) not in report.body
    assert len(world.events("memory.breach")) == 1 and not is_stopped(world)
    assert world.why()["peak_rss_bytes"] > 60 << 20

    world.repo.label(report.number, "slop")
    world.stop()
    (world.scripts / "hog-1").unlink()
    world.step(wait=False)
    world.await_file("hog-1")
    world.step(2, wait=False)
    assert len(diagnostics(world)) == len(world.events("memory.breach")) == 1
    assert world.worker(report.number) is None and report.state == "open"

    world.forge.fail("PATCH", f"/issues/{report.number}$", "lost")
    world.command("cancel", 1)
    world.step()
    assert report.state == "closed"
    world.repo.reopen_issue(report.number)
    world.step(2)
    assert report.state == "open" and ["#1 has ended" in each.body for each in report.comments] == [True]


def test_open_reports_that_the_database_does_not_know_close_unless_a_person_reopened_them(world):
    keys = ("memory:slopd/issue-9", "memory:the-routine-audit", "base:unclear", "base:0123456789ab")
    for key in keys:  # as the first release marked them
        world.repo.open_issue("slopd: old", f"<!-- slopd:diagnostic:{key} -->\nOld.")
    world.repo.open_issue("slopd: forged", "<!-- slopd:diagnostic:base:x -->\nMine.", author="stranger")
    world.repo.close_issue(4)
    world.repo.reopen_issue(4)

    world.step(2)
    charged = world.forge.charged
    world.step(2)

    assert [each.state for each in diagnostics(world)] == ["closed"] * 3 + ["open"] * 2
    assert world.forge.charged == charged


def test_the_last_60_samples_are_kept_until_the_worker_ends(world):
    start_hog(world, memory="1GiB")
    samples = world.store.memos.samples

    for _ in range(65):
        world.clock.advance(1)
        world.daemon.machine_step(scheduled=True)
    assert len(samples.get(1)) == 60 and samples.get(1)[-1].at == world.clock.now()

    world.command("cancel", 1)
    world.run()
    assert samples.get(1) is None and world.why()["peak_rss_bytes"] > 60 << 20


def test_with_stop_it_is_stopped_while_github_is_down_and_reported_later_once(world):
    start_hog(world, on_memory_breach="stop")
    world.forge.fail("*", "", "502", times=None)
    world.step()
    assert world.daemon.pool.live == {} and diagnostics(world) == []

    world.forge.heal()
    world.forge.fail("POST", "/issues$", "lost")
    worker = world.run()

    assert (worker.status, len(diagnostics(world))) == ("failed", 1)
    assert (
        "issue-1.txt"
        in world.daemon.repos["owner/name"].clone.change(worker.work.fork, worker.work.head).paths
    )


@pytest.mark.parametrize("guard", [True, False])
def test_when_memory_is_nearly_gone_the_run_over_the_limit_is_stopped_between_cycles(world, guard):
    start_hog(world)
    world.agent("implement", "sleep 600")
    world.issue()
    world.step(scheduled=False, wait=False)
    world.configure(limits={"min_free_memory": "1000TB", "memory_guard": guard})
    world.daemon.begin_cycle()

    world.daemon.machine_step(scheduled=False)

    assert (is_stopped(world, 1), is_stopped(world, 2)) == (guard, False)
    assert len(world.events("memory.rescue")) == guard


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process's share of its pages")
def test_before_a_run_is_stopped_shared_pages_count_once_and_swapped_ones_count(world, monkeypatch):
    forks = "import os; [os.fork() or time.sleep(600) for _ in range(8)]\npathlib"
    start_hog(world, HOG.replace("\npathlib", f"\n{forks}"), memory="300MiB", on_memory_breach="stop")

    world.step(wait=False)

    (report,) = diagnostics(world)
    assert not is_stopped(world) and world.why()["peak_rss_bytes"] > 500 << 20
    assert "left running" in report.body and "on_memory_breach" not in report.body

    world.configure(limits={"memory": "2GiB"})
    (live,) = world.daemon.pool.live.values()
    files = model_files(monkeypatch)
    for use in world.daemon.pool.runner.sample([live])[live.run.id]:
        files[f"/proc/{use.pid}/smaps_rollup"] = "00-ff ---p 0 [rollup]\nPss: 1 kB\nSwapPss: 300000 kB\n"
    world.step(wait=False)
    assert is_stopped(world)


@pytest.mark.parametrize(
    ("role", "death"), [("implement", "kill -9 $$"), ("verify", "echo make: *** [test] Killed; exit 2")]
)
def test_a_run_that_the_kernel_kills_is_reported_and_not_started_again(world, monkeypatch, role, death):
    files = model_files(monkeypatch)
    files.update(group(UNIT, kills=4))
    script = f"cd {world.scripts}; echo >>began; until [ -e full ]; do sleep 0.02; done; set -f; {death}"
    world.configure({"verify": script})
    world.agent("implement", WORK + (f"; {script}" if role == "implement" else ""))
    world.issue()
    if role == "verify":
        world.step()
    world.step(wait=False)
    world.await_file("began")

    files.update(group(UNIT, kills=5))
    (world.scripts / "full").touch()
    world.await_runs()
    world.run("failed")

    (report,) = diagnostics(world)
    assert f"kernel killed the `{role}` run" in world.why()["reason"] and "kernel killed" in report.body
    assert (world.scripts / "began").read_text() == "\n" and len(world.events("memory.killed")) == 1

    if role == "implement":  # a kill that the kernel did not count is an interruption
        world.agent("implement", "kill -9 $$", "true")
        world.configure({"verify": "true"})
        world.command("retry", 1)
        assert world.run("waiting_ci").attempts == {"resume": 1} and world.repo.read(
            "issue-1.txt", "slopd/issue-1"
        )


@pytest.mark.parametrize("what", ["memory", "disk"])
def test_no_run_starts_on_a_machine_that_is_low(world, what):
    world.configure(limits={f"min_free_{what}": "1000TB"})
    world.issue()

    world.run()

    assert world.prompts("implement") == [] and f"of {what} free" in world.status_comment()
    assert len(world.events("machine.low")) == 1
    world.configure(limits={f"min_free_{what}": "0"})
    world.run("waiting_ci")


def test_a_stuck_worker_is_reported_again_only_after_renotify_and_never_stopped(world):
    world.configure({"review": False})
    world.issue()
    world.run("waiting_ci", ci=False)

    for seconds, reports in ((3500, 0), (60, 1), (3600, 1), (23 * 3600, 2)):
        world.clock.advance(seconds)
        world.stop()
        world.step()
        assert len(world.events("worker.stuck")) == reports

    assert "waiting_ci for 1 h" in world.events("worker.stuck")[0].message
    world.run("merged")


def test_waiting_for_a_run_slot_is_not_being_stuck(world):
    world.configure({"setup": "sleep 600"}, limits={"runs": 1})
    world.issue()
    world.issue()
    world.step(wait=False)

    world.clock.advance(300)
    world.step(wait=False)
    world.command("cancel", 1)
    world.await_runs()
    world.step(2, wait=False)

    assert [event.issue for event in world.events("worker.stuck")] == [1]


def test_three_failures_pause_claims_for_ten_minutes(world):
    world.agent("implement", "true", "true", "true", WORK)
    for _ in range(3):
        world.issue()
    world.step(3)
    world.issue()

    world.step(2)
    assert world.worker(4) is None and "claims pause" in world.why(4)["reason"]

    world.clock.advance(600)
    world.step()
    assert world.worker(4) and len(world.events("repo.degraded")) == 1


def test_idle_is_raised_once_for_each_stretch(world):
    def idle_events_after(seconds):
        world.clock.advance(seconds)
        world.step()
        return len(world.events("daemon.idle"))

    assert [idle_events_after(seconds) for seconds in (0, 1700, 100, 3600)] == [0, 0, 1, 1]
    world.configure({"review": False})
    world.issue()
    world.run()
    assert [idle_events_after(seconds) for seconds in (0, 1800)] == [1, 2]
