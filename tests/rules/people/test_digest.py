"""When the daily digest is due, and how it is made to fit."""

from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from slopd.cli.digest import lines
from slopd.model.event import Sent
from slopd.rules.people.digest import next_sent
from slopd.settings.schema import NotifySettings
from slopd.views import digest_text

NOW = datetime(2031, 3, 29, tzinfo=UTC)


def at(text):
    return NotifySettings(digest=text).digest


@pytest.mark.parametrize(
    ("typed", "read"), [("8am", "08:00"), ("12:30 AM UTC", "00:30 UTC"), ("17", "17:00")]
)
def test_a_time_of_day_is_read_as_typed(typed, read):
    assert str(at(typed)) == read


@pytest.mark.parametrize(
    ("typed", "words"),
    [(8, '"08:00" or "20:00"'), ("24:00", "time of day"), (True, "time of day"), ("08:00 Mars", "zone")],
)
def test_an_unclear_time_of_day_is_refused(typed, words):
    with pytest.raises(ValidationError, match=words):
        at(typed)


def test_each_local_day_has_one_even_where_its_hour_is_skipped():
    last, sent = None, []
    for now in (NOW + timedelta(minutes=30 * n) for n in range(3 * 48 - 8)):
        last, since = next_sent(at("02:30 Europe/Berlin"), last, now)
        sent += [f"{now:%d %H:%M}"] if since else []
    assert sent == ["29 01:30", "30 01:00", "31 00:30"]


def test_one_that_was_sent_under_a_wrong_date_costs_no_later_day():
    ahead, noon = NOW + timedelta(days=40), NOW + timedelta(hours=12)
    last, since = next_sent(at("08:00 UTC"), Sent(ahead.date(), ahead), noon)
    assert since is None and next_sent(at("08:00 UTC"), last, noon + timedelta(days=1))[1] == noon


def test_a_crowded_night_fits_a_screen_and_an_alert_and_says_what_it_leaves_out():
    def items(start, **more):
        words = {"title": "題 " * 60, "reason": "Why. " * 40, "evidence": "E  no\n" * 3, "next_step": "Go."}
        links = {"url": "https://forge.test/a/b/issues/1", "evidence_url": None, "cleared": None}
        return [
            {"id": n, "issue": n, "repo": "a/b", **words, **links, **more} for n in range(start, start + 40)
        ]

    view = {"since": "2031-03-28T00:00:00", "until": "2031-03-29T00:00:00", "cost": "$1.00", "running": True}
    view |= {"repos": ["a/b"], "held_up": [], "waiting": [], "failed": items(100), "reverted": items(200)}
    view |= {"needs_you": items(1, kind="issue", status="failed")}
    view |= {"merged": items(300, by_slopd=True, proof={"brief": "no new test"})}

    screen = [text for text, _ in lines(view, 23)]
    assert len(screen) <= 23 and max(map(len, screen)) <= 80 and "40 merged" in screen[0]
    assert sum(" more in --json)" in line for line in screen) == 4
    assert len("\n".join(digest_text.for_alert(view))) < 1750
