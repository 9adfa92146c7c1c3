"""Opens the store."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Self

from slopd.model.clock import Clock
from slopd.model.command import Command, Verb
from slopd.model.thread import Remark
from slopd.model.worker import Worker
from slopd.store import backups
from slopd.store.database import Database
from slopd.store.errors import Outdated, StoreError
from slopd.store.events import Events
from slopd.store.files import put_in_place, require_access
from slopd.store.firings import Firings
from slopd.store.inbox import Inbox
from slopd.store.journal import Journal
from slopd.store.lessons import Lessons
from slopd.store.memos import Memos
from slopd.store.repos import Repos
from slopd.store.runs import Runs
from slopd.store.schema import migrate, revision_of, revisions
from slopd.store.seen import Seen
from slopd.store.timekeeper import Timekeeper
from slopd.store.workers import Workers


class Store:
    def __init__(self, path: Path, machine: Clock) -> None:
        self.clock = clock = Timekeeper(machine)
        self.database = database = Database(path)
        self.events = Events(database, clock)
        self.memos = Memos(database)
        self.workers = Workers(database, self.events, self.memos, clock)
        self.runs = Runs(database, clock)
        self.repos = Repos(database)
        self.journal = Journal(database, clock)
        self.seen = Seen(database, clock)
        self.lessons = Lessons(database, clock)
        self.firings = Firings(database)
        self.inbox = Inbox(database)

    @classmethod
    def boot(cls, path: Path, clock: Clock) -> Self:
        """For the daemon, which holds the lock: creates the database, or checks and migrates it."""
        if not path.exists():
            _create(path)
        require_access(path)
        backups.refuse_if_unusable(path, _backups(path), thorough=True, now=clock.now())
        if revision_of(path) != revisions()[-1]:
            _upgrade(path, clock.now())
        store = cls._resumed(path, clock)
        store.clock.start()
        return store

    @classmethod
    def visit(cls, path: Path, clock: Clock) -> Self | None:
        """For commands beside the daemon. None if it has never run."""
        if not path.exists():
            return None
        backups.refuse_if_unusable(path, _backups(path), thorough=False, now=clock.now())
        if revision_of(path) != revisions()[-1]:
            raise Outdated(f"{path} is from an older slopd, which is still running. Restart it to upgrade.")
        return cls._resumed(path, clock)

    @classmethod
    def _resumed(cls, path: Path, clock: Clock) -> Self:
        store = cls(path, clock)
        if last_cycle := store.memos.last_cycle.get():
            store.clock.resume(last_cycle.clocks)
        return store

    def submit(self, command: Command) -> Command:
        """An approval is of the change as it is now, not as it may be when the daemon gets to it."""
        if command.verb is Verb.MERGE and command.change is None and command.repo and command.issue:
            worker = self.workers.last(command.repo, command.issue)
            command = replace(command, change=worker.work.change if worker else None)
        return self.inbox.add(command)

    def add_remarks(self, repo: str, issue: int, remarks: Iterable[Remark]) -> None:
        """An edited comment replaces its old self."""
        with self.transaction():
            known = self.memos.remarks.get(f"{repo}#{issue}") or ()
            self.memos.remarks.put(tuple({r.id: r for r in (*known, *remarks)}.values()), f"{repo}#{issue}")

    def spent_on(self, worker: Worker) -> float:
        """Dollars since its budget was renewed. The parts of a split issue share one with their parent."""
        family = [worker.id]
        if worker.parent and (parent := worker.parent.worker):
            parts = self.workers.get(parent).parts
            family += [parent, *(w.id for issue in parts for w in self.workers.of_issue(worker.repo, issue))]
        return sum(usage.cost_usd for usage in self.runs.usage(set(family), worker.renewed_at).values())

    def transaction(self) -> AbstractContextManager[object]:
        return self.database.transaction()

    def close(self) -> None:
        self.database.close()


def _backups(path: Path) -> Path:
    return path.with_name("backups")


def _upgrade(path: Path, now: datetime) -> None:
    """A failed try changes nothing, and each start and command tries again, so a day keeps one's backup."""
    earlier = backups.of_day(_backups(path), now)
    snapshot = backups.take_snapshot(path, _backups(path), now)
    try:
        migrate(path)
    except StoreError:
        if earlier and snapshot not in earlier:
            snapshot.unlink()
        raise


def _create(path: Path) -> None:
    """Built beside its place, so that a crash cannot leave what looks like an emptied database."""
    new = path.with_name(f"{path.name}.new")
    for leftover in (path, new):
        backups.remove_database(leftover)
    migrate(new)
    put_in_place(new, path)
