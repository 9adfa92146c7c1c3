"""Keeping the branch in step with the base and with people's commits. Nothing here needs a force-push."""

from slopd.model.agent import Role
from slopd.model.reason import Cause
from slopd.model.run import Merging
from slopd.model.worker import Status, Worker
from slopd.rules.workers.actions import (
    Step,
    fail,
    give_up,
    job_for,
    move,
    start,
    stay,
    unqueued,
    without_replies,
)
from slopd.rules.workers.situation import Situation, Update


def follow_remote(s: Situation) -> Step | None:
    """Takes in whatever a person did to the branch on the forge."""
    worker, work, remote, joined = s.worker, s.worker.work, s.branch.remote, s.branch.joined
    if remote == work.pushed:
        return None
    followed = worker.with_work(pushed=remote)
    if remote is None:
        return move(followed, Status.CANCELLED, Cause.BRANCH_DELETED(branch=work.branch, issue=worker.issue))
    if remote == work.head:  # our own push, whose reply was lost
        return Step(followed)
    if worker.revert:
        return give_up(followed, Cause.REVERT_PUSHED_TO())
    worker = unqueued(worker).with_work(broken_base=None, resolved=work.resolved and not s.branch.joined_at)
    if worker.adopted and not joined:
        worker = without_replies(worker)
    is_bots_rebase = worker.adopted and worker.adopted.by_bot and s.branch.joined_at
    if worker.pull and not s.branch.only_updated and not is_bots_rebase:
        # It answers the feedback that was waiting, and no later one.
        handled = worker.pr.handled | (frozenset() if s.config.address else worker.pr.waiting)
        worker = worker.with_pull(findings="", idle_replies=0, rounds=0, handled=handled)
    if joined and joined.commit is None:
        return _resolve(s, worker, Merging(remote, joined.conflicts, work.fork, s.branch.joined_at))
    worker = worker.with_work(pushed=remote, head=joined.commit if joined else remote)
    return move(worker, Status.VERIFYING if work.implemented else Status.CLAIMED, Cause.PUSHED_TO())


def update_from_base(s: Situation, update: Update) -> Step:
    worker, work, tip = s.worker, s.worker.work, s.base.tip
    if update.rewritten and worker.revert:
        return give_up(worker, Cause.REVERT_BASE_REWRITTEN())
    if update.rewritten and s.merge_method != "squash" and (work.pushed or update.merged.conflicts):
        return fail(worker.with_work(head=work.fork, implemented=False), Cause.BASE_REWRITTEN())
    if update.rewritten and work.fork not in work.dropped:
        worker = worker.with_work(dropped=(*work.dropped, work.fork))
    if update.merged.commit is None or update.change is None:
        merge_base = work.fork if update.rewritten else None
        return _resolve(s, worker, Merging(tip, update.merged.conflicts, tip, merge_base))
    if work.implemented and not update.change.paths:
        return move(unqueued(worker), Status.DONE, Cause.ALREADY_ON_BASE())
    # Git did this alone, so the change is the same one and its approvals stand, even if its context moved.
    lineage = work.lineage if work.change in work.lineage else (s.branch.change.id,)
    checked = work.head in (work.verified, work.pushed) and not update.rewritten
    worker = worker.with_work(
        head=update.merged.commit,
        fork=tip,
        verified=update.merged.commit if checked else None,
        lineage=() if update.rewritten else tuple(dict.fromkeys((*lineage, update.change.id))),
        broken_base=None,
    )
    if worker.status in (Status.CLAIMED, Status.VERIFYING):
        return stay(worker, Cause.UPDATED())
    return move(worker, Status.WAITING_CI if checked else Status.VERIFYING, Cause.UPDATED())


def _resolve(s: Situation, worker: Worker, merging: Merging) -> Step:
    job = job_for(worker, Role.RESOLVE_CONFLICT, merging=merging, evidence="\n".join(merging.conflicts))
    return start(s, worker, job)
