"""A commit's checks, their logs, and running them again."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter

import requests

from slopd.github import parse
from slopd.github.errors import Refused, Unavailable
from slopd.github.repository import Repository
from slopd.model.github import Check

_LOG_LIMIT = 256 * 2**20
_LINE_LIMIT = 2000


class Ci:
    def __init__(self, repo: Repository) -> None:
        self._client, self._path = repo.client, repo.path
        self._checks_refused = False  # remembered, since each refusal is charged

    def checks(self, sha: str) -> tuple[Check, ...]:
        """Check runs and statuses. The combined state is no use: with no status it is `pending`."""
        statuses = self._client.pages(f"{self._path}/commits/{sha}/status", parse.status, "statuses")
        return (*self._runs(sha), *statuses)

    def attempt_of(self, job: Check) -> tuple[int, int]:
        """The job's workflow run, and the attempt of it that the job was part of."""
        path = f"{self._path}/actions/jobs/{job.id}"
        return self._client.get(path, lambda data: (data["run_id"], data.get("run_attempt", 1)))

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
                return list(islice(self._client.pages(path, parse.annotation), 30))
        return []

    def log(self, check: Check) -> Iterator[str]:
        """The lines of a job's log as they arrive; none if it has expired or may not be read."""
        try:
            url = self._client.location(f"{self._path}/actions/jobs/{check.id}/logs") if check.is_job else ""
        except Refused:
            return
        if not url:
            return
        try:
            # The storage host is not GitHub's API and gets no credential, not even one from .netrc.
            timeout = self._client.settings.timeout.total_seconds()
            with requests.get(url, stream=True, timeout=timeout, auth=lambda request: request) as reply:
                if reply.ok:
                    yield from _lines(reply.iter_content(2**16))
        except requests.RequestException as error:
            raise Unavailable(f"The log of a CI job could not be read ({type(error).__name__}).") from None

    def _runs(self, sha: str) -> list[Check]:
        if not self._checks_refused:
            try:
                path = f"{self._path}/commits/{sha}/check-runs"
                return list(self._client.pages(path, parse.check_run, "check_runs"))
            except Refused as refusal:
                if refusal.status != 403:
                    raise
        # Fine-grained tokens cannot read check runs. Actions' own API shows its jobs, though no other app's.
        runs = self._client.pages(
            f"{self._path}/actions/runs", itemgetter("id"), "workflow_runs", head_sha=sha
        )
        jobs = [
            self._client.pages(f"{self._path}/actions/runs/{run}/jobs", parse.job, "jobs") for run in runs
        ]
        self._checks_refused = True
        return [job for listing in jobs for job in listing]


def _lines(chunks: Iterator[bytes]) -> Iterator[str]:
    rest, size = b"", 0
    for chunk in chunks:
        *whole, rest = (rest[:_LINE_LIMIT] + chunk).split(b"\n")
        yield from (line[:_LINE_LIMIT].decode(errors="replace") for line in whole)
        if (size := size + len(chunk)) > _LOG_LIMIT:
            break
    yield rest[:_LINE_LIMIT].decode(errors="replace")
