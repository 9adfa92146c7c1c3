"""Routines' firings. Each holds the state of its steps, so a restart repeats none that has finished."""

from dataclasses import dataclass, replace

from slopd.model.routine import Firing, Phase
from slopd.store.database import Database
from slopd.store.tables import FiringRow, decode, encode


@dataclass(frozen=True)
class Totals:
    runs: int = 0
    done: int = 0
    issues: int = 0
    cost_usd: float = 0


class Firings:
    def __init__(self, database: Database) -> None:
        self._db = database

    def save(self, firing: Firing) -> Firing:
        row = FiringRow(
            id=firing.id or None,
            repo=firing.repo,
            routine=firing.routine.name,
            phase=firing.phase.value,
            issues=len(firing.issues),
            cost_usd=firing.cost_usd,
            data=encode(Firing, firing),
        )
        with self._db.write() as session:
            row = session.merge(row)
        return replace(firing, id=row.id or 0)

    def unfinished(self, repo: str) -> list[Firing]:
        """Oldest first."""
        rows = self._find("repo = ? AND phase IN (?, ?)", repo, Phase.QUEUED.value, Phase.RUNNING.value)
        return sorted(rows, key=lambda firing: firing.id)

    def history(self, repo: str, routine: str, limit: int) -> list[Firing]:
        """Newest first."""
        return self._find("repo = ? AND routine = ? ORDER BY id DESC LIMIT ?", repo, routine, limit)

    def last_ended(self, repo: str, routine: str) -> Firing | None:
        condition = "repo = ? AND routine = ? AND phase NOT IN ('queued', 'running') ORDER BY id DESC LIMIT 1"
        return next(iter(self._find(condition, repo, routine)), None)

    def totals(self, repo: str, routine: str) -> Totals:
        figures = "count(*), count(*) FILTER (WHERE phase = ?), total(issues), total(cost_usd)"
        query = f"SELECT {figures} FROM firing WHERE repo = ? AND routine = ?"
        ((runs, finished, issues, cost),) = self._db.rows(query, Phase.DONE.value, repo, routine)
        return Totals(runs, finished, int(issues), round(cost, 4))

    def _find(self, condition: str, *values: object) -> list[Firing]:
        rows = self._db.rows(f"SELECT id, data FROM firing WHERE {condition}", *values)
        return [replace(decode(Firing, data), id=firing_id) for firing_id, data in rows]
