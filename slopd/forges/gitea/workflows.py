"""The statuses that Gitea Actions posts. Each is named `WORKFLOW / JOB (EVENT)`."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from slopd.model.forge import Check, RepoInfo
from slopd.rules.base.expressions import GAP
from slopd.rules.base.workflow_syntax import Unreadable, parse
from slopd.rules.base.workflows import Job, jobs_of

_PUSH = re.compile(r"/push(?=/|$)")  # as Woodpecker and Drone name theirs
_EVENT = re.compile(r"(?P<job>.*/ .*) \((?P<event>[a-z_]+)\)", re.DOTALL)


def of_a_push(checks: Sequence[Check]) -> tuple[Check, ...]:
    """A rule names a job's status on a pull request, which no commit gets by being pushed to the base."""
    kept = []
    for check in checks:
        named = _EVENT.fullmatch(check.name) if (check.suite or 0) > 0 else None
        if named is None:
            kept.append(replace(check, alias=_PUSH.sub("/pr", check.name, count=1)))
        elif named["event"] == "push":
            kept.append(replace(check, alias=f"{named['job']} (pull_request)"))
    return tuple(kept)


def workflows_among(paths: Iterable[str], folders: Sequence[str]) -> list[str]:
    """Only the first folder that has any is run."""
    files = [path for path in paths if path.endswith((".yml", ".yaml"))]
    found = ([path for path in files if path.startswith(f"{folder}/")] for folder in folders)
    return next(filter(None, found), [])


def statuses_of(workflows: Mapping[str, str], info: RepoInfo) -> Iterator[Job]:
    for path, text in workflows.items():
        try:
            workflow = parse(text)
            text = json.dumps(workflow, sort_keys=True)  # a matrix's values are named in their keys' order
        except (Unreadable, TypeError, ValueError, RecursionError):
            yield Job(GAP, path, None, "its workflow cannot be read")
            continue
        for job in jobs_of({path: text}, info.name, info.base, False, info.default_branch):
            before, after = f"{workflow.get('name') or ''} / ".lstrip(), f" ({job.event})"
            name = GAP if " / " in job.name else job.name  # of a called workflow, which Gitea names otherwise
            summaries = tuple(before + each + after for each in job.summaries)
            yield replace(job, name=before + name + after, summaries=summaries)
