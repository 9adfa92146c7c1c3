"""Reads what tells which checks a pull request gets: the base's workflow files, and past runs."""

from collections.abc import Mapping
from dataclasses import replace

from slopd.forges.github.access import blobs_of_base, may_read_check_runs, read_blob
from slopd.forges.github.ci import Ci
from slopd.forges.github.parse import ACTIONS_APP
from slopd.forges.github.protection import read_branch
from slopd.forges.github.repository import Repository, unless_gone
from slopd.model.forge import Check, Pull
from slopd.rules.base.proposal import Evidence, while_open
from slopd.rules.base.workflows import Job, is_workflow, jobs_of

_RECENT = 5


def workflow_blobs(repo: Repository) -> dict[str, str]:
    return {
        path: blob
        for path, blob in (unless_gone(lambda: blobs_of_base(repo)) or {}).items()
        if is_workflow(path)
    }


def read_jobs(repo: Repository, blobs: Mapping[str, str], queue: bool) -> tuple[Job, ...]:
    files = {path: read_blob(repo, blob) for path, blob in blobs.items()}
    return jobs_of(files, repo.info.name, repo.info.base, queue, repo.info.default_branch)


def read_evidence(repo: Repository, queue: bool) -> Evidence:
    ci, tip, recent = Ci(repo), read_branch(repo).tip, repo.recent_pulls()
    base = ci.read(tip).checks
    # Actions' id is known beforehand only on github.com, and a wrong one would let no check count.
    is_guess = repo.client.settings.api_url.endswith("/api/v3") and not may_read_check_runs(repo, tip)

    def known(checks: tuple[Check, ...]) -> tuple[Check, ...]:
        return tuple(replace(c, app=None) if is_guess and c.app == ACTIONS_APP else c for c in checks)

    # A fork's pull request may never have been let run.
    own: list[Pull] = [pull for pull in recent if pull.head_repo == repo.info.id]
    heads = while_open([(pull, ci.read(pull.head)) for pull in own[:_RECENT]])
    jobs = read_jobs(repo, workflow_blobs(repo), queue)
    return Evidence(jobs, tuple(map(known, heads)), known(base), forks=len(own) < len(recent))
