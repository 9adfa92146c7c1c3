"""A worker's next action."""

from dataclasses import replace

from slopd.model.agent import Role
from slopd.model.reason import Cause
from slopd.model.run import RunState
from slopd.model.worker import PullRequest, Status, Worker
from slopd.rules.people.approvals import same_change
from slopd.rules.workers import actions, adopted, gate
from slopd.rules.workers.actions import Action, Step, fail, job_for, move, start, stay, unqueued
from slopd.rules.workers.blame import has_moved
from slopd.rules.workers.branch import follow_remote, update_from_base
from slopd.rules.workers.ci import waiting_ci
from slopd.rules.workers.description import pull_title
from slopd.rules.workers.feedback import feedback_text, receipts
from slopd.rules.workers.merge_queue import merging, waiting_merge
from slopd.rules.workers.posts import pull_body
from slopd.rules.workers.proof.steps import prove, surveyed
from slopd.rules.workers.push import check_push
from slopd.rules.workers.questions import waiting_answer
from slopd.rules.workers.results import take_in
from slopd.rules.workers.review_bots import may_address, with_exposure
from slopd.rules.workers.rewording import reword
from slopd.rules.workers.situation import PullFacts, Situation
from slopd.rules.workers.split import waiting_children

# People's feedback uses no attempt, but a bot with write access could answer each reply.
_MOST_IDLE_REPLIES, _MOST_ROUNDS = 10, 25


def decide(s: Situation) -> Action:
    """A step that leaves the worker as it is means: wait."""
    worker, work, branch = s.worker, s.worker.work, s.branch
    if step := _catch_up(s) or (worker.adopted and adopted.ended(s, worker.adopted)) or _ended_on_forge(s):
        return step
    if s.events and (newest := max(event.id for event in s.events)) > (worker.last_event or 0):
        return Step(replace(worker, last_event=newest))
    if s.profile != worker.profile:
        return Step(replace(worker, profile=s.profile))
    if s.pull and (exposed := with_exposure(worker, s.pull.discussion, s.config)) != worker:
        return Step(exposed)
    if s.run:
        return take_in(s, s.run, s.run.result) if s.run.result else Step(worker)
    if work.change == branch.change.content:  # an id from before they held positions; its approvals stand
        lineage = work.lineage if work.change in work.lineage else (work.change,)
        return Step(worker.with_work(change=branch.change.id, lineage=(*lineage, branch.change.id)))
    if (work.change, work.fork) != (branch.change.id, branch.fork):
        worker = worker.with_work(change=branch.change.id, paths=branch.change.paths[:200], fork=branch.fork)
        return Step(worker if same_change(work, branch.change.id) else worker.with_work(changed_at=s.now))
    if step := surveyed(s):
        return step
    if worker.revert and s.history and has_moved(worker.revert, s.history, s.now - s.base.seen_at):
        return move(worker, Status.CANCELLED, Cause.BLAME_MOVED())
    if worker.question:
        return (None if branch.only_updated else follow_remote(s)) or waiting_answer(s, worker.question)
    if worker.status is Status.WAITING_CHILDREN and worker.split:
        return waiting_children(s, worker.split)
    if worker.status is Status.MERGING and s.pull:
        return merging(s, s.pull)
    if step := follow_remote(s):
        return step
    if s.pull and s.state.info and s.pull.pull.base != s.state.info.base:  # before any update from the base
        return stay(unqueued(worker), Cause.RETARGETED(base=[s.pull.pull.base]))
    if worker.adopted and (step := adopted.next_step(s, worker.adopted)):
        return step
    if branch.update and branch.update.rewritten:
        return update_from_base(s, branch.update)
    if worker.status is Status.CLAIMED:
        return _claimed(s)
    if worker.status is Status.VERIFYING or s.pull is None:
        return _verifying(s)
    if not work.is_pushed:
        return check_push(s)  # a clean update from the base
    return _with_pull(s, s.pull)


def commits_lost(worker: Worker, tip: str) -> Step:
    return fail(worker.with_work(head=tip, fork=tip, pushed=None, implemented=False), Cause.COMMITS_LOST())


def _catch_up(s: Situation) -> Step | None:
    """After a restore, the forge may hold a pull request that the database lacks."""
    if s.found_pull is None or (s.run and s.run.state is RunState.RUNNING):
        return None
    # Work of its own that the branch lacks stays under its ref: the pull request is further along.
    worker = s.worker.with_work(implemented=True, head=s.worker.work.pushed or s.worker.work.fork)
    worker = replace(worker, pull_request=PullRequest(s.found_pull.number), run=None)
    return Step(worker.moved(Status.VERIFYING, Cause.FOUND_PULL(pull=worker.pull)), cancels=s.run)


def _ended_on_forge(s: Situation) -> Step | None:
    worker, pull = s.worker, s.pull.pull if s.pull else None
    if pull and pull.merged:
        ours = worker.status is Status.MERGING and pull.head == worker.work.head
        return actions.merged(worker, pull.merge_commit, ours)
    if s.landed:
        return actions.merged(worker, s.landed, by_slopd=True)
    if pull and not pull.open:
        reason = Cause.PULL_CLOSED(pull=pull.number, issue=worker.issue)
        return move(worker.with_pull(enqueued=False), Status.CANCELLED, reason, stopped_at=pull.closed_at)
    if s.cancelled_at and s.cancelled_at >= (worker.renewed_at or worker.claimed_at).replace(microsecond=0):
        return move(worker, Status.CANCELLED, Cause.CANCELLED(issue=worker.issue), stopped_at=s.cancelled_at)
    if s.is_wanted:
        return None
    if s.issue is None or not s.issue.open or s.closing:
        reason = Cause.ISSUE_CLOSED(issue=worker.issue)
        if worker.adopted:
            reason = Cause.PULL_CLOSED(pull=worker.pull, issue=worker.issue)
        return move(worker, Status.CANCELLED, reason, stopped_at=s.closing and s.closing.at)
    return move(worker, Status.CANCELLED, Cause.UNLABELLED(label=s.config.label))


