"""Repositories."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

from slopd.model.forge import RepoInfo
from slopd.model.repo import RepoState
from slopd.store.database import Database
from slopd.store.tables import decode, encode


class Repos:
    def __init__(self, database: Database) -> None:
        self._db = database
        self._decode = lru_cache(256)(partial(decode, RepoState))  # each step of a cycle asks for it

    def all(self) -> list[RepoState]:
        return [self._decode(data) for (data,) in self._db.rows("SELECT data FROM repo ORDER BY name")]

    def get(self, key: str) -> RepoState:
        if (data := self._db.scalar("SELECT data FROM repo WHERE key = ?", key)) is None:
            raise KeyError(key)
        return self._decode(data)

    def named(self, name: str) -> RepoState | None:
        """By the name that it has now, or the one that it was first watched under."""
        query = "SELECT data FROM repo WHERE name = ? OR key = ? ORDER BY name != ?"
        data = self._db.scalar(query, *[name.lower()] * 3)
        return self._decode(data) if data else None

    def watch(self, name: str, now: datetime | None = None) -> RepoState:
        with self._db.transaction():
            return self.named(name) or self._put(RepoState(name.lower(), name, watched_at=now))

    def identify(self, key: str, info: RepoInfo) -> RepoState:
        """Records what the forge says. A repository that is known under an older name keeps its history."""
        with self._db.transaction():
            known = self._db.scalar("SELECT key FROM repo WHERE github_id = ?", info.id)
            if known and known != key:
                self._db.execute("DELETE FROM repo WHERE key = ?", key)
            return self.update(known or key, name=info.name, info=info)

    def update(self, key: str, **changes: Any) -> RepoState:
        with self._db.transaction():
            return self._put(replace(self.get(key), **changes))

    def _put(self, state: RepoState) -> RepoState:
        github_id = state.info.id if state.info else None
        self._db.execute(
            "INSERT INTO repo (key, name, github_id, data) VALUES (?, ?, ?, ?) ON CONFLICT (key) DO UPDATE"
            " SET name = excluded.name, github_id = excluded.github_id, data = excluded.data"
            " WHERE data != excluded.data",
            *(state.key, state.name.lower(), github_id, encode(RepoState, state)),
        )
        return state
