"""Factories for the pure rules: a situation that merges, and ways to change one fact of it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from pydantic import BaseModel

from slopd.model.change import Change, Merged
from slopd.model.forge import (
    Check,
    CheckState,
    Comment,
    Issue,
    Pull,
    QueueState,
    RepoInfo,
    Required,
    WorkflowRun,
)
from slopd.model.proof import Proof, Survey
from slopd.model.reason import Cause
from slopd.model.repo import Base, CiStatus, CommitChecks, Guard, Health, RepoState
from slopd.model.worker import Approval, Approvals, PullRequest, Status, Work, Worker
from slopd.rules.workers.feedback import Discussion
from slopd.rules.workers.situation import BranchFacts, PullFacts, Situation, Update
from slopd.settings.schema import RepoSettings, Settings

NOW = datetime(2030, 1, 1, 12, tzinfo=UTC)
EARLIER = NOW - timedelta(minutes=1)
TIP, HEAD, OTHER = "a" * 40, "b" * 40, "c" * 40
CHANGE = "this-change"
ACTIONS = 15368
BEHIND = Update(Merged(OTHER, ()), Change("updated-change", ("app.py",), (), 1, 1))
CONFLICT = Update(Merged(None, ("app.py",)), None)

_REPO = RepoSettings(name="owner/name")
_SETTINGS = Settings(repos=[{"name": _REPO.name}])


def job(name="test", state="passed", id=1, suite=1, app=ACTIONS):
    return Check(id, name, CheckState(state), app, suite, is_job=app == ACTIONS)


def status(name="test", state="passed", id=1, app=None):
    return Check(id, name, CheckState(state), app, is_status=True)


def run(suite=1, state="passed", workflow=1, event="pull_request", **more):
    return WorkflowRun(suite, suite, workflow, f"{workflow}.yml", event, CheckState(state), **more)


def ci(*found):
    """A commit with these checks and workflow runs."""
    checks, runs = (tuple(each for each in found if isinstance(each, kind)) for kind in (Check, WorkflowRun))
    return CommitChecks(HEAD, checks, runs)


def review(approves=True, change=CHANGE, writer="writer"):
    """Given on a commit that holds `change`; None for one that is gone."""
    verdict = "APPROVED" if approves else "CHANGES_REQUESTED"
    return Comment(1, writer, "", EARLIER, "", verdict=verdict, commit=change or "gone")


def comment(author="writer"):
    return Comment(1, author, "Rename it.", NOW, "")


def approval(change=CHANGE):
    return Approval(change, EARLIER)


def issue(number=7, labels=("slop",), body="It is wrong.", created_at=EARLIER):
    return Issue(
        number, "Mend the sum", body, "maintainer", frozenset(labels), True, False, 0, created_at, EARLIER
    )


def mergeable(**facts):
    """A worker in `merging` that passes every gate, but for `facts` (see `changed`)."""
    base = Base(TIP, EARLIER, CiStatus.GREEN)
    info = RepoInfo(1, _REPO.name, "main", "", "", ("squash", "merge", "rebase"))
    guard = Guard(
        True,
        cause=None,
        reason=Cause.GUARD_HOLDS(base="main", checks=["test"]),
        required=(Required("test", ACTIONS),),
    )
    worker = Worker(
        repo=_REPO.key,
        issue=7,
        title="Mend the sum",
        body="It is wrong.",
        label_event=1,
        status=Status.MERGING,
        reason=Cause.MERGING(),
        claimed_at=EARLIER,
        since=EARLIER,
        work=Work("slopd/issue-7", TIP, HEAD, HEAD, HEAD, implemented=True, change=CHANGE, paths=("app.py",)),
        pull_request=PullRequest(8, queued_at=EARLIER),
        approvals=Approvals(agent=CHANGE),
        proof=Proof(CHANGE, survey=Survey(changes_code=True)),
        id=1,
    )
    said = Discussion(writers=frozenset({"writer", "maintainer"}), changes={CHANGE: CHANGE, "old": "old"})
    pull = Pull(
        8, True, False, False, HEAD, worker.work.branch, 1, "main", True, "clean", None, None, worker.title
    )
    situation = Situation(
        now=NOW,
        settings=_SETTINGS,
        config=_REPO,
        state=RepoState(_REPO.key, _REPO.name, info, guard, base=base, health=Health(CiStatus.GREEN, 0, 1)),
        base=base,
        worker=worker,
        issue=issue(),
        branch=BranchFacts(Change(CHANGE, ("app.py",), (), 1, 1), TIP, remote=HEAD),
        pull=PullFacts(
            pull, ci=ci(job()), discussion=said, queue=QueueState("node", required=False, queued=False)
        ),
    )
    return changed(situation, **facts)


def changed(value, **facts):
    """A copy with other facts. Two underscores go one level down: `pull__pull__draft=True`."""
    for path, fact in facts.items():
        name, _, rest = path.partition("__")
        inner = getattr(value, name)
        update = {name: changed(inner, **{rest: fact}) if rest else fact}
        value = value.model_copy(update=update) if isinstance(value, BaseModel) else replace(value, **update)
    return value
