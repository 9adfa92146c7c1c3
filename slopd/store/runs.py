"""Runs, and what they cost."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from slopd.model.clock import Clocks
from slopd.model.run import Run, RunState
from slopd.rules.runs.dispatch import day_of
from slopd.store.database import Database
from slopd.store.tables import decode, encode


@dataclass(frozen=True)
class Usage:
    cost_usd: float = 0
    unpriced_runs: int = 0
    peak_rss: int = 0

    def __add__(self, other: "Usage") -> "Usage":
        unpriced, peak = self.unpriced_runs + other.unpriced_runs, max(self.peak_rss, other.peak_rss)
        return Usage(self.cost_usd + other.cost_usd, unpriced, peak)

    @property
    def cost(self) -> str:
        if not self.unpriced_runs:
            return f"${self.cost_usd:.2f}"
        return f"at least ${self.cost_usd:.2f} (partly unknown)" if self.cost_usd else "unknown"


class Runs:
    def __init__(self, database: Database, clock: Clocks) -> None:
        self._db, self._clock = database, clock

    def add(self, run: Run) -> Run:
        with self._db.transaction():
            blank = "INSERT INTO run (worker, asked_at, state, peak_rss, data) VALUES (?, ?, '', 0, '')"
            number = self._db.insert(blank, run.worker or 0, run.asked_at)
            return self._save(replace(run, id=number, asked_awake=self._clock.awake()))

    def change(self, run_id: int, edit: Callable[[Run], Run]) -> Run:
        with self._db.transaction():
            (old,) = self._find("id = ?", run_id)
            run = edit(old)
            if run.started_at and not old.started_at:
                run = replace(run, started_awake=self._clock.awake())
            if run.ended_at and not old.ended_at:
                run = replace(run, charged_at=self._clock.calendar())
            return self._save(run)

    def update(self, run_id: int, **changes: Any) -> Run:
        return self.change(run_id, lambda run: replace(run, **changes))

    def get(self, run_id: int | None) -> Run | None:
        return next(iter(self._find("id = ?", run_id)), None) if run_id else None

    def unfinished(self) -> list[Run]:
        return self._find("state IN (?, ?)", RunState.PENDING.value, RunState.RUNNING.value)

    def of_worker(self, worker_id: int) -> list[Run]:
        return self._find("worker = ?", worker_id)

    def usage(self, workers: Collection[int], since: datetime | None = None) -> dict[int, Usage]:
        rows = self._db.rows(
            "SELECT worker, total(cost_usd), sum(cost_usd IS NULL AND state = ?), max(peak_rss) FROM run"
            " WHERE worker IN (SELECT value FROM json_each(?)) AND asked_at >= ? GROUP BY worker",
            *(RunState.FINISHED.value, list(workers), since or ""),
        )
        found = {worker: Usage(*figures) for worker, *figures in rows}
        return {worker: found.get(worker, Usage()) for worker in workers}

    def spent_today(self) -> float:
        """By the calendar, less what a wrong one charged to this day long before it came."""
        query = """SELECT total(cost_usd) FROM run WHERE state = ? OR (ended_at >= ? AND ended_at < ?
            AND coalesce(datetime(json_extract(data, '$.ended_at')), ended_at) >= datetime(?))"""
        today, day = day_of(self._clock.calendar()), timedelta(days=1)
        times = (today, today + day, self._clock.now() - day)
        return float(self._db.scalar(query, RunState.RUNNING.value, *times))

    def spent_between(self, start: datetime, end: datetime) -> float:
        """A run counts on the day that it ends."""
        query = "SELECT total(cost_usd) FROM run WHERE (ended_at >= ? AND ended_at < ?) OR state = ?"
        return float(self._db.scalar(query, start, end, RunState.RUNNING.value))

    def usage_since(self, start: datetime) -> Usage:
        """Of every run that has ended since, or is live: those of routines and questions too."""
        figures = "total(cost_usd), count(*) FILTER (WHERE cost_usd IS NULL AND state != ?1)"
        query = f"SELECT {figures} FROM run WHERE ended_at >= ?2 OR state = ?1"
        return Usage(*self._db.rows(query, RunState.RUNNING.value, start)[0])

    def spent_by_day(self, start: datetime) -> dict[str, float]:
        query = "SELECT date(ended_at), total(cost_usd) FROM run WHERE ended_at >= ? GROUP BY 1"
        return dict(self._db.rows(query, start))

    def _find(self, condition: str, *values: object) -> list[Run]:
        rows = self._db.rows(f"SELECT id, data FROM run WHERE {condition}", *values)
        return [replace(decode(Run, data), id=run_id) for run_id, data in sorted(rows)]

    def _save(self, run: Run) -> Run:
        billed = run.agent is not None and run.launched and run.report.trouble is None
        cost = run.report.cost_usd if billed else run.report.cost_usd or 0
        self._db.execute(
            "UPDATE run SET state = ?, asked_at = ?, ended_at = ?, peak_rss = ?, cost_usd = ?, data = ?"
            " WHERE id = ?",
            *(run.state.value, run.asked_at, run.charged_at or run.ended_at, run.peak_rss, cost),
            *(encode(Run, run), run.id),
        )
        return run
