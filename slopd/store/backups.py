"""Snapshots of the database."""

import sqlite3
from contextlib import closing
from pathlib import Path

from slopd.store.errors import StoreError


def copy_database(source: Path, target: Path) -> None:
    """By SQLite's online backup: copying the file would lose what is still in the WAL."""
    try:
        with closing(sqlite3.connect(source, timeout=30)) as live, closing(sqlite3.connect(target)) as copy:
            live.backup(copy)
    except sqlite3.Error as error:
        raise StoreError(f"Cannot copy {source}: {error}.") from None
