"""Connections and transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import QueuePool, create_engine
from sqlalchemy.exc import DBAPIError, IntegrityError
from sqlmodel import Session

from slopd.store.errors import StoreError


class Database:
    """Transactions nest within a thread, so that several changes can be made to commit together."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool, max_overflow=-1)
        self._local = threading.local()
        self._writing = threading.RLock()  # spares our own threads SQLite's polling for its lock

    @contextmanager
    def read(self) -> Iterator[Session]:
        if (outer := getattr(self._local, "session", None)) is not None:
            yield outer
            return
        with self._session() as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        if (outer := getattr(self._local, "session", None)) is not None:
            yield outer
            return
        with self._writing, self._session() as session:
            # In WAL mode a transaction that reads first and writes later can fail without waiting.
            session.connection().exec_driver_sql("BEGIN IMMEDIATE")
            self._local.session = session
            try:
                yield session
                session.commit()
            finally:
                self._local.session = None

    def scalar(self, query: str, *values: object) -> Any:
        """For the look-ups that every cycle makes many times: the ORM would take most of their time."""
        if (outer := getattr(self._local, "session", None)) is not None:
            outer.flush()
            return outer.connection().exec_driver_sql(query, values).scalar()
        with self._as_store_error(), self.engine.connect() as connection:
            return connection.exec_driver_sql(query, values).scalar()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _session(self) -> Iterator[Session]:
        with self._as_store_error(), Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def _as_store_error(self) -> Iterator[None]:
        try:
            yield
        except IntegrityError:
            raise
        except DBAPIError as error:
            raise StoreError(
                f"Cannot use {self.path}: {error.orig}. Check the disk's space and health."
            ) from error

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=30, isolation_level=None, check_same_thread=False)
        # FULL: a journal entry must outlive a power cut that the request after it outlives.
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        return connection
