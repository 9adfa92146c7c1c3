from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from slopd.model.event import Event
from slopd.model.forge import RepoInfo
from slopd.model.repo import RepoState
from slopd.rules.people.alerts import KINDS, alert_for

NOW, URL = datetime(2031, 3, 4, tzinfo=UTC), "https://forge.test/owner/new"
STATE = RepoState("owner/old", "owner/new", RepoInfo(1, "owner/new", "main", f"{URL}.git", URL, ()))


def event(kind, message="The cause.", issue=None, **data):
    return Event(kind, message, NOW, "owner/old", issue, data=data)


@pytest.mark.parametrize(
    ("happened", "title", "page"),
    [
        (event("worker.stuck", issue=7, pull=8), "owner/new#7: Stuck", "/pull/8"),
        (event("worker.stuck", issue=7, pull=None), "owner/new#7: Stuck", "/issues/7"),
        (event("worker.failed", issue=7, pull=8), "owner/new#7: Failed", "/issues/7"),
        (event("worker.needs_you", issue=7), "owner/new#7: Waiting for you", "/issues/7"),
        (event("base.red", commit="abc"), "owner/new: The base is red", "/commit/abc"),
        (event("repo.blocked"), "owner/new: Blocked", ""),
    ],
)
def test_an_alert_names_and_links_its_subject(happened, title, page):
    alert = alert_for(happened, STATE)
    assert (alert.title, alert.link) == (title, URL + page)
    assert alert.body.startswith("The cause.\nNext: ")


def test_the_machines_alerts_need_no_repository():
    alert = alert_for(Event("backup.failed", "No space.", NOW, data={"next_step": "Free some."}), None)
    assert (alert.title, alert.text) == ("slopd: The backup failed", "No space.\nNext: Free some.")


@pytest.mark.parametrize("kind", ["daemon.idle", "worker.merged", "base.green", "alert.undelivered"])
def test_other_events_are_no_alerts(kind):
    assert alert_for(event(kind), STATE) is None


@pytest.mark.parametrize("cause", ["PAUSED", "BASE_RED"])
def test_what_holds_the_whole_repository_is_not_told_for_each_worker(cause):
    assert alert_for(event("worker.needs_you", issue=7, cause=cause), STATE) is None


def test_the_guard_is_news_only_after_its_own_loss():
    lost, enabled = replace(event("guard.lost"), id=1), replace(event("guard.enabled"), id=3)
    assert alert_for(enabled, STATE, [lost, enabled]).title == "owner/new: The guard is on"
    for history in ([], [replace(lost, repo="a/b")], [lost, replace(enabled, id=2)], [replace(lost, id=4)]):
        assert alert_for(enabled, STATE, history) is None


@pytest.mark.parametrize(
    "live", ["@everyone", "a@here", "<!channel>", "<@U1>", "<img src=x>", "&#64;all", "[a](b)", "\0", "\x1b"]
)
def test_other_peoples_text_is_inert(live):
    alert = alert_for(event("worker.failed", f"x {live} y", 7, title=live, next_step=live), STATE)
    assert live not in alert.text and "<" not in alert.text


def test_long_text_leaves_room_for_the_next_step_and_the_link():
    alert = alert_for(event("worker.failed", "x" * 9000, 7, title="y" * 900, next_step="Retry."), STATE)
    assert len(alert.text) < 2000 and alert.text.endswith(f"Next: Retry.\n{URL}/issues/7")


def test_every_kind_is_in_the_manual():
    manual = (Path(__file__).parents[3] / "docs/reference/events.md").read_text()
    assert [kind for kind in KINDS if f"`{kind}`" not in manual] == []
