"""The event log: the one source for history, the live board, alerts and routine triggers."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import Any

from slopd.model.clock import Clock
from slopd.model.event import Event
from slopd.model.reason import Reason
from slopd.rules.core.explain import explain
from slopd.store.database import Database
from slopd.store.tables import decode, encode

_OF_KINDS = "kind IN (SELECT value FROM json_each(?))"


class Events:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._db, self._clock = database, clock

    def add(
        self,
        kind: str,
        message: str,
        repo: str | None = None,
        issue: int | None = None,
        *,
        warning: bool = False,
        **data: Any,
    ) -> None:
        event = Event(kind, message, self._clock.now(), repo, issue, warning, data)
        insert = "INSERT INTO event (at, kind, repo, issue, data) VALUES (?, ?, ?, ?, ?)"
        self._db.execute(insert, event.at, kind, repo, issue, encode(Event, event))

    def add_reason(
        self,
        kind: str,
        reason: Reason,
        repo: str | None = None,
        issue: int | None = None,
        warning: bool = False,
    ) -> None:
        why = explain(reason)
        self.add(kind, why.text, repo, issue, warning=warning, next_step=why.next_step)

    def after(self, event_id: int, limit: int = 500) -> list[Event]:
        return self._find("id > ? ORDER BY id LIMIT ?", event_id, limit)

    def of_kinds(self, kinds: Collection[str], after: int) -> list[Event]:
        return self._find(f"{_OF_KINDS} AND id > ?", list(kinds), after)

    def about(self, repo: str, issue: int, limit: int = 200) -> list[Event]:
        return self._find("repo = ? AND issue = ? ORDER BY id DESC LIMIT ?", repo, issue, limit)

    def count_about(self, repo: str, issue: int) -> int:
        return int(self._db.scalar("SELECT count(*) FROM event WHERE repo = ? AND issue = ?", repo, issue))

    def issues_with(self, kinds: Collection[str], repo: str, start: datetime, most: int = 50) -> set[int]:
        """Of the newest of each kind, so that a cycle's time does not grow with the log."""
        query = "SELECT issue FROM event INDEXED BY event_kind WHERE kind = ? AND at >= ? AND repo = ?"
        query += " ORDER BY at DESC LIMIT ?"
        return {issue for kind in kinds for (issue,) in self._db.rows(query, kind, start, repo, most)}

    def since(self, kinds: Collection[str], start: datetime) -> list[Event]:
        return self._find(f"{_OF_KINDS} AND at >= ?", list(kinds), start)

    def last(self, kinds: Collection[str]) -> Event | None:
        newest = "SELECT max((SELECT max(id) FROM event WHERE kind = value)) FROM json_each(?)"
        return next(iter(self._find(f"id = ({newest})", list(kinds))), None)

    def last_id(self) -> int:
        return self._db.scalar("SELECT max(id) FROM event") or 0

    def _find(self, condition: str, *values: object) -> list[Event]:
        """Oldest first."""
        rows = self._db.rows(f"SELECT id, data FROM event WHERE {condition}", *values)
        return [replace(decode(Event, data), id=event_id) for event_id, data in sorted(rows)]
