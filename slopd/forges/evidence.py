"""Reads what tells which checks a pull request gets: the base's workflow files, and past runs."""

from collections.abc import Mapping

from slopd.forges.errors import unless_gone
from slopd.forges.protocol import Forge
from slopd.rules.base.proposal import Evidence, while_open
from slopd.rules.base.workflows import Job

_RECENT = 5


def workflow_blobs(forge: Forge) -> dict[str, str]:
    blobs = unless_gone(forge.access.blobs) or {}
    return {path: blobs[path] for path in forge.rules.workflows_among(blobs)}


def read_jobs(forge: Forge, blobs: Mapping[str, str], queue: bool) -> tuple[Job, ...]:
    return forge.rules.jobs_of({path: forge.access.read_blob(blob) for path, blob in blobs.items()}, queue)


def read_evidence(forge: Forge, queue: bool) -> Evidence:
    recent, named = forge.recent_pulls(), forge.rules.to_require
    base = named(forge.checks(forge.rules.tip()).checks)
    # A fork's pull request may never have been let run.
    own = [pull for pull in recent if pull.head_repo == forge.info.id]
    heads = while_open([(pull, forge.checks(pull.head)) for pull in own[:_RECENT]])
    jobs = read_jobs(forge, workflow_blobs(forge), queue)
    return Evidence(jobs, tuple(map(named, heads)), base, forks=len(own) < len(recent))
