"""A server whose dates are missing, stand still or run ahead."""

from datetime import timedelta

import pytest

from slopd.forges.limits import Limits
from slopd.store.timekeeper import Timekeeper
from tests.support.world import HandClock

HOUR, DAY = 3600, 86400


@pytest.fixture
def machine():
    return HandClock()


def test_without_dates_a_corrected_calendar_counts_and_only_time_awake_makes_things_old(machine):
    machine.error = 2 * HOUR
    clock = Timekeeper(machine)
    Limits(clock).note_time(200, {}, clock.elapsed())
    clock.corrections.clear()
    machine.error = 0
    assert clock.now() == machine.true_time() and clock.corrections
    Limits(clock).note_time(200, {}, clock.elapsed())

    machine.advance(DAY)
    machine.error = 40 * DAY
    restarted = Timekeeper(machine)
    restarted.resume(clock.reading)
    assert restarted.certain() == machine.true_time()


def test_a_reply_without_a_date_does_not_undo_what_one_with_a_date_told(machine):
    machine.error = 2 * HOUR
    clock = Timekeeper(machine)
    clock.witness(machine.true_time(), clock.elapsed())
    Limits(clock).note_time(404, {}, clock.elapsed())
    assert clock.now() == clock.certain() == machine.true_time()


def test_a_date_that_stands_still_does_not_stop_the_waits(machine):
    clock, date = Timekeeper(machine), machine.true_time() - timedelta(days=9)
    for _ in range(10):
        clock.witness(date, clock.elapsed())
        machine.advance(30)
    assert clock.now() == date + timedelta(seconds=300)


def test_servers_that_differ_by_seconds_are_no_sleep(machine):
    clock = Timekeeper(machine)
    for lead in (0, 5, 0, 5):
        clock.witness(machine.true_time() + timedelta(seconds=lead), clock.elapsed())
    assert clock.slept == 0
    clock.witness(machine.true_time() + timedelta(hours=1), clock.elapsed())
    assert clock.slept > 0
