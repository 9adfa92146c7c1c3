"""Whether something still needs a person: one rule for the terminal, the board, the API and the digest."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from slopd.model.call import Cleared, Clearing
from slopd.model.forge import Issue, IssueEvent
from slopd.model.reason import Explanation, Reason
from slopd.model.repo import RepoState, Waiting
from slopd.model.worker import Worker
from slopd.rules.core.explain import explain
from slopd.rules.core.text import digest
from slopd.rules.people.stops import asks_for_a_try
from slopd.rules.workers.adoption import is_covered
from slopd.rules.workers.labels import labels_of
from slopd.rules.workers.trust import last_labelling
from slopd.settings.schema import RepoSettings

FRESH = timedelta(days=7)  # for so long, work that has ended is listed
_STEPS = {
    Clearing.CLOSED: "Nothing to do: it is closed.",
    Clearing.UNLABELLED: "Nothing to do: its label is off. For a new try, add it again.",
    Clearing.RETRIED: "Nothing to do: a new try has been asked for.",
    Clearing.RECOVERED: "Nothing to do: the base has recovered.",
}


def call_id(reason: Reason, worker: Worker | None = None) -> str:
    """Another reason, another change, another question or another failure is a new call."""
    parts = [reason.name, explain(reason).text, reason.detail]
    if worker:
        parts += [str(worker.since) if worker.status.ended else worker.last_question, str(worker.work.change)]
    return digest(*parts)


def noted(call: str, cleared: Cleared | None) -> Clearing | None:
    return cleared.how if cleared and cleared.call == call else None


def clearing(
    worker: Worker, known: Clearing | None, state: RepoState, waiting: Waiting | None, now: datetime
) -> Clearing | None:
    """`known` is what has been noted of its call. `waiting` is there while it is open and labelled."""
    if not worker.status.ended:
        return known
    if worker.retry or (waiting and not waiting.tried):
        return Clearing.RETRIED
    if worker.revert and not worker.merge:
        return known if state.incident and state.incident.revert == worker.id else Clearing.RECOVERED
    return known or (Clearing.LAPSED if waiting is None and now - worker.since >= FRESH else None)


def after(why: Explanation, how: Clearing | None) -> Explanation:
    return replace(why, needs_you=False, next_step=_STEPS.get(how, why.next_step)) if how else why


def ends_on_the_forge(worker: Worker) -> bool:
    """Whether its call is dealt with by a person's act on its issue. A revert may leave that closed."""
    is_reopened = worker.revert is None or (worker.merge is not None and not worker.revert.adopted)
    return worker.settled and not worker.retry and is_reopened and explain(worker.reason).needs_you


def is_wanted(issue: Issue | None, config: RepoSettings) -> bool:
    if issue is None or issue.is_pull:
        return issue is not None and is_covered(issue, config)
    return issue.open and bool(labels_of(issue, config))


def dealt_with(
    worker: Worker, issue: Issue | None, events: Sequence[IssueEvent], config: RepoSettings
) -> Clearing | None:
    if issue is None or not issue.open:
        return Clearing.CLOSED
    if not is_wanted(issue, config):
        return Clearing.UNLABELLED
    labellings = (last_labelling(events, label) for label in labels_of(issue, config))
    return Clearing.RETRIED if any(asks_for_a_try(each, worker) for each in labellings) else None
