"""Workers. `save` is the one function that changes a status."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

from slopd.model.clock import Clocks
from slopd.model.run import Run
from slopd.model.worker import Status, Worker, may_move
from slopd.rules.core.evidence import lead_evidence
from slopd.rules.core.explain import explain
from slopd.store.database import Database
from slopd.store.errors import Stale
from slopd.store.events import Events
from slopd.store.memos import Memos
from slopd.store.tables import decode, encode

_ADD = "INSERT INTO worker (repo, issue, settled, status, version, data) VALUES (?, ?, ?, '', 0, '')"
_SAVE = "UPDATE worker SET status = ?, version = ?, settled = ?, data = ? WHERE id = ?"


class Workers:
    def __init__(self, database: Database, events: Events, memos: Memos, clock: Clocks) -> None:
        self._db, self._events, self._memos, self._clock = database, events, memos, clock

    def save(self, worker: Worker) -> Worker:
        """Checks the edge, and appends the event in the same transaction."""
        with self._db.transaction():
            old = next(iter(self._find("id = ?", worker.id)), None)
            if old and old.version != worker.version:
                raise Stale
            if old and not may_move(old.status, worker.status):
                raise ValueError(f"A worker cannot go from {old.status} to {worker.status}")
            moved = old is None or old.status is not worker.status
            worker = replace(worker, version=worker.version + 1)
            if moved:
                worker = replace(worker, since=self._clock.now(), since_awake=self._clock.awake())
            settled = worker.settled and not worker.retry
            if old is None:
                worker = replace(worker, id=self._db.insert(_ADD, worker.repo, worker.issue, settled))
            self._db.execute(
                _SAVE, worker.status.value, worker.version, settled, encode(Worker, worker), worker.id
            )
            if moved and worker.status.ended:
                self._memos.samples.put(None, worker.id)
                self._memos.stuck.put(None, worker.id)
            if moved:
                self.add_event(f"worker.{worker.status}", worker, warning=worker.status is Status.FAILED)
            why = explain(worker.reason)
            if not worker.status.ended and why.needs_you and (old is None or explain(old.reason) != why):
                self.add_event("worker.needs_you", worker, warning=True)
            return worker

    def add_event(
        self, kind: str, worker: Worker, message: str = "", next_step: str = "", *, warning: bool = False
    ) -> None:
        """Appends an event about the worker; by default with its own reason."""
        why, evidence = explain(worker.reason), lead_evidence(worker.reason, worker)
        self._events.add(
            kind,
            message or why.text,
            worker.repo,
            worker.issue,
            warning=warning,
            worker=worker.id,
            title=worker.title,
            pull=worker.pull,
            age_seconds=round((self._clock.now() - worker.claimed_at).total_seconds()),
            revert=worker.revert is not None,
            next_step=next_step or why.next_step,
            cause=worker.reason.name,
            evidence=evidence.gist,
            evidence_url=evidence.url,
        )

    def get(self, worker_id: int) -> Worker:
        return self._find("id = ?", worker_id)[0]

    def of_run(self, run: Run) -> Worker | None:
        return self.get(run.worker) if run.worker else None

    def unsettled(self, repo: str | None = None) -> list[Worker]:
        """Those at work, and those that have ended but await tidying up or a retry."""
        return self._find("settled = 0 AND repo = ?", repo) if repo else self._find("settled = 0")

    def of_issue(self, repo: str, issue: int) -> list[Worker]:
        return self._find("repo = ? AND issue = ?", repo, issue)

    def last(self, repo: str, issue: int) -> Worker | None:
        return next(reversed(self.of_issue(repo, issue)), None)

    def of_thread(self, repo: str, number: int) -> Worker | None:
        """The last worker of that issue, or of the issue whose pull request it is."""
        if worker := self.last(repo, number):
            return worker
        with_pull = self._find("repo = ? AND json_extract(data, '$.pull_request.number') = ?", repo, number)
        return self.last(repo, with_pull[0].issue) if with_pull else None

    def latest(self, repo: str, issues: Collection[int]) -> dict[int, Worker]:
        found = self._find("repo = ? AND issue IN (SELECT value FROM json_each(?))", repo, list(issues))
        return {worker.issue: worker for worker in found}

    def before(self, workers: Collection[int]) -> list[Worker]:
        """The earlier workers of their issues."""
        ids = """SELECT old.id FROM worker AS new JOIN worker AS old USING (repo, issue)
            WHERE new.id IN (SELECT value FROM json_each(?)) AND old.id < new.id"""
        return self._find(f"id IN ({ids})", list(workers))

    def merged_or_failed(self, since: datetime) -> list[Worker]:
        when = "datetime(json_extract(data, '$.since')) >= datetime(?)"
        return self._find(f"status IN ('merged', 'failed') AND {when}", since)

    def merged(self, repo: str, limit: int) -> list[Worker]:
        ids = "SELECT id FROM worker WHERE repo = ? AND status = ? ORDER BY id DESC LIMIT ?"
        return self._find(f"id IN ({ids})", repo, Status.MERGED.value, limit)

    def recent(self, limit: int | None = None) -> list[Worker]:
        """The last worker of each issue, oldest first."""
        newest = "SELECT max(id) FROM worker GROUP BY repo, issue ORDER BY max(id) DESC LIMIT ?"
        return self._find(f"id IN ({newest})", -1 if limit is None else limit)

    def _find(self, condition: str, *values: object) -> list[Worker]:
        rows = self._db.rows(f"SELECT id, data FROM worker WHERE {condition}", *values)
        return [_decoded(*row) for row in sorted(rows)]


@lru_cache(32)  # each step of a cycle asks for the same few
def _decoded(worker_id: int, data: str) -> Worker:
    return replace(decode(Worker, data), id=worker_id)
