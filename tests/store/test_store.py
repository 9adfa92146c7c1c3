import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta, timezone

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlmodel import SQLModel

from slopd.model.reason import Cause
from slopd.model.worker import PullRequest, Status, Work, Worker
from slopd.store import backups, schema
from slopd.store.errors import Stale, StoreError
from slopd.store.store import Store
from tests.support.world import HandClock

CLOCK = HandClock()
NOW = CLOCK.now()
WORKER = Worker(
    "o/n", 1, "Title", "Body", 1, Status.CLAIMED, Cause.CLAIMED(), NOW, NOW, Work("slopd/issue-1", "a", "a")
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd name ?#%" / "slopd.db"


@pytest.fixture
def store(path):
    path.parent.mkdir()
    with closing(Store.boot(path, CLOCK)) as store:
        yield store


def test_the_migrations_build_the_tables_that_the_code_uses(store):
    def is_ours(name, kind, parents):
        return kind != "table" or name in SQLModel.metadata.tables  # not the search index's own tables

    with store.database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": is_ours})
        assert compare_metadata(context, SQLModel.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_status_changes_only_along_an_edge_and_together_with_its_event(store):
    worker = store.workers.save(WORKER)

    with pytest.raises(ValueError, match="claimed to merging"):
        store.workers.save(replace(worker, status=Status.MERGING, pull_request=PullRequest(2)))
    with pytest.raises(ZeroDivisionError), store.transaction():
        store.workers.save(replace(worker, status=Status.IMPLEMENTING))
        raise ZeroDivisionError

    assert store.workers.get(worker.id) == worker
    assert [event.kind for event in store.events.after(0)] == ["worker.claimed"]


@pytest.mark.parametrize("status", [Status.WAITING_CI, Status.WAITING_ANSWER, Status.WAITING_CHILDREN])
def test_a_worker_cannot_lack_the_part_that_its_status_needs(status):
    with pytest.raises(ValueError, match="not the parts"):
        replace(WORKER, status=status)


def test_a_decision_on_an_old_reading_is_refused(store):
    worker = store.workers.save(WORKER)
    store.workers.save(replace(worker, status=Status.CANCELLED))

    with pytest.raises(Stale):
        store.workers.save(replace(worker, status=Status.IMPLEMENTING))


def test_text_that_is_not_valid_unicode_is_stored_mended(store):
    worker = store.workers.save(replace(WORKER, body="half \ud83d a pair\0"))

    assert store.workers.get(worker.id).body == "half ? a pair\0"


def spoil_pages(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xff" * (len(data) - 8192))


def make_newer(path):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_bytes(b"garbage" * 1000), "is corrupt"),
        (spoil_pages, "is corrupt"),
        (make_newer, "newer slopd"),
    ],
)
def test_boot_refuses_a_bad_database_untouched_and_names_the_backup_to_restore(store, path, spoil, fault):
    store.workers.save(WORKER)
    good = backups.take_snapshot(path, path.with_name("backups"), NOW)
    good.with_name("slopd-backup-2099-01-01T00:00:00Z.db").write_text("a newer but broken one")
    store.close()
    spoil(path)
    before = path.read_bytes()

    with pytest.raises(StoreError, match=fault) as refusal:
        Store.boot(path, CLOCK)

    assert f"slopd restore '{good}'" in str(refusal.value) and path.read_bytes() == before
    assert backups.restore(good, path, NOW).read_bytes() == before
    with closing(Store.boot(path, CLOCK)) as restored:
        assert restored.workers.get(1).title == "Title"


def test_a_leftover_wal_is_not_replayed_into_a_restored_database(store, path, tmp_path):
    snapshot = backups.take_snapshot(path, tmp_path / "backups", NOW)
    store.workers.save(WORKER)
    crashed = shutil.copytree(path.parent, tmp_path / "crashed") / path.name  # with its WAL, as after a kill

    kept = backups.restore(snapshot, crashed, NOW)

    with closing(Store.boot(crashed, CLOCK)) as restored, closing(Store(kept, CLOCK)) as old:
        assert (len(restored.workers.recent()), len(old.workers.recent())) == (0, 1)


def test_the_wal_shrinks_once_a_viewer_has_left(store, path):
    wal = path.with_name("slopd.db-wal")
    with closing(sqlite3.connect(path, isolation_level=None)) as viewer:
        viewer.executescript("BEGIN; SELECT * FROM memo")
        for letter in "abcdefghijkl":
            store.memos.board.put(letter * 2**20)
        assert wal.stat().st_size > 12 * 2**20

    for letter in "xyz":
        store.memos.board.put(letter)

    assert wal.stat().st_size <= 4 * 2**20 and store.database.scalar("PRAGMA fullfsync") == 1


def test_a_backup_and_its_name_are_on_the_disk_when_it_is_taken(store, path, tmp_path, monkeypatch):
    folder, synced = tmp_path / "backups", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, len(backups.snapshots(folder))))
    )

    new = backups.take_snapshot(path, folder, NOW)

    assert synced == [(new.stat().st_ino, 0), (folder.stat().st_ino, 1)]


def test_a_bad_backup_is_not_restored(store, path, tmp_path):
    (tmp_path / "bad.db").touch()

    with pytest.raises(StoreError, match="Nothing was changed"):
        backups.restore(tmp_path / "bad.db", path, NOW)

    assert backups.fault_of(path) is None


def test_a_migration_comes_after_a_backup_that_counts_as_the_days(store, path, tmp_path, monkeypatch):
    store.workers.save(WORKER)
    store.close()
    old, later = schema.revisions()[-1], shutil.copytree(schema._MIGRATIONS, tmp_path / "migrations")
    step = f"revision, down_revision = '9000', '{old}'\ndef upgrade(): pass\n"
    (later / "versions" / "9000_later.py").write_text(step)
    monkeypatch.setattr(schema, "_MIGRATIONS", later)

    with pytest.raises(StoreError, match="older slopd"):
        Store.visit(path, CLOCK)
    with closing(Store.boot(path, CLOCK)) as upgraded:
        assert upgraded.workers.get(1).title == "Title"

    (snapshot,) = backups.snapshots(path.with_name("backups"))
    assert (schema.revision_of(snapshot), schema.revision_of(path)) == (old, "9000")
    assert backups.has_snapshot_of(snapshot.parent, NOW)


def test_plain_sql_and_the_orm_agree_on_a_time_in_any_zone(store):
    elsewhere = NOW.astimezone(timezone(timedelta(hours=-7)))
    store.seen.is_new("written by the ORM")

    assert store.database.scalar("SELECT count(*) FROM seen WHERE at = ?", elsewhere) == 1


def test_plain_sql_tells_of_a_broken_database_as_the_orm_does(store, path):
    store.close()
    spoil_pages(path)

    for use in (store.workers.unsettled, lambda: store.memos.board.put("x"), lambda: store.seen.is_new("x")):
        with pytest.raises(StoreError, match=r"Cannot use .*malformed"):
            use()
