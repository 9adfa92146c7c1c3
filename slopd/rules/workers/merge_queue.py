"""The merge queue. Each merge makes the other PRs stale, so only the first is updated or resolved."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from slopd.model.reason import Cause
from slopd.model.worker import Answer, Status, Worker
from slopd.rules.base.checks import cancelled_duplicates
from slopd.rules.core.explain import explain
from slopd.rules.workers import actions, gate
from slopd.rules.workers.actions import Action, Step, capped, count, move, stay, unqueued
from slopd.rules.workers.backoff import is_lasting
from slopd.rules.workers.branch import update_from_base
from slopd.rules.workers.situation import PullFacts, Situation, Update
from slopd.rules.workers.squash import merge_message
from slopd.settings.schema import Settings

_FREE_UPDATES, _QUIET = 2, timedelta(minutes=15)


def has_turn(worker: Worker, others: Iterable[Worker], settings: Settings, now: datetime) -> bool:
    mine = (worker.queued_at or now, worker.id)
    return not any(
        other.queued_at is not None
        and (other.queued_at, other.id) < mine
        and not other.status.ended
        and not _is_stalled(other, settings, now)
        for other in others
        if other.id != worker.id
    )


def _is_stalled(worker: Worker, settings: Settings, now: datetime) -> bool:
    """Judged by the others, since a worker whose steps keep failing cannot step aside by itself."""
    in_line = worker.status is Status.WAITING_MERGE or worker.reason.cause is Cause.AWAITS_TURN
    if is_lasting(worker.failures) or (explain(worker.reason).needs_you and not in_line):
        return True
    patience = settings.stuck.after(worker.status)
    return patience is not None and not (in_line and worker.trouble is None) and now - worker.since > patience


def waiting_merge(s: Situation, facts: PullFacts) -> Action:
    verdicts, update = gate.judge(s, facts), s.branch.update
    blocked_at = s.worker.pr.blocked_at or s.now if facts.pull.mergeable_state == "blocked" else None
    worker = s.worker.with_pull(gate=verdicts, blocked_at=blocked_at)
    held = [verdict for verdict in verdicts if not verdict.passed]
    held.sort(key=lambda verdict: verdict.answer is Answer.WAIT)  # what blocks matters more than what waits
    if own := [verdict for verdict in held if verdict.gate not in gate.IN_TURN]:
        if update and update.merged.conflicts:  # nobody can approve or merge it like this
            return update_in_turn(s, worker, update)
        duplicates = cancelled_duplicates(s.state.guard.required, facts.ci) if blocked_at else ()
        if duplicates and worker.pr.unblocked != worker.work.head:
            return actions.Rerun(duplicates, unblocks=True)
        updates = worker.pr.updates if update else 0
        return stay(worker.with_pull(queued_at=None, updates=updates), own[0].reason)
    if held and held[0].answer is Answer.BLOCK:
        return stay(worker, held[0].reason)
    if update and s.needs_update:
        return update_in_turn(s, worker, update)
    if step := _await_turn(s, worker):
        return step
    if not held:
        return move(worker, Status.MERGING, Cause.MERGING())
    patience = s.settings.stuck.after(worker.status)
    if patience and s.now - max(worker.queued_at or s.now, s.base.seen_at) > patience:
        worker = worker.with_pull(queued_at=s.now)  # steps aside, to the back
    return stay(worker, held[0].reason)


def update_in_turn(s: Situation, worker: Worker, update: Update) -> Step:
    """Past the cap, each further update waits twice as long for the base to stand still."""
    updates = worker.pr.updates
    if (over := updates - s.settings.limits.attempts - _FREE_UPDATES) >= 0:
        quiet = _QUIET * 2 ** min(over, 10)
        if s.now - s.base.seen_at < quiet:
            reason = Cause.BASE_TOO_BUSY(count=updates, issue=worker.issue, seconds=quiet.total_seconds())
            return stay(unqueued(worker), reason)
    updated = replace(s, worker=worker.with_pull(updates=updates + 1))
    return _await_turn(s, worker) or update_from_base(updated, update)


def _await_turn(s: Situation, worker: Worker) -> Step | None:
    if worker.queued_at is None:
        return Step(worker.with_pull(queued_at=s.now))
    return None if s.has_turn or s.heals else stay(worker, Cause.AWAITS_TURN())


def merging(s: Situation, facts: PullFacts) -> Action:
    """The facts of this status are read afresh, and the merge carries the head that they are about."""
    verdicts = gate.judge(s, facts)
    worker = s.worker.with_pull(gate=verdicts)
    if facts.queue and facts.queue.queued:
        is_blocked = any(verdict.answer is Answer.BLOCK for verdict in verdicts)
        return actions.Dequeue(facts.queue) if is_blocked else enqueued(worker)
    if worker.pr.enqueued:
        return refused(s, worker.with_pull(enqueued=False), "The forge's merge queue dropped it.")
    held = [verdict for verdict in verdicts if not verdict.passed]
    if held or s.merge_method is None:
        return move(worker, Status.WAITING_MERGE, held[0].reason)
    if facts.queue and (facts.queue.required or s.state.guard.merge_queue):
        return actions.Enqueue(facts.queue, facts.pull.head)
    return actions.Merge(facts.pull.head, s.merge_method, *merge_message(s, facts))


def enqueued(worker: Worker) -> Step:
    return stay(worker.with_pull(enqueued=True), Cause.ENQUEUED())


def dequeued(worker: Worker) -> Step:
    return move(worker.with_pull(enqueued=False), Status.WAITING_MERGE, Cause.DEQUEUED())


def refused(s: Situation, worker: Worker, words: str) -> Step:
    again = move(unqueued(count(worker, "merge")), Status.WAITING_MERGE, Cause.MERGE_REFUSED(words))
    return capped(s, worker, "merge", words) or again
