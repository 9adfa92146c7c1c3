"""Failed checks: running them again, and reading what went wrong."""

from functools import partial

from slopd.daemon.core.journal import once
from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import Refused, Unavailable
from slopd.forges.protocol import Jobs
from slopd.model.forge import Check
from slopd.rules.core.ci_logs import excerpt
from slopd.rules.core.room import first_of, shortened

_MOST_LOGS = 3


def ci_evidence(repo: WatchedRepo, checks: tuple[Check, ...]) -> str:
    redact, parts = repo.context.redact, []  # before anything is cut: half a secret is not recognised
    for place, check in enumerate(checks):
        parts += [redact(f"== {check.name}: {check.state} {check.url}".strip()), redact(check.summary)]
        if (jobs := repo.forge.jobs) and place < _MOST_LOGS:
            try:
                if step := jobs.failed_step(check):
                    parts.append(shortened(redact(f"The step that failed: {step}"), 500))
                parts += first_of([shortened(redact(line), 500) for line in jobs.annotations(check)], 30)
                log = excerpt(map(redact, jobs.log(check)))
                parts.append(
                    log or ("[Its log is empty, has expired or may not be read.]" if check.is_job else "")
                )
            except Unavailable as error:  # the logs have a host of their own, which a firewall may block
                parts.append(redact(f"[Its log could not be read. {error}]"))
        elif check.is_job:
            parts.append("[Its log is left out for size.]")
    return "\n".join(filter(None, parts))


def rerun(repo: WatchedRepo, jobs: tuple[Check, ...], occasion: str) -> tuple[int, ...] | None:
    """The jobs that a newer attempt will replace. None: not yet, since a workflow has not ended.

    A workflow runs again once for each `occasion`.
    """
    if (ci := repo.forge.jobs) is None:
        return ()
    replaced = []
    for job in jobs:
        try:
            run_id, attempt = ci.attempt_of(job)
            earlier = repo.store.journal.entry(repo.key, _key(run_id, attempt - 1, occasion))
            if earlier.sent_at or earlier.result is not None:
                continue  # slopd's re-run has already failed too, unseen because of a crash or a lost reply
            if not _rerun(repo, ci, run_id, attempt, occasion):
                return None
            replaced.append(job.id)
        except Refused:  # too old, or the token may not: the failure stands
            continue
    return tuple(replaced)


def _key(run_id: int, attempt: int, occasion: str) -> str:
    return f"rerun:{run_id}:{attempt}:{occasion}"


def _rerun(repo: WatchedRepo, ci: Jobs, run_id: int, attempt: int, occasion: str) -> bool:
    latest, ended = ci.latest_attempt(run_id)
    key = _key(run_id, attempt, occasion)
    if latest == attempt and not ended and repo.store.journal.entry(repo.key, key).result is None:
        return False
    once(repo, key, lambda: run_id if latest > attempt else None, partial(ci.rerun, run_id))
    return True
