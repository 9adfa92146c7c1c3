"""Things from outside that must count only once: webhook deliveries, comments, sensors' events."""

from slopd.model.clock import Clock
from slopd.store.database import Database
from slopd.store.tables import SeenRow


class Seen:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._db, self._clock = database, clock

    def __contains__(self, key: str) -> bool:
        with self._db.read() as session:
            return session.get(SeenRow, key) is not None

    def is_new(self, key: str) -> bool:
        """True the first time only."""
        with self._db.write() as session:
            if is_new := key not in self:
                session.add(SeenRow(key=key, at=self._clock.now()))
            return is_new
