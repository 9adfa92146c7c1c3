"""Sleep, and a machine whose clock is wrong."""

from datetime import timedelta

import pytest

from slopd.model.command import Command, Verb
from slopd.model.thread import Sweep
from slopd.store import backups
from tests.support.app import sign_in_as_app
from tests.support.world import report, wait_until

HOUR, DAY = 3600, 86400


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def relabel(world):
    world.clock.advance(5)
    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop")
    world.clock.advance(5)


def test_a_cancel_is_heard_whatever_the_clock_said_at_the_first_start(world):
    world.clock.error = 2 * HOUR
    worker = world.issue_with_pull()
    world.clock.error = 0

    world.repo.comment(worker.pull, "/slop cancel", by="writer")
    assert world.run().status == "cancelled"

    # As an older slopd stored it.
    world.store.memos.sweep.put(Sweep(world.clock.now() + timedelta(hours=2), frozenset()), "owner/name")
    world.repo.comment(1, "/slop retry", by="writer")
    world.step()
    assert world.events("command.retry")


def test_a_stop_under_a_wrong_clock_is_dated_by_githubs(world):
    world.agent("implement", report(outcome="question", summary="Which file?"))
    world.run("waiting_answer", issue=world.issue())
    world.clock.error = 40 * DAY
    world.command("cancel", 1)
    world.step()
    world.clock.error = 0
    relabel(world)
    world.run("waiting_answer")  # a label after the stop counts
    assert max(event.at for event in world.events()) <= world.clock.true_time()

    store = world.store
    world.stop()
    relabel(world)
    world.clock.error = -2 * HOUR
    store.submit(Command(Verb.CANCEL, world.clock.now(), "owner/name", 1))
    store.close()
    assert world.run().status == "cancelled"  # and one before it does not


def test_what_was_spent_under_a_wrong_date_counts_for_the_issue_and_not_for_today(world):
    world.configure(limits={"day_usd": 0.2})
    world.clock.error = 30 * DAY
    world.run("waiting_ci", issue=world.issue(), ci=False)
    world.clock.error = 0

    world.issue()
    world.step()

    assert len(world.prompts("implement")) == 2 and world.store.spent_on(world.worker()) == 0.25
    world.clock.advance(30 * DAY)
    assert world.store.runs.spent_today() == 0  # nor for that date, once it has come


def test_a_wrong_date_deletes_nothing_and_leaves_the_backups_in_order(world):
    world.agent("implement", "echo nothing")
    world.clock.error = -40 * DAY
    world.run("failed", issue=world.issue())
    for error in (0, 40 * DAY):
        world.clock.error = error
        world.step(3)
    world.stop()
    world.step()
    assert world.home.run_log(1).exists() and world.events("worker.claimed")

    world.clock.error = 0
    for _ in range(7):
        world.clock.advance(DAY)
        world.step()
    days = [path.name[13:23] for path in backups.snapshots(world.home.backups)]
    assert days == [f"2031-03-{day:02}" for day in range(5, 12)]


def test_only_time_awake_makes_a_worker_stuck_and_sleep_ends_a_rate_limit(world):
    world.issue_with_pull()
    world.clock.advance(40 * 60)
    world.forge.fail("GET", "", "primary_limit", wait=HOUR)
    world.step()
    world.clock.jump(8 * HOUR)
    world.step()
    assert world.store.repos.get("owner/name").trouble is None
    world.stop()
    world.clock.advance(8 * HOUR)
    world.step()
    assert world.events("worker.stuck") == []

    world.clock.advance(20 * 60)
    world.step()

    (stuck,) = world.events("worker.stuck")
    assert stuck.message.startswith("It has been waiting_ci for 1 h")


def test_a_rate_limit_ends_by_githubs_clock(world):
    world.clock.error = -2 * HOUR
    world.forge.fail("GET", "", "primary_limit", wait=60)
    world.step(2)
    assert world.store.repos.get("owner/name").trouble
    world.step()
    assert world.store.repos.get("owner/name").trouble is None


def test_a_merge_does_not_rest_on_what_was_read_before_a_sleep(world):
    world.issue_with_pull()
    world.repo.run_ci()

    def sleep_after_the_last_look(request):
        if request.path == "/graphql" and world.worker().status == "merging":
            world.forge.after.clear()
            world.clock.jump(8 * HOUR)
            world.repo.comment(1, "/slop cancel", by="writer")

    world.forge.after.append(sleep_after_the_last_look)

    assert world.run().status == "cancelled"


