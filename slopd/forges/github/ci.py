"""A commit's checks, their logs, and running them again."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import requests

from slopd.forges import tls
from slopd.forges.errors import Refused, Unavailable
from slopd.forges.github import parse
from slopd.forges.github.client import Client
from slopd.model.forge import Check, CheckState, RepoInfo, WorkflowRun
from slopd.model.repo import CommitChecks

_LOG_LIMIT = 256 * 2**20
_LINE_LIMIT = 2000
_KEPT = 64


class Ci:
    """For one thread. A commit's workflow runs are read again only when they may have changed."""

    def __init__(self, client: Client, info: RepoInfo) -> None:
        self._client, self._path = client, f"/repos/{info.name}"
        self._checks_refused = False  # remembered, since each refusal is charged
        self._known: dict[tuple[str, str | None], _Known] = {}
        self._jobs_of_ended = lru_cache(_KEPT)(self._read_jobs)

    def read(self, sha: str, pushed_to: str | None = None, is_new: bool = True) -> CommitChecks:
        """With `pushed_to`, Actions' part is only what a push to that branch started.

        A new commit's first run may show before its jobs do.
        """
        query = {"head_sha": sha} | ({"event": "push", "branch": pushed_to} if pushed_to else {})
        # The combined state is no use: with no status it is `pending`.
        statuses = tuple(self._client.pages(f"{self._path}/commits/{sha}/status", parse.status, "statuses"))
        if (checks := self._check_runs(sha)) is None:
            # A fine-grained token cannot read check runs. It sees Actions' jobs, though no other app's.
            runs = self._read_runs(query)
            self._checks_refused = True
            return CommitChecks(sha, (*(job for run in runs for job in self._jobs(run)), *statuses), runs)
        known = self._known.pop((sha, pushed_to), None)
        if known is None or not known.holds_for(checks) or (is_new and known.runs == ()):
            known = _Known(checks, self._runs_if_allowed(query))
        self._known[sha, pushed_to] = known
        if len(self._known) > _KEPT:
            del self._known[next(iter(self._known))]
        if pushed_to and known.runs is not None:
            suites = {run.suite for run in known.runs}
            checks = tuple(check for check in checks if not check.is_job or check.suite in suites)
        return CommitChecks(sha, (*checks, *statuses), known.runs or ())

    def forget(self) -> None:
        self._known.clear()
        self._jobs_of_ended.cache_clear()

    def failed_step(self, job: Check) -> str:
        path = f"{self._path}/actions/jobs/{job.id}"
        with suppress(Refused):
            return self._client.get(path, _job_facts)[2] if job.is_job else ""
        return ""

    def attempt_of(self, job: Check) -> tuple[int, int]:
        """The job's workflow run, and the attempt of it that the job was part of."""
        return self._client.get(f"{self._path}/actions/jobs/{job.id}", _job_facts)[:2]

    def latest_attempt(self, run_id: int) -> tuple[int, bool]:
        """Its number, and whether it has ended."""
        path = f"{self._path}/actions/runs/{run_id}"
        return self._client.get(
            path, lambda data: (data.get("run_attempt", 1), data["status"] == "completed")
        )

    def rerun(self, run_id: int) -> int:
        return self._client.send(
            "POST", f"{self._path}/actions/runs/{run_id}/rerun-failed-jobs", None, lambda _: run_id
        )

    def annotations(self, check: Check) -> list[str]:
        if not check.is_status and not self._checks_refused:
            with suppress(Refused):
                path = f"{self._path}/check-runs/{check.id}/annotations"
                return list(islice(self._client.pages(path, parse.annotation), 99))
        return []

    def log(self, check: Check) -> Iterator[str]:
        """The lines of a job's log as they arrive; none if it has expired or may not be read."""
        try:
            path = f"{self._path}/actions/jobs/{check.id}/logs"
            url = self._client.headers(path).get("location") if check.is_job else None
        except Refused:
            return
        if not url:
            return
        try:
            # The storage host is not GitHub's API and gets no credential, not even one from .netrc.
            timeout = self._client.settings.timeout.total_seconds()
            with (
                tls.session(self._client.trust, transfer=True) as session,
                session.get(url, stream=True, timeout=timeout) as reply,
            ):
                if reply.ok:
                    yield from _lines(reply.iter_content(2**16))
        except requests.RequestException as error:
            raise Unavailable(f"The log of a CI job could not be read ({type(error).__name__}).") from None

    def _check_runs(self, sha: str) -> tuple[Check, ...] | None:
        try:
            path = f"{self._path}/commits/{sha}/check-runs"
            return (
                None
                if self._checks_refused
                else tuple(self._client.pages(path, parse.check_run, "check_runs"))
            )
        except Refused as refusal:
            if refusal.status != 403:
                raise
        return None

    def _runs_if_allowed(self, query: Mapping[str, str]) -> tuple[WorkflowRun, ...] | None:
        """A server may have no Actions, or an App no right to them."""
        with suppress(Refused):
            return self._read_runs(query)
        return None

    def _read_runs(self, query: Mapping[str, str]) -> tuple[WorkflowRun, ...]:
        return tuple(
            self._client.pages(f"{self._path}/actions/runs", parse.workflow_run, "workflow_runs", **query)
        )

    def _jobs(self, run: WorkflowRun) -> tuple[Check, ...]:
        if run.state is not CheckState.PENDING:
            jobs = self._jobs_of_ended(run)
            if all(job.state is not CheckState.PENDING for job in jobs):  # their list can lag
                return jobs
        return self._read_jobs(run)

    def _read_jobs(self, run: WorkflowRun) -> tuple[Check, ...]:
        path = f"{self._path}/actions/runs/{run.id}/jobs"
        return tuple(self._client.pages(path, partial(parse.job, run.suite), "jobs"))


@dataclass(frozen=True)
class _Known:
    checks: tuple[Check, ...]
    runs: tuple[WorkflowRun, ...] | None  # None: they may not be read

    def holds_for(self, checks: tuple[Check, ...]) -> bool:
        """A run cannot end while one of its jobs is pending, nor start again without a new job."""
        busy = {check.suite for check in checks if check.state is CheckState.PENDING}
        unfinished = {r.suite for r in self.runs or () if r.state is CheckState.PENDING and not r.is_held}
        return checks == self.checks and unfinished <= busy


def _job_facts(data: Any) -> tuple[int, int, str]:
    return data["run_id"], data.get("run_attempt", 1), parse.failed_step(data)


def _lines(chunks: Iterator[bytes]) -> Iterator[str]:
    rest, size = b"", 0
    for chunk in chunks:
        *whole, rest = (rest[:_LINE_LIMIT] + chunk).split(b"\n")
        yield from (line[:_LINE_LIMIT].decode(errors="replace") for line in whole)
        if (size := size + len(chunk)) > _LOG_LIMIT:
            break
    yield rest[:_LINE_LIMIT].decode(errors="replace")
