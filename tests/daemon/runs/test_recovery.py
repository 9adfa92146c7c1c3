"""Crashes, restarts, and a database that is lost or restored."""

import os
import shutil
import signal
import subprocess
from contextlib import closing
from datetime import timedelta

import psutil
import pytest

from slopd.cli.target import open_store
from slopd.rules.core.explain import explain
from slopd.runners.processes import is_alive
from slopd.store import backups
from tests.support.forked import Slopd
from tests.support.world import WORK, report, wait_until

# Writes a file, names its session, leaves a child behind, and hangs.
INTERRUPTED = f"""echo begun >> begun
{report(session="s1", cost_usd=0.5)}
(setsid sh -c 'echo $$ > "$0/child.new"; mv "$0/child.new" "$0/child"; exec sleep 600' "$here" &)
sleep 600"""


def crash_during_a_run(world):
    """Gives the child that the run left. The daemon and the run's keeper are both killed."""
    world.stop()
    (world.scripts / "child").unlink(missing_ok=True)
    with Slopd(["run"], world.environ) as daemon:
        world.await_file("child")
        with closing(open_store(world.home)) as store:
            wait_until(lambda: store.runs.get(1).report.cost_usd == 0.5)
        daemon.send_signal(signal.SIGSTOP)
        for child in psutil.Process(daemon.pid).children():
            if any(word.endswith("keeper.py") for word in child.cmdline()):
                child.kill()
    return psutil.Process(int((world.scripts / "child").read_text()))


def clone(world):
    return world.daemon.repos["owner/name"].clone


def test_after_a_crash_orphans_are_ended_and_the_session_is_resumed_on_its_work(world):
    world.agent("implement", INTERRUPTED, WORK)
    world.issue()
    orphan = crash_during_a_run(world)
    assert is_alive(orphan)
    with subprocess.Popen(["sleep", "600"], env={**world.environ, "SLOPD_RUN": "another slopd's"}) as other:
        try:
            assert world.daemon and not is_alive(orphan) and other.poll() is None
        finally:
            other.kill()

    worker = world.run("merged")

    assert "SLOPD_SESSION=s1" in world.prompts("implement", "env")[1]
    assert (worker.attempts, world.repo.read("begun"), world.why()["cost_usd"]) == (
        {"resume": 1},
        "begun\n",
        0.55,
    )


def test_past_the_cap_an_interrupted_run_fails_as_retryable(world):
    world.configure(limits={"attempts": 0})
    world.agent("implement", INTERRUPTED, WORK)
    world.issue()
    crash_during_a_run(world)

    assert "slopd retry 1" in explain(world.run("failed").reason).next_step

    world.command("retry", 1)
    world.run("waiting_ci", ci=False)
    assert world.repo.read("begun", "slopd/issue-1")


@pytest.mark.parametrize("lost", ["session", "worktree"])
def test_a_clean_stop_uses_no_resume_and_what_was_lost_starts_afresh_on_the_kept_work(world, lost):
    world.configure(limits={"attempts": 0})
    forgetful = [report(trouble="lost_session") + "exit 1"] if lost == "session" else []
    world.agent("implement", INTERRUPTED, *forgetful, WORK)
    world.issue()
    world.step(wait=False)
    world.await_file("child")
    wait_until(lambda: world.store.runs.get(1).report.session)

    world.stop()
    if lost == "worktree":
        shutil.rmtree(world.home.worktrees)
    world.run("waiting_ci", ci=False)

    assert "SLOPD_SESSION" not in world.prompts("implement", "env")[-1]
    assert world.repo.read("begun", "slopd/issue-1") == "begun\n"


def test_an_interrupted_review_starts_again_without_its_session(world):
    world.agent("review", INTERRUPTED, report(outcome="approve"))
    world.issue()
    world.run("waiting_ci")
    world.repo.run_ci()
    world.step(wait=False)
    world.await_file("child")

    world.stop()
    world.run("merged")

    assert "SLOPD_SESSION" not in world.prompts("review", "env")[1] and world.repo.read("begun") is None


def test_with_the_database_gone_an_orphan_is_still_ended_and_its_files_saved(world):
    world.configure({"review": False})
    world.agent("implement", INTERRUPTED, WORK)
    world.issue()
    orphan = crash_during_a_run(world)
    backups.remove_database(world.home.database)

    world.run("merged")

    (swept,) = world.events("worktree.swept")
    saved = clone(world).kept(swept.message.partition("refs/slopd/")[2].rstrip("."))
    assert not is_alive(orphan) and clone(world).read(saved, "begun") == "begun\n"


