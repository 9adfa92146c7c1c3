"""Small durable values that need no table of their own."""

from dataclasses import dataclass
from datetime import datetime
from typing import Generic, TypeVar

from slopd.model.call import Cleared
from slopd.model.clock import Reading
from slopd.model.event import Sent
from slopd.model.process import ProcessId, Sample
from slopd.model.repo import Outage, Waiting
from slopd.model.routine import Poll, Schedule
from slopd.model.run import Hold
from slopd.model.thread import Place, Remark, Sweep
from slopd.store.database import Database
from slopd.store.tables import decode, encode

T = TypeVar("T")
_PUT = (  # what has not changed costs no write to the disk
    "INSERT INTO memo (key, data) VALUES (?, ?)"
    " ON CONFLICT (key) DO UPDATE SET data = excluded.data WHERE data != excluded.data"
)


@dataclass(frozen=True)
class Memo(Generic[T]):
    database: Database
    name: str
    kind: type[T]

    def get(self, key: object = "") -> T | None:
        data = self.database.scalar("SELECT data FROM memo WHERE key = ?", f"{self.name}:{key}")
        return decode(self.kind, data) if data else None

    def put(self, value: T | None, key: object = "") -> None:
        """None forgets it."""
        if value is None:
            self.database.execute("DELETE FROM memo WHERE key = ?", f"{self.name}:{key}")
        else:
            self.database.execute(_PUT, f"{self.name}:{key}", encode(self.kind, value))


@dataclass(frozen=True)
class LastCycle:
    """The daemon's last sign of life."""

    at: datetime
    repos: tuple[str, ...]  # the keys of those that it watches
    settings_problem: str | None = None
    clocks: Reading = Reading()


class Memos:
    def __init__(self, database: Database) -> None:
        self.last_cycle = Memo(database, "pulse", LastCycle)
        self.logins = Memo(database, "logins", frozenset[str])  # each account that slopd has signed in as
        self.daemon = Memo(database, "daemon", ProcessId)  # the last one that started
        self.board = Memo(database, "board", str)  # its address, while it is served
        self.holds = Memo(database, "holds", dict[str, Hold])  # by `AgentId.key`
        self.waiting = Memo(database, "waiting", tuple[Waiting, ...])  # by repository
        self.shown = Memo(database, "shown", str)  # by issue: the text of its status comment
        self.samples = Memo(database, "samples", tuple[Sample, ...])  # by worker, until it ends
        self.stuck = Memo(database, "told", float)  # by worker: the time awake when it was last reported
        self.sweep = Memo(database, "sweep", Sweep)  # by repository
        self.outages = Memo(database, "outage", Outage)  # by repository
        self.undeletable = Memo(database, "undeletable", bool)  # by repository: such a worktree was reported
        self.asks = Memo(database, "asks", tuple[int, ...])  # by repository: runs whose answer is owed
        self.remarks = Memo(database, "remarks", tuple[Remark, ...])  # by issue, while it has a worker
        self.comments = Memo(database, "comments", tuple[Place, ...])  # likewise: all that were seen on it
        self.pull_remarks = Memo(
            database, "pull_remarks", tuple[Remark, ...]
        )  # by worker, as of its last run
        self.times = Memo(database, "time", datetime)  # by kind of upkeep: when it was last done
        self.schedules = Memo(database, "schedules", dict[str, Schedule])  # by repository, then by routine
        self.behind = Memo(database, "behind", dict[str, int])  # likewise: a broken one's last event
        self.routines = Memo(database, "routines", tuple[str, ...])  # by repository: their names
        self.cleared = Memo(database, "cleared", Cleared)  # by issue or routine: its last call
        self.digest = Memo(database, "digest", Sent)
        self.polls = Memo(database, "poll", Poll)  # by sensor
        self.cursors = Memo(database, "cursor", int)  # by reader: the last event that it dealt with
