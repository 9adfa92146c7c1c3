"""A polled sensor through sleep, stops and wrong clocks."""

from datetime import datetime, timedelta

import pytest

from slopd.model.routine import Poll
from tests.support.world import wait_until

HOUR = 3600
# Fails as soon as the test lets it, unless it is to pass.
SCRIPT = 'echo "$SLOPD_WATERMARK" >>marks; until [ -e go ]; do sleep 0.02; done; [ -e pass ]'


@pytest.fixture
def world(world):
    world.configure({"sensors": [{"name": "feed", "command": ["sh", "-c", SCRIPT], "every": "1h"}]})
    (world.home.path / "marks").touch()
    return world


def marks(world, count):
    file = world.home.path / "marks"
    wait_until(lambda: file.read_text().count("\n") >= count, 5)
    return file.read_text().splitlines()


def let_go(world, *more):
    for name in (*more, "go"):
        (world.home.path / name).touch()
    assert all(each.ended.wait(60) for each in world.daemon.sensors.polling.values())


def test_a_poll_that_a_stop_or_a_sleep_cuts_is_no_failure_and_is_made_again(world):
    world.step()
    marks(world, 1)
    world.stop()
    world.step()
    assert world.events("sensor.") == []

    marks(world, 2)
    world.clock.jump(600)
    let_go(world)
    assert world.events("sensor.") == []

    world.step()
    let_go(world)
    assert marks(world, 3) == [""] * 3 and len(world.events("sensor.failed")) == 1


def test_a_watermark_is_the_forges_time_from_the_first_start_on(world):
    world.clock.error = 2 * HOUR
    world.forge.fail("*", "", "502", times=None)
    world.step()
    let_go(world, "pass")
    world.forge.heal()
    world.step()
    let_go(world)

    assert datetime.fromisoformat(world.store.memos.polls.get("feed").watermark) == world.clock.true_time()
    assert marks(world, 1) == [""]


def test_one_that_an_older_version_left_in_the_future_is_not_passed_on(world):
    ahead = world.clock.now() + timedelta(hours=2)
    world.store.memos.polls.put(Poll(ahead.isoformat(timespec="seconds"), ahead), "feed")
    world.step()
    assert marks(world, 1) == [""]
