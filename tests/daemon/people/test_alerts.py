"""Alerts, from the daemon's events to the targets."""

import os
import shutil

import pytest

from slopd.notify.errors import Rejected
from tests.notify.receivers import TOKEN, Desktop, Hook
from tests.support.world import wait_until


class Alerting:
    """The alerts of the world's daemon, across its restarts."""

    def __init__(self, world):
        self._world, self.stop = world, world.stop

    def send(self):
        self._world.daemon.machine_step(scheduled=False)

    def follow(self, *urls):
        self._world.configure(notify={"urls": list(urls)})
        self._world.daemon.begin_cycle()
        self.send()


@pytest.fixture
def alerts(world):
    alerting = Alerting(world)
    yield alerting
    alerting.stop()


@pytest.fixture
def hook():
    with Hook() as hook:
        yield hook


def happen(world, message):
    world.store.events.add("backup.failed", message, warning=True)


def causes(hook, count):
    wait_until(lambda: len(hook.received) >= count)
    return [message["message"].splitlines()[0] for message in hook.received]


def test_an_approval_is_asked_for_with_the_issue_the_step_and_a_link(world, alerts, hook):
    world.configure({"merge": "approved", "review": False})
    alerts.follow(hook.url)
    world.issue(f"@everyone <b>{world.token}</b>")
    world.run()
    alerts.send()

    (message,) = wait_until(lambda: hook.received)
    assert (message["title"], message["type"]) == ("owner/name#1: Approval needed", "warning")
    assert message["message"].splitlines() == [
        "@\u200beveryone \u2039b\u203a[redacted]\u2039/b\u203a",
        'A writer must approve this change: `merge = "approved"` is set.',
        "Next: Read pull request #2, then comment `/slop approve` (or run `slopd merge 1`).",
        f"{world.store.repos.get('owner/name').info.url}/pull/2",
    ]


def test_the_guard_and_the_base_are_told_of_both_ways(make_world, hook):
    world = make_world(protect=False)
    alerts = Alerting(world)
    alerts.follow(hook.url)
    world.step()
    world.repo.protect()
    world.clock.advance(3600)
    for conclusion in ("failure", "failure", "success"):
        world.repo.set_check("main", "test", conclusion)
        world.step()

    wait_until(lambda: alerts.send() or len(hook.received) == 4)
    alerts.stop()
    assert [message["title"].removeprefix("owner/name: ") for message in hook.received] == [
        *("The guard is off", "The guard is on", "The base is red", "The base has recovered")
    ]


def test_a_restart_neither_repeats_nor_drops_and_a_new_target_hears_no_history(world, alerts, hook):
    happen(world, "before the target")
    alerts.follow(hook.url)
    happen(world, "first")
    alerts.send()
    causes(hook, 1)
    happen(world, "second")
    alerts.stop()
    alerts.send()
    assert causes(hook, 2) == ["first", "second"]

    alerts.stop()
    world.configure(notify={"urls": []})
    alerts.send()
    happen(world, "while it was off the list")
    alerts.follow(hook.url)
    happen(world, "third")
    alerts.send()
    assert causes(hook, 3) == ["first", "second", "third"]


def test_a_hanging_target_holds_up_nobody_and_catches_up_after_a_restart(world, alerts, hook):
    with Hook() as slow:
        slow.answering.clear()
        alerts.follow(f"{slow.url}?rto=100", hook.url)
        happen(world, "first")
        happen(world, "second")
        alerts.send()
        assert causes(hook, 2) == ["first", "second"] and causes(slow, 1) == ["first"]

        alerts.stop()
        slow.answering.set()
        alerts.send()
        assert causes(slow, 3) == ["first", "first", "second"]
    assert len(hook.received) == 2 and world.events("alert.") == []


def test_an_invalid_url_is_reported_once_and_never_stored(world, alerts):
    for _ in range(2):
        alerts.follow(f"nosuchservice://{TOKEN}")
        happen(world, "unheard")
        alerts.send()
        wait_until(lambda: world.events("alert.undelivered"))
        alerts.stop()

    (report,) = world.events("alert.undelivered")
    assert "item 1 of `notify.urls` (nosuchservice://…)" in report.message
    assert all(TOKEN.encode() not in file.read_bytes() for file in world.home.path.glob("slopd.db*"))


def test_alerts_are_kept_until_the_target_takes_them(world, alerts, tmp_path):
    desktop = Desktop(tmp_path / "bin")
    os.symlink(shutil.which("git"), desktop.folder / "git")
    world.environ["PATH"] = str(desktop.folder)
    alerts.follow("desktop")
    for number in range(30):
        happen(world, f"number {number}")
    alerts.send()
    assert "is not on PATH" in wait_until(lambda: world.events("alert.undelivered"))[0].message
    world.clock.advance(40 * 86400)
    world.step(2)  # which prunes the events
    alerts.stop()

    desktop.install()
    wait_until(lambda: alerts.send() or len(desktop.calls) == 30, 20)

    lines = [call["argv"][-1].splitlines() for call in desktop.calls]
    assert [each[0] for each in lines] == [f"number {number}" for number in range(30)]
    assert lines[0][-1] == "This happened 40 d ago."


def test_an_alert_is_tried_until_it_arrives_and_one_that_is_refused_holds_up_no_other(world, alerts, hook):
    hook.statuses = [503, 503, 503, 413]
    alerts.follow(hook.url)
    happen(world, "first")
    happen(world, "second")

    wait_until(lambda: world.clock.advance(600) or alerts.send() or len(hook.received) == 5, 20)
    alerts.stop()

    assert causes(hook, 5) == ["first"] * 4 + ["second"] and len(world.events("alert.undelivered")) == 1


def test_nor_do_several_that_are_refused_or_one_that_could_not_be_stored(world, alerts, monkeypatch):
    tried = []

    def send(target, alert, environ, stop):
        tried.append(alert.body.splitlines()[0])
        if tried[-1].startswith("refused"):
            raise Rejected("It answered HTTP 400.")

    def arrives(words):
        return wait_until(lambda: world.clock.advance(600) or alerts.send() or tried[-1:] == [words], 5)

    monkeypatch.setattr("slopd.notify.outbox.send", send)
    alerts.follow("desktop")
    unstored = world.daemon._alerts.send_unstored
    unstored("daemon.store_down", "refused, and not stored", "Wait.")
    happen(world, "first")
    arrives("first")

    for number in range(5):
        happen(world, f"refused {number}")
    happen(world, "second")
    arrives("second")

    before = len(tried)
    unstored("daemon.store_down", "third", "Wait.")
    arrives("third")
    alerts.stop()
    assert tried[before:] == ["third"]
