"""The write journal: what is to be said on the forge, what is in flight, and what is done."""

from dataclasses import dataclass
from datetime import UTC, datetime

from slopd.model.clock import Clock
from slopd.model.thread import Post
from slopd.store.database import Database
from slopd.store.tables import decode, encode

_UNDER = "repo = ?1 AND key >= ?2 AND key < ?2 || char(1114111)"  # unlike LIKE, this uses the index


@dataclass(frozen=True)
class Entry:
    sent_at: datetime | None = None  # a request went out then, and nobody knows what came of it
    result: int | None = None


class Journal:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._db, self._clock = database, clock

    def entry(self, repo: str, key: str) -> Entry:
        query = "SELECT sent_at, result FROM journal WHERE repo = ? AND key = ?"
        for sent_at, result in self._db.rows(query, repo, key):
            return Entry(sent_at and datetime.fromisoformat(sent_at).replace(tzinfo=UTC), result)
        return Entry()

    def times(self, repo: str, prefix: str) -> dict[str, datetime]:
        """When each key that begins so was last written."""
        rows = self._db.rows(f"SELECT key, at FROM journal WHERE {_UNDER}", repo, prefix)
        return {key: datetime.fromisoformat(at).replace(tzinfo=UTC) for key, at in rows}

    def results(self, repo: str, prefix: str) -> dict[str, int]:
        """Of the writes that are done, and whose keys begin so."""
        query = f"SELECT key, result FROM journal WHERE {_UNDER} AND result > 0"
        return {row[0]: row[1] for row in self._db.rows(query, repo, prefix)}

    def sending(self, repo: str, key: str) -> None:
        self._set(repo, key, sent_at=self._clock.now(), result=None)

    def not_sent(self, repo: str, key: str) -> None:
        """The forge turned the request down, or its effect is gone, so it may be sent again at once."""
        self._set(repo, key, sent_at=None, result=None)

    def done(self, repo: str, key: str, result: int) -> None:
        self._set(repo, key, sent_at=None, result=result, due=None, post=None)

    def plan(self, repo: str, post: Post) -> bool:
        """Whether it is new: what has been planned once is never planned again."""
        with self._db.transaction():
            query = "SELECT 1 FROM journal WHERE repo = ? AND key = ?"
            if is_new := not self._db.rows(query, repo, post.key):
                self._set(repo, post.key, due=self._clock.now(), post=encode(Post, post))
            return is_new

    def due(self, repo: str) -> list[Post]:
        rows = self._db.rows("SELECT post FROM journal WHERE repo = ? AND due IS NOT NULL ORDER BY due", repo)
        return [decode(Post, post) for (post,) in rows if post]

    def _set(self, repo: str, key: str, **values: object) -> None:
        values["at"] = self._clock.now()
        changes = ", ".join(f"{column} = ?" for column in values)
        with self._db.transaction():
            self._db.execute("INSERT OR IGNORE INTO journal (repo, key) VALUES (?, ?)", repo, key)
            self._db.execute(
                f"UPDATE journal SET {changes} WHERE repo = ? AND key = ?", *values.values(), repo, key
            )
