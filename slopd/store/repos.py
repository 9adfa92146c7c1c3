"""Repositories."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from sqlmodel import col, or_, select

from slopd.model.github import RepoInfo
from slopd.model.repo import RepoState
from slopd.store.database import Database
from slopd.store.tables import RepoRow, decode, encode


class Repos:
    def __init__(self, database: Database) -> None:
        self._db = database
        self._decode = lru_cache(256)(partial(decode, RepoState))  # each step of a cycle asks for it

    def all(self) -> list[RepoState]:
        with self._db.read() as session:
            return [
                decode(RepoState, row.data) for row in session.exec(select(RepoRow).order_by(RepoRow.name))
            ]

    def get(self, key: str) -> RepoState:
        if (data := self._db.scalar("SELECT data FROM repo WHERE key = ?", key)) is None:
            raise KeyError(key)
        return self._decode(data)

    def named(self, name: str) -> RepoState | None:
        """By the name that it has now, or the one that it was first watched under."""
        query = select(RepoRow).where(or_(RepoRow.name == name.lower(), RepoRow.key == name.lower()))
        with self._db.read() as session:
            row = session.exec(query.order_by(col(RepoRow.name) != name.lower())).first()
            return decode(RepoState, row.data) if row else None

    def watch(self, name: str) -> RepoState:
        with self._db.write():
            return self.named(name) or self._put(RepoState(name.lower(), name))

    def identify(self, key: str, info: RepoInfo) -> RepoState:
        """Records what GitHub says. A repository that is known under an older name keeps its history."""
        with self._db.write() as session:
            known = session.exec(select(RepoRow).where(RepoRow.github_id == info.id)).first()
            if known and known.key != key:
                session.delete(session.get_one(RepoRow, key))
            return self.update(known.key if known else key, name=info.name, info=info)

    def update(self, key: str, **changes: Any) -> RepoState:
        with self._db.write():
            return self._put(replace(self.get(key), **changes))

    def _put(self, state: RepoState) -> RepoState:
        github_id = state.info.id if state.info else None
        with self._db.write() as session:
            data = encode(RepoState, state)
            session.merge(RepoRow(key=state.key, name=state.name.lower(), github_id=github_id, data=data))
        return state