def _claimed(s: Situation) -> Step:
    if split := s.worker.split:
        split = replace(split, children=tuple(replace(child, labelled=False) for child in split.children))
        return move(s.worker, Status.WAITING_CHILDREN, Cause.RESUMING_PARTS(), split=split)
    if s.worker.work.implemented:
        return move(s.worker, Status.VERIFYING, Cause.RESUMING_WORK())
    return start(s, s.worker, job_for(s.worker, Role.SETUP if s.config.setup else Role.IMPLEMENT))


def _verifying(s: Situation) -> Action:
    worker, work = s.worker, s.worker.work
    if not s.branch.change.paths:
        return fail(worker.with_work(implemented=False), Cause.EMPTY_CHANGE(work.summary))
    if not work.is_pushed:
        if work.broken_base and s.config.verify and not s.heals:
            return update_from_base(s, s.branch.update) if s.branch.update else Step(worker)
        if s.config.verify and work.verified != work.head:
            return start(s, worker, job_for(worker, Role.VERIFY))
        step = check_push(s)  # a writer who is asked before the push sees the proof too
        return (prove(s) if isinstance(step, Step) and step.worker.asks_approval else None) or step
    if s.pull is None:
        return actions.OpenPull(pull_title(worker), pull_body(s))
    if action := reword(s):
        return action
    waiting = worker.with_pull(replies=()).moved(Status.WAITING_CI, Cause.AWAITS_CI(pull=worker.pull))
    return Step(waiting, posts=worker.pr.replies)


def _with_pull(s: Situation, facts: PullFacts) -> Action:
    worker = s.worker
    if facts.pull.head != worker.work.head:
        return Step(worker)  # the forge's API lags behind a push
    if s.feedback or worker.pr.findings:
        return _address(s)
    will_change = s.checks.failed or (s.branch.update and s.branch.update.merged.conflicts)
    if not will_change and (step := prove(s)):
        return step
    if facts.pull.draft and worker.status is not Status.WAITING_MERGE:  # CI often skips drafts
        return stay(unqueued(worker), gate.ready(s, facts)[1])
    if worker.status is Status.WAITING_CI:
        return waiting_ci(s, facts)
    if worker.status is Status.WAITING_ADDRESS or not s.checks.passed:
        return move(worker, Status.WAITING_CI, Cause.AWAITS_CI(pull=worker.pull))
    if s.needs_review and not same_change(worker.work, worker.approvals.agent):
        if worker.status is not Status.WAITING_REVIEW:
            return move(worker, Status.WAITING_REVIEW, Cause.UNREVIEWED())
        return start(s, worker, job_for(worker, Role.REVIEW, evidence=worker.pr.exchange))
    if worker.status is Status.WAITING_REVIEW:
        return move(worker, Status.WAITING_MERGE, Cause.READY_FOR_GATE())
    return waiting_merge(s, facts)


def _address(s: Situation) -> Step:
    worker, pull, ids = s.worker, s.worker.pr, tuple(item.id for item in s.feedback)
    if worker.status is not Status.WAITING_ADDRESS:
        return move(unqueued(worker), Status.WAITING_ADDRESS, Cause.FEEDBACK())
    is_endless = pull.idle_replies >= _MOST_IDLE_REPLIES or pull.rounds >= _MOST_ROUNDS
    taken = [item for item in s.feedback if not item.by_bot or may_address(worker, s.settings)]
    if s.config.address and not worker.revert and not is_endless and (taken or pull.findings):
        evidence = feedback_text(pull.findings, taken)
        at_cap = actions.capped(s, worker, "address", evidence) if pull.findings else None
        said = tuple((f.writer, f"{f.place} {f.body}".strip()) for f in taken if not f.by_bot)
        job = job_for(worker, Role.ADDRESS, evidence=evidence, feedback=receipts(taken), said=said)
        return at_cap or start(s, worker, job)
    approvals = [review.at for review in s.reviews if review.approves]
    approvals += [worker.approvals.writer.at] if worker.approvals.writer else []
    if s.approved and ids and max(approvals) >= max(item.at for item in s.feedback):
        return stay(worker.with_pull(handled=pull.handled | set(ids)), Cause.FEEDBACK_OVERRULED())
    worker = worker.with_pull(waiting=frozenset(ids))
    if worker.revert:
        return stay(worker, Cause.REVERT_FEEDBACK_WAITS(issue=worker.issue))
    if pull.findings:
        return stay(worker, Cause.FINDINGS_WAIT(branch=worker.work.branch))
    if s.config.address and not taken:
        return stay(worker, Cause.BOT_FINDINGS_WAIT(issue=worker.issue))
    return stay(worker, Cause.FEEDBACK_WAITS(branch=worker.work.branch, issue=worker.issue))