def test_after_a_restore_or_with_the_database_gone_nothing_is_done_twice(world):
    def goes_on_from(snapshot):
        world.stop()
        if snapshot:
            backups.restore(snapshot, world.home.database, world.clock.now())
        else:
            backups.remove_database(world.home.database)
        status = world.run().status
        assert [len(each.comments) for each in (world.repo.issues[1], *world.repo.pulls.values())] == [1, 3]
        assert len(world.prompts("implement")) == len(world.prompts("address")) == 1
        return status

    world.configure({"merge": "approved"})
    world.agent("address", report(summary="Thanks."))
    world.issue()
    early = []
    for stage in ("implementing", "waiting_ci"):
        world.run(stage)
        early.append(backups.take_snapshot(world.home.database, world.folder, world.clock.now()))
    world.repo.comment(world.run().pull, "Why not a list?", by="writer")
    world.run()

    assert [goes_on_from(snapshot) for snapshot in (*early, None)] == ["waiting_merge"] * 3

    world.repo.review(2, "APPROVED")
    world.run()
    assert [goes_on_from(snapshot) for snapshot in early] == ["merged"] * 2
    world.repo.reopen_issue(1)
    assert goes_on_from(None) == "merged"


def test_one_backup_a_day_whatever_github_does_and_seven_are_kept(world):
    world.forge.revoke(world.token)

    for _ in range(9):
        world.step(2)
        world.clock.advance(86400)

    kept = backups.snapshots(world.home.backups)
    assert [path.name[13:23] for path in kept] == [f"2031-03-{day:02}" for day in range(6, 13)]
    assert sorted(world.home.backups.iterdir()) == kept and all(
        backups.fault_of(path) is None for path in kept
    )


def test_old_logs_are_swept_but_not_those_of_work_in_flight(world):
    world.agent("implement", "echo nothing", WORK)
    world.configure(limits={"runs": 1})
    world.issue()
    world.issue()
    world.run("waiting_ci", issue=2, ci=False)
    stray = world.home.run_log(999)
    stray.touch()
    os.utime(stray, (0, 0))

    world.clock.advance(timedelta(days=31).total_seconds())
    world.step(2)  # GitHub has to bear the date out

    assert sorted(path.name for path in stray.parent.iterdir()) == ["2.log", "2.prompt", "2.raw"]


def test_the_commands_back_up_a_live_database_and_restore_only_a_stopped_one(world):
    world.issue()
    world.step()
    snapshot = world.cli("backup").stdout.strip()
    refused = world.cli("restore", snapshot)
    assert refused.returncode == 1 and "already running" in refused.stderr

    world.stop()
    world.home.database.write_bytes(b"")
    boot = world.cli("run")
    assert boot.returncode == 2 and "slopd restore" in boot.stderr and "Traceback" not in boot.stderr

    assert world.cli("restore", "no-such.db").returncode == 2
    assert world.cli("restore", snapshot).returncode == 0 and world.worker().status == "implementing"


def test_a_worker_that_awaits_an_answer_finds_the_pull_request_that_its_database_lacks(world):
    world.agent("implement", report(outcome="question", summary="Which file?"))
    world.issue()
    world.run("waiting_answer")
    world.stop()
    world.repo.commit("slopd/issue-1", {"answered": ""})
    world.repo.open_pull("slopd/issue-1", "Add a file", "", by="maintainer")

    world.step()

    assert (world.worker().status, world.worker().pull) == ("waiting_ci", 2)


def test_a_daemon_on_a_copy_of_a_live_home_ends_none_of_its_runs(world, tmp_path):
    world.agent("implement", 'echo $$ > "$here/pid"; touch "$here/begun"; exec sleep 600')
    world.issue()
    world.step(wait=False)
    world.await_file("begun")
    agent = psutil.Process(int((world.scripts / "pid").read_text()))
    wait_until(lambda: world.store.runs.get(1).process)
    copy = shutil.copytree(world.home.path, tmp_path / "copy", ignore=shutil.ignore_patterns("*.bell"))

    with Slopd(["run"], world.environ | {"SLOPD_HOME": str(copy)}, tmp_path / "output") as other:
        wait_until(lambda: "was interrupted" in other.output.read_text())

    assert is_alive(agent)
