"""Snapshots of the database, the check at boot, and restoring."""

import os
import shlex
import sqlite3
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path

from slopd.store.errors import StoreError, Unusable, advice_for
from slopd.store.files import put_in_place
from slopd.store.schema import connect_to_read, revision_of, revisions

KEPT = 7
NEAR = timedelta(hours=12)  # to the forge's last word: a date that is further off may be wrong
_PREFIX = "slopd-backup-"
_COMPANIONS = ("-wal", "-shm", "-journal")


def snapshots(folder: Path, now: datetime | None = None) -> list[Path]:
    """Oldest first. The age of one that is dated after `now` is unknown, so it counts as older."""
    latest = _name(now) if now else ""
    return sorted(folder.glob(f"{_PREFIX}*.db"), key=lambda path: (path.name <= latest, path.name))


def of_day(folder: Path, day: datetime) -> list[Path]:
    return list(folder.glob(f"{_PREFIX}{day:%Y-%m-%d}T*.db"))


def has_snapshot_of(folder: Path, day: datetime) -> bool:
    return any(of_day(folder, day))


def take_snapshot(database: Path, folder: Path, now: datetime) -> Path:
    """It drops none, since `now` may be wrong."""
    target = folder / _name(now)
    try:
        folder.mkdir(exist_ok=True)
        _place_copy(database, target)
    except OSError as error:
        raise StoreError(f"Cannot write a backup in {folder}: {error.strerror}.") from None
    return target


def is_plausible(today: datetime, last_heard: datetime | None, folder: Path) -> bool:
    """Whether a date that no reply has borne out fits the forge's last word, and the backups."""
    is_near = last_heard is not None and abs(today - last_heard) < NEAR
    return is_near and all(path.name <= _name(today) for path in snapshots(folder))


def drop_snapshots(folder: Path, latest: datetime, today: datetime) -> None:
    """All but the newest. The day's own stays, and takes no other's place if it is dated after `latest`."""
    own = max(of_day(folder, today), default=None)
    for old in snapshots(folder, latest)[:-KEPT]:
        if old != own:
            with suppress(OSError):  # the next day tries again
                old.unlink()


def restore(snapshot: Path, database: Path, now: datetime) -> Path | None:
    """Gives the place of the database that it replaced. The daemon must be down."""
    if fault := fault_of(snapshot):
        raise StoreError(f"{snapshot} {fault}. Nothing was changed; choose another backup.")
    ready = database.with_name(f"{database.name}.restored")
    _place_copy(snapshot, ready)
    _carry_pauses(database, ready)
    kept = database.with_name(f"{database.name}.before-restore-{now:%Y-%m-%dT%H:%M:%S.%fZ}")
    had_one = database.exists()
    # A leftover WAL would be replayed into the restored file. It stays with the file that it belongs to.
    for suffix in (*_COMPANIONS, ""):
        if (old := Path(f"{database}{suffix}")).exists():
            old.rename(f"{kept}{suffix}")
    put_in_place(ready, database)
    return kept if had_one else None


def refuse_if_unusable(database: Path, folder: Path, thorough: bool, now: datetime | None = None) -> None:
    if fault := fault_of(database, thorough):
        usable = next((path for path in reversed(snapshots(folder, now)) if fault_of(path) is None), None)
        way_out = (
            f"Run `slopd restore {shlex.quote(str(usable))}`."
            if usable
            else "There is no usable backup here: run `slopd restore FILE` with one from elsewhere, or move "
            "the file away, and slopd finds its pull requests on the forge again."
        )
        upgrade = " Upgrade slopd, or go back to an older backup." if "newer" in fault else ""
        raise Unusable(f"{database} {fault}. It was left as it is.{upgrade} {way_out}")


def fault_of(path: Path, thorough: bool = True) -> str | None:
    """What is wrong with a database file. Looking changes nothing in it."""
    if not path.is_file():
        return "is not a file"
    try:
        # These pass the integrity check.
        if path.stat().st_size == 0 or (revision := revision_of(path)) is None:
            return "is empty, or not slopd's"
        if revision not in revisions():
            return "is in the format of a newer slopd"
        if thorough:
            with closing(connect_to_read(path)) as connection:
                if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                    return f"is corrupt ({' '.join(verdict.split())})"
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_ERROR:  # not the file's fault: a full disk, a lock
            raise StoreError(f"Cannot read {path}: {error}. {advice_for(error)}") from None
        return f"is corrupt ({error})"
    except (sqlite3.DatabaseError, UnicodeError) as error:
        return f"is corrupt ({error})"
    return None


def copy_database(source: Path, target: Path) -> None:
    """By SQLite's online backup: copying the file would lose what is still in the WAL."""
    try:
        with closing(connect_to_read(source)) as live, closing(sqlite3.connect(target)) as copy:
            live.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # so that the copy is one file
    except sqlite3.Error as error:
        raise StoreError(f"Cannot copy {source} to {target.parent}: {error}.") from None


def remove_database(path: Path) -> None:
    for suffix in ("", *_COMPANIONS):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _name(moment: datetime) -> str:
    return f"{_PREFIX}{moment:%Y-%m-%dT%H:%M:%SZ}.db"


def _carry_pauses(old: Path, new: Path) -> None:
    """The forge does not remember a pause, so it is taken from the database that is replaced, if readable."""
    with (
        suppress(sqlite3.Error),
        closing(connect_to_read(old)) as source,
        closing(sqlite3.connect(new)) as copy,
    ):
        paused = source.execute("SELECT key FROM repo WHERE json_extract(data, '$.paused')").fetchall()
        copy.executemany(
            "UPDATE repo SET data = json_set(data, '$.paused', json('true')) WHERE key = ?", paused
        )
        copy.commit()


def _place_copy(source: Path, target: Path) -> None:
    """Under its final name a copy is always whole and verified."""
    partial = target.with_name(f".{os.getpid()}.partial")
    try:
        remove_database(partial)
        copy_database(source, partial)
        if fault := fault_of(partial):
            raise StoreError(f"The copy of {source} {fault}, so it was not kept.")
        put_in_place(partial, target)
    finally:
        remove_database(partial)