def test_nothing_starts_on_waking_until_github_has_been_read(world):
    sensor = {"name": "poll", "command": ["true"], "every": "1m", "fields": {"title": "string"}}
    world.configure({"sensors": [sensor]}, limits={"min_free_disk": "1000000GB"})
    world.issue()
    world.step()
    polled = world.store.memos.polls.get("poll").at
    wait_until(lambda: all(each.ended.is_set() for each in world.daemon.sensors.polling.values()))
    world.configure(limits={"min_free_disk": "1MB"})
    world.clock.jump(8 * HOUR)
    world.forge.fail("*", "", "502", times=None)

    world.step()

    assert world.prompts("implement") == [] and world.store.memos.polls.get("poll").at == polled
    world.forge.heal()
    world.step(2)
    assert world.prompts("implement") and world.store.memos.polls.get("poll").at > polled


def test_an_app_signs_in_by_githubs_clock(world):
    sign_in_as_app(world).install(world.repo)
    world.clock.error = 2 * HOUR
    world.step()
    assert world.events("repo.") == [] and world.store.repos.get("owner/name").guard.enabled


def test_a_wait_keeps_its_age_when_githubs_clock_is_set_back(world):
    world.configure(limits={"question_expiry": "1h"})
    world.agent("implement", report(outcome="question", summary="Which file?"))
    world.run("waiting_answer", issue=world.issue())
    for status in ("waiting_answer", "failed"):
        world.clock.advance(40 * 60)
        world.clock.jump(-40 * 60)
        world.clock.error += 40 * 60
        world.step()
        assert world.worker().status == status


def test_a_schedule_from_a_wrong_date_does_not_outlast_it(world):
    (folder := world.folder / "routines").mkdir()
    (folder / "tick.md").write_text("---\non: {every: 10m}\n---\nLook around.\n")
    world.configure({"routines": str(folder)})
    world.agent("routine", report(summary="Nothing."))
    world.clock.error = DAY
    world.step()
    world.stop()
    world.clock.error = 0
    world.step()

    world.clock.advance(600)
    world.step(2)

    assert len(world.prompts("routine")) == 1


def test_a_wrong_dates_backup_and_log_push_out_no_good_one(world):
    world.step()
    for day in range(1, backups.KEPT):
        (world.home.backups / f"slopd-backup-2031-02-{20 + day}T00:00:00Z.db").touch()
    good = set(backups.snapshots(world.home.backups))
    world.home.logs.mkdir(exist_ok=True)
    world.home.daemon_log.write_text("line\n" * 5000)

    for days in (-41, -40, 40, 41):
        world.clock.error = days * DAY
        world.step()
    world.clock.error = 0
    world.step(2)

    assert good <= set(backups.snapshots(world.home.backups))
    assert any(path.stat().st_size == 25_000 for path in world.home.logs.glob("*.log"))
    world.clock.advance(DAY)
    world.step(2)
    assert backups.snapshots(world.home.backups)[:-1] == sorted(good)[1:]


def test_a_question_does_not_expire_over_an_answer_that_came_during_a_sleep(world):
    world.configure(limits={"question_expiry": "1h"})
    world.agent("implement", report(outcome="question", summary="Which file?"))
    world.run("waiting_answer", issue=world.issue())

    def sleep_once_the_comments_are_read(request):
        if request.path.endswith("/issues/comments"):
            world.forge.after.clear()
            world.repo.comment(1, "The first.", by="writer")
            world.clock.jump(8 * HOUR)

    world.forge.after.append(sleep_once_the_comments_are_read)
    world.step(2)

    assert world.events("worker.failed") == [] and "The first." in world.prompts("implement")[1]


def test_an_agent_whose_connection_dies_in_a_sleep_is_not_paused(world):
    lost = report(trouble="outage", summary="Connection reset.")
    world.agent("implement", f'until [ -e "$here/awake" ]; do sleep 0.02; done\n{lost}exit 1', "true")
    world.issue()
    world.step(wait=False)
    world.clock.jump(8 * HOUR)
    (world.scripts / "awake").touch()
    world.await_runs()

    world.step()

    assert world.events("agent.") == [] and len(world.prompts("implement")) == 2
    assert world.worker().attempts == {}


@pytest.mark.parametrize("key", ["setup", "verify"])
def test_nor_is_a_download_that_dies_in_it_a_failure_of_the_work(world, key):
    wait = "touch began; until [ -e awake ]; do sleep 0.02; done; exit 1"
    world.configure({key: f"cd {world.scripts}; [ -e awake ] || {{ {wait}; }}"})
    world.issue()
    if key == "verify":
        world.step()
    world.step(wait=False)
    world.await_file("began")
    world.clock.jump(8 * HOUR)
    (world.scripts / "awake").touch()
    world.await_runs()

    world.step()

    assert [run.job.role for run in world.store.runs.of_worker(1)][-2:] == [key, key]
    assert world.store.runs.of_worker(1)[-1].result.passed and world.worker().attempts == {}
