"""What a decision about a worker can ask for, and the helpers that build it."""

from dataclasses import dataclass, replace
from typing import Any

from slopd.model.agent import Role
from slopd.model.forge import Check, QueueState
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job, Run
from slopd.model.thread import Post
from slopd.model.worker import MergeResult, Status, Worker
from slopd.rules.workers.feedback import answered_by
from slopd.rules.workers.situation import Situation


@dataclass(frozen=True)
class Step:
    """A new state for the worker. It is stored with its job and posts in one transaction."""

    worker: Worker
    job: Job | None = None
    logs_of: tuple[Check, ...] = ()  # their logs become the evidence of the job, or of the failure
    posts: tuple[Post, ...] = ()
    cancels: Run | None = None  # a run that is not live, and whose result will not be taken in


@dataclass(frozen=True)
class Push:
    pass


@dataclass(frozen=True)
class OpenPull:
    title: str
    body: str


@dataclass(frozen=True)
class Reword:
    part: str  # "title" or "body"
    text: str


@dataclass(frozen=True)
class Rerun:
    jobs: tuple[Check, ...]
    unblocks: bool = False  # they are cancelled duplicates, not failures


@dataclass(frozen=True)
class Merge:
    head: str
    method: str
    title: str
    message: str


@dataclass(frozen=True)
class Enqueue:
    queue: QueueState
    head: str


@dataclass(frozen=True)
class Dequeue:
    queue: QueueState


@dataclass(frozen=True)
class FileChild:
    place: int
    post: Post


@dataclass(frozen=True)
class LabelChild:
    place: int
    labels: tuple[str, ...]


Action = FileChild | LabelChild | Step | Push | OpenPull | Reword | Rerun | Merge | Enqueue | Dequeue

_STATUS_DURING = {
    Role.SETUP: Status.CLAIMED,
    Role.IMPLEMENT: Status.IMPLEMENTING,
    Role.VERIFY: Status.VERIFYING,
    Role.BASELINE: Status.VERIFYING,
    Role.FIX_VERIFY: Status.IMPLEMENTING,
    Role.FIX_CI: Status.FIXING_CI,
    Role.RESOLVE_CONFLICT: Status.RESOLVING_CONFLICT,
    Role.REVIEW: Status.IN_REVIEW,
    Role.ADDRESS: Status.IN_ADDRESS,
}


def move(worker: Worker, status: Status, reason: Reason, **changes: Any) -> Step:
    return Step(worker.moved(status, reason, **changes))


def stay(worker: Worker, reason: Reason) -> Step:
    return move(worker, worker.status, reason)


def unqueued(worker: Worker) -> Worker:
    return worker.with_pull(queued_at=None)


def without_replies(worker: Worker) -> Worker:
    """Its unpushed work is dropped, so the feedback that this answered is open again."""
    if (pull := worker.pull_request) is None:
        return worker
    unanswered = {item for reply in pull.replies for item in answered_by(reply.key)}
    return worker.with_pull(handled=pull.handled - unanswered, replies=(), new_title="", new_description="")


def fail(worker: Worker, reason: Reason) -> Step:
    evidence = {"issue": worker.issue, "attempts": dict(worker.attempts), **reason.evidence}
    return move(unqueued(worker), Status.FAILED, replace(reason, evidence=evidence))


def give_up(worker: Worker, reason: Reason) -> Step:
    """Ends a revert. It is exempt from rules only as the exact inverse of a merge, so nothing repairs it."""
    return move(unqueued(worker), Status.FAILED, reason, attempts={})


def merged(worker: Worker, commit: str | None, by_slopd: bool = False) -> Step:
    reason = Cause.MERGED(pull=worker.pull)
    if (revert := worker.revert) and revert.adopted:
        reason = Cause.ADOPTED_REVERTED(culprit=revert.pull, pull=worker.pull)
    elif revert and revert.try_again:
        reason = Cause.REVERTED(culprit=revert.pull, pull=worker.pull)
    elif revert:
        reason = Cause.REVERTED_AGAIN(culprit=revert.pull, pull=worker.pull, issue=worker.issue)
    worker = worker.with_pull(merge=MergeResult(commit, by_slopd), enqueued=False)
    return move(worker, Status.MERGED, reason, settled=False)


def job_for(worker: Worker, role: Role, **details: Any) -> Job:
    return Job(role, head=worker.work.head, origin=worker.work.head, fork=worker.work.fork, **details)


def start(s: Situation, worker: Worker, job: Job) -> Step:
    if worker.revert:
        return give_up(worker, Cause.REVERT_RED() if job.role is Role.FIX_CI else Cause.REVERT_CONFLICTS())
    budget = s.settings.limits.issue_usd
    if job.role.is_agent and s.spent_usd >= budget:
        return fail(worker, Cause.BUDGET_SPENT(spent=s.spent_usd, budget=budget))
    # A resolution keeps its place in the queue, or the next merge would make it conflict again.
    if job.role.writes and job.role is not Role.RESOLVE_CONFLICT:
        worker = unqueued(worker)
    job = replace(job, adopted=worker.adopted is not None)
    status = worker.status if job.role is Role.CROSS else _STATUS_DURING[job.role]  # it runs beside CI
    return Step(worker.moved(status, Cause.RUNNING(role=job.role)), job)


def attempt(s: Situation, worker: Worker, job: Job, counter: str | None = None, detail: str = "") -> Step:
    """Starts a job that uses up one attempt, or fails the worker if none is left."""
    counter = counter or job.role.value
    return capped(s, worker, counter, detail or job.evidence) or start(s, count(worker, counter), job)


def capped(s: Situation, worker: Worker, counter: str, detail: str) -> Step | None:
    if worker.attempts.get(counter, 0) < s.settings.limits.attempts:
        return None
    if counter == "merge":
        return fail(worker, Cause.MERGES_USED_UP(detail, counter=counter))
    if counter in ("resume", "review"):
        return fail(worker, Cause.RETRIES_USED_UP(detail, counter=counter))
    if worker.adopted:
        return fail(worker, Cause.ADOPTED_REPAIRS_USED_UP(detail, counter=counter))
    if worker.work.pushed:
        return fail(worker, Cause.REPAIRS_OF_PULL_USED_UP(detail, counter=counter, branch=worker.work.branch))
    return fail(worker, Cause.REPAIRS_USED_UP(detail, counter=counter))


def count(worker: Worker, counter: str) -> Worker:
    return replace(worker, attempts={**worker.attempts, counter: worker.attempts.get(counter, 0) + 1})
