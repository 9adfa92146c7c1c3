"""Which backups go, under a right clock and a wrong one."""

import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from slopd.cli import backups as command
from slopd.store import backups, schema
from slopd.store.errors import StoreError
from slopd.store.store import Store

DAY = 86400


@pytest.fixture
def week(world):
    """A stopped daemon's backups, the last of them today's."""
    world.step(2)
    world.stop()
    for days in range(1, backups.KEPT):
        backups.take_snapshot(world.home.database, world.home.backups, world.clock.now() - timedelta(days))
    return kept(world)


def kept(world):
    return backups.snapshots(world.home.backups)


def test_one_by_hand_pushes_out_another_only_under_a_date_that_fits(world, week, monkeypatch):
    monkeypatch.setenv("SLOPD_HOME", str(world.home.path))
    monkeypatch.setattr(command, "SystemClock", lambda: world.clock)
    world.clock.advance(60)
    command.backup()
    assert len(good := kept(world)) == backups.KEPT and good[:-1] == week[1:]

    for days in (-3, -40, 40):
        world.clock.error = days * DAY
        command.backup()
    assert set(good) < set(kept(world)) and len(kept(world)) == backups.KEPT + 3


@pytest.mark.parametrize("start", ["afresh", "restored"])
def test_a_start_under_a_slow_clock_deletes_none(world, week, start):
    if start == "restored":  # the database knows nothing of the days since, and neither does the clock
        for _ in range(3):
            world.clock.jump(DAY)
            backups.take_snapshot(world.home.database, world.home.backups, world.clock.now())
        week[-1].unlink()
    else:
        backups.remove_database(world.home.database)
    good, world.clock.error = kept(world), (-3 if start == "restored" else -8) * DAY
    world.forge.fail("*", "", "502", times=None)
    world.step()
    assert set(good) < set(kept(world))

    world.clock.error = 0
    world.forge.heal()
    world.step(2)
    assert kept(world)[-3:] == good[-3:] and len(kept(world)) == backups.KEPT


def test_a_migration_deletes_none_and_one_that_keeps_failing_adds_one(world, week, monkeypatch):
    def fail(path):
        raise StoreError("database is locked")

    monkeypatch.setattr("slopd.store.store.migrate", fail)
    with closing(sqlite3.connect(world.home.database)) as other, other:
        other.execute("UPDATE alembic_version SET version_num = ?", schema.revisions()[:1])
    world.clock.error = -40 * DAY

    for seconds in (0, 0, 30, 30):
        world.clock.advance(seconds)
        with pytest.raises(StoreError, match="locked"):
            Store.boot(world.home.database, world.clock)

    assert kept(world)[1:] == week
