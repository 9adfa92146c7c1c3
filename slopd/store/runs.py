"""Runs, and what they cost."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from sqlmodel import col, func, or_, select

from slopd.model.run import Run, RunState
from slopd.store.database import Database
from slopd.store.tables import RunRow, decode, encode


@dataclass(frozen=True)
class Usage:
    cost_usd: float = 0
    unpriced_runs: int = 0
    peak_rss: int = 0

    @property
    def cost(self) -> str:
        if not self.unpriced_runs:
            return f"${self.cost_usd:.2f}"
        return f"at least ${self.cost_usd:.2f} (partly unknown)" if self.cost_usd else "unknown"


class Runs:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, run: Run) -> Run:
        with self._db.write() as session:
            row = _fill(RunRow(worker=run.worker or 0, asked_at=run.asked_at), run)
            session.add(row)
            session.flush()
            return replace(run, id=row.id or 0)

    def change(self, run_id: int, edit: Callable[[Run], Run]) -> Run:
        with self._db.write() as session:
            row = session.get_one(RunRow, run_id)
            run = edit(_value(row))
            session.add(_fill(row, run))
            return run

    def update(self, run_id: int, **changes: Any) -> Run:
        return self.change(run_id, lambda run: replace(run, **changes))

    def get(self, run_id: int | None) -> Run | None:
        return next(iter(self._find(RunRow.id == run_id)), None) if run_id else None

    def unfinished(self) -> list[Run]:
        return self._find(col(RunRow.state).in_([RunState.PENDING.value, RunState.RUNNING.value]))

    def of_worker(self, worker_id: int) -> list[Run]:
        return self._find(RunRow.worker == worker_id)

    def usage(self, workers: Collection[int], since: datetime | None = None) -> dict[int, Usage]:
        unpriced = func.count().filter(
            col(RunRow.cost_usd).is_(None), col(RunRow.state) == RunState.FINISHED.value
        )
        query = select(RunRow.worker, func.total(RunRow.cost_usd), unpriced, func.max(RunRow.peak_rss))
        query = query.where(col(RunRow.worker).in_(workers), *([RunRow.asked_at >= since] if since else []))
        with self._db.read() as session:
            found = {
                worker: Usage(*figures)
                for worker, *figures in session.exec(query.group_by(col(RunRow.worker)))
            }
        return {worker: found.get(worker, Usage()) for worker in workers}

    def spent_since(self, start: datetime) -> float:
        """A run counts on the day that it ends."""
        counts = or_(col(RunRow.ended_at) >= start, RunRow.state == RunState.RUNNING.value)
        with self._db.read() as session:
            return float(session.exec(select(func.total(RunRow.cost_usd)).where(counts)).one())

    def spent_by_day(self, start: datetime) -> dict[str, float]:
        day = func.date(RunRow.ended_at)
        query = select(day, func.total(RunRow.cost_usd)).where(col(RunRow.ended_at) >= start).group_by(day)
        with self._db.read() as session:
            return dict(session.exec(query).all())

    def _find(self, *conditions: Any) -> list[Run]:
        with self._db.read() as session:
            return sorted(
                map(_value, session.exec(select(RunRow).where(*conditions))), key=lambda run: run.id
            )


def _fill(row: RunRow, run: Run) -> RunRow:
    row.state, row.ended_at, row.peak_rss = run.state.value, run.ended_at, run.peak_rss
    billed = run.agent is not None and run.launched and run.report.trouble is None
    row.cost_usd = run.report.cost_usd if billed else run.report.cost_usd or 0
    row.data = encode(Run, run)
    return row


def _value(row: RunRow) -> Run:
    return replace(decode(Run, row.data), id=row.id or 0)
