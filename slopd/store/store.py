"""Opens the store."""

import sqlite3
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Self

from slopd.model.clock import Clock
from slopd.model.command import Command, Verb
from slopd.store.database import Database
from slopd.store.errors import StoreError
from slopd.store.events import Events
from slopd.store.inbox import Inbox
from slopd.store.journal import Journal
from slopd.store.memos import Memos
from slopd.store.repos import Repos
from slopd.store.runs import Runs
from slopd.store.schema import migrate, revision_of, revisions
from slopd.store.workers import Workers


class Store:
    def __init__(self, path: Path, clock: Clock) -> None:
        self.database = database = Database(path)
        self.events = Events(database, clock)
        self.workers = Workers(database, self.events, clock)
        self.runs = Runs(database)
        self.repos = Repos(database)
        self.journal = Journal(database, clock)
        self.inbox = Inbox(database)
        self.memos = Memos(database)

    @classmethod
    def boot(cls, path: Path, clock: Clock) -> Self:
        """For the daemon, which holds the lock: creates or migrates the database."""
        store = cls(path, clock)
        if _revision(path) != revisions()[-1]:
            migrate(store.database)
        return store

    @classmethod
    def visit(cls, path: Path, clock: Clock) -> Self | None:
        """For commands beside the daemon. None if it has never run."""
        revision = _revision(path) if path.exists() else None
        if revision not in (None, revisions()[-1]):
            raise StoreError(f"{path} is from an older slopd. Start `slopd run` once to upgrade it.")
        return cls(path, clock) if revision else None

    def submit(self, command: Command) -> Command:
        """An approval is of the change as it is now, not as it may be when the daemon gets to it."""
        if command.verb is Verb.MERGE and command.change is None and command.repo and command.issue:
            worker = self.workers.last(command.repo, command.issue)
            command = replace(command, change=worker.change if worker else None)
        return self.inbox.add(command)

    def transaction(self) -> AbstractContextManager[object]:
        return self.database.write()

    def close(self) -> None:
        self.database.close()


def _revision(path: Path) -> str | None:
    try:
        revision = revision_of(path)
    except sqlite3.DatabaseError as error:
        raise StoreError(f"{path} cannot be read: {error}.") from None
    if revision not in (None, *revisions()):
        raise StoreError(f"{path} was written by a newer slopd. Upgrade slopd.")
    return revision
