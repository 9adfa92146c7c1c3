"""Connections and transactions."""

import json
import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError, IntegrityError
from sqlmodel import Session

from slopd.store.errors import StoreError, advice_for
from slopd.store.files import OpenFiles

_PATIENCE = 30  # seconds for which a lock is waited for
_LAST_PATIENCE = 2  # for all writes together, once the daemon is stopping
_ONE_TRY = 0.25
# FULL, and on macOS fullfsync: a journal entry must outlive a power cut that the request after it outlives.
# The limit: a WAL that a long reader has made grow shrinks again.
_PRAGMAS = """PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
    PRAGMA journal_size_limit = 4194304"""


class Database:
    """Transactions nest within a thread, so that several changes can be made to commit together."""

    def __init__(self, path: Path, create: bool = False) -> None:
        self.path, self._address = path, f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        self._watched: tuple[sqlite3.Connection, OpenFiles] | None = None
        self.engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool, max_overflow=-1)
        self._local = threading.local()
        self._spare: list[sqlite3.Connection] = []  # for plain SQL: the pool would take half of its time
        self._writing = threading.RLock()  # spares our own threads SQLite's polling for its lock
        self._waits_until, self._locked_out_at = math.inf, -math.inf

    @contextmanager
    def transaction(self) -> Iterator[None]:
        if self._open:
            yield
            return
        self.check_files()
        deadline = time.monotonic() + _PATIENCE
        with self._writing, self._as_store_error(), self.engine.begin() as connection:
            # In WAL mode a transaction that reads first and writes later can fail without waiting.
            self._with_lock(connection.connection, deadline, "BEGIN IMMEDIATE")
            self._local.connection = connection
            try:
                yield
            finally:
                self._local.connection = None

    @contextmanager
    def read(self) -> Iterator[Session]:
        # Within a transaction an error stays SQLite's until all of it is rolled back.
        errors = nullcontext() if self._open else self._as_store_error()
        with errors, Session(self._open or self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction with the ORM. Plain SQL sees the session's changes once they are flushed."""
        with self.transaction(), self.read() as session:
            yield session
            session.flush()

    def rows(self, query: str, *values: object) -> list[Any]:
        """Plain SQL, for what every cycle does many times: the ORM would take nine tenths of its time."""
        values = tuple(map(_as_stored, values))
        if outer := self._open:
            return list(outer.connection.execute(query, values))
        with self._plain() as connection:
            return list(connection.execute(query, values))

    def scalar(self, query: str, *values: object) -> Any:
        return next((row[0] for row in self.rows(query, *values)), None)

    def execute(self, statement: str, *values: object) -> None:
        """A change in plain SQL. Outside a transaction it is one by itself."""
        self.check_files()
        if self._open:
            self.rows(statement, *values)
            return
        deadline = time.monotonic() + _PATIENCE
        with self._writing, self._plain() as connection:
            self._with_lock(connection, deadline, statement, *map(_as_stored, values))

    def insert(self, statement: str, *values: object) -> int:
        """Gives the new row's id."""
        with self.transaction():
            self.execute(statement, *values)
            return int(self.scalar("SELECT last_insert_rowid()"))

    def stop_waiting(self) -> None:
        """Writes soon give up on another program's lock, even those that are waiting already."""
        self._waits_until = min(self._waits_until, time.monotonic() + _LAST_PATIENCE)

    @property
    def is_locked_out(self) -> bool:
        """Whether a write is waiting for another program."""
        return time.monotonic() - self._locked_out_at < 8 * _ONE_TRY

    def watch_files(self) -> None:
        """From now on nothing is written once its files are gone. Each write to the forge comes after one."""
        with self._as_store_error():
            connection = self._connect()
            connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
        self._watched = connection, OpenFiles(self.path)

    def check_files(self) -> None:
        if watched := self._watched:
            watched[1].check()

    def close(self) -> None:
        if watched := self._watched:
            watched[1].before_closing()
            watched[0].close()
        self._watched = None
        self.engine.dispose()
        with suppress(IndexError):
            while True:
                self._spare.pop().close()
        if watched:
            watched[1].close()

    @property
    def _open(self) -> Connection | None:
        return getattr(self._local, "connection", None)

    def _with_lock(self, connection: Any, deadline: float, statement: str, *values: object) -> None:
        """In short tries, since nothing can cut SQLite's own wait short."""
        connection.execute(f"PRAGMA busy_timeout = {_ONE_TRY * 1000:.0f}")
        try:
            while True:
                try:
                    connection.execute(statement, values).fetchall()
                    return
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                        raise
                    self._locked_out_at = time.monotonic()
                    if self._locked_out_at >= min(deadline, self._waits_until):
                        raise
        finally:
            connection.execute(f"PRAGMA busy_timeout = {_PATIENCE * 1000}")

    @contextmanager
    def _plain(self) -> Iterator[sqlite3.Connection]:
        with self._as_store_error():
            try:
                connection = self._spare.pop()
            except IndexError:
                connection = self._connect()
            try:
                yield connection
            finally:
                self._spare.append(connection)

    @contextmanager
    def _as_store_error(self) -> Iterator[None]:
        try:
            yield
        except (IntegrityError, sqlite3.IntegrityError):
            raise
        except (DBAPIError, sqlite3.Error) as error:
            cause = getattr(error, "orig", error)
            raise StoreError(f"Cannot use {self.path}: {cause}. {advice_for(cause)}") from error

    def _connect(self) -> sqlite3.Connection:
        self.check_files()
        connection = sqlite3.connect(
            self._address, timeout=_PATIENCE, isolation_level=None, check_same_thread=False, uri=True
        )
        connection.executescript(_PRAGMAS)
        return connection


def _as_stored(value: object) -> object:
    """Times as the ORM writes them, and a list as JSON for `json_each`."""
    if isinstance(value, datetime):
        return value.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "microseconds")
    return json.dumps(value) if isinstance(value, list) else value
