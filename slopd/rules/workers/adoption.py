"""Others' pull requests: which ones slopd takes over, and the worker that each gets."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from slopd.model.event import Origin
from slopd.model.forge import Issue, IssueEvent, Pull
from slopd.model.reason import Cause, Reason
from slopd.model.repo import RepoState, Waiting
from slopd.model.worker import Adoption, PullRequest, Status, Work, Worker
from slopd.rules.core.current_reason import standstill
from slopd.rules.people.stops import asks_for_a_try, closings_since, is_withdrawn, unlabelled_since
from slopd.rules.workers import claims
from slopd.rules.workers.actions import without_replies
from slopd.rules.workers.claims import Candidate, Read, Refusal, StartingPoint
from slopd.rules.workers.labels import by_priority, labels_of
from slopd.rules.workers.trust import trusted_labelling
from slopd.settings.schema import RepoSettings


def offered(pulls: Iterable[tuple[Issue, Pull]], config: RepoSettings) -> list[tuple[Issue, Pull]]:
    """By priority, then age. slopd's own have their issues."""
    theirs = {i: pull for i, pull in pulls if is_covered(i, config) and not pull.branch.startswith("slopd/")}
    return [(issue, theirs[issue]) for issue in by_priority(theirs, config)]


def is_covered(pull: Issue, config: RepoSettings) -> bool:
    is_labelled = config.adopts_labelled and bool(labels_of(pull, config))
    return pull.open and pull.is_pull and (config.is_bot(pull.author) or is_labelled)


def decide(c: Candidate, pull: Pull) -> Read | Worker | Refusal | Reason | None:
    assert c.state.info
    if pull.head_repo != c.state.info.id:
        return Cause.FROM_FORK()
    if pull.base != c.state.info.base and c.last is None:  # a bot may serve other branches too
        return None if c.is_bots else Cause.OTHER_BASE(base=[pull.base], own=[c.state.info.base])
    return claims.decide(c, lambda c, labels: _examine(c, pull, labels))


def is_bots_own_branch(c: Candidate, pull: Pull) -> bool:
    """Such as `dependabot/…`. A bot may also open a pull request from a branch that nobody may push to."""
    return c.is_bots and pull.branch.startswith(f"{(pull.author or '').removesuffix('[bot]')}/")


def takes_a_place(worker: Worker) -> bool:
    """Updates that await a writer can do so for weeks, and must not hold up the rest."""
    return worker.adopted is not None and not worker.status.ended and not worker.asks_approval


def waiting(item: Waiting, c: Candidate, pull: Pull) -> Waiting:
    if item.reason.cause is Cause.FROM_FORK:
        return item
    reason = item.reason if item.reason == standstill(c.state) else item.reason.of_adopted()
    return replace(item, reason=reason, branch=pull.branch, adopted=_adoption(c, pull))


def unclaimed(item: Waiting, state: RepoState, now: datetime) -> Worker | None:
    """A worker for one that still waits, to hold a cancel: a bot's has no label that could be taken off."""
    if item.adopted is None or state.base is None:
        return None
    work = Work(item.branch, state.base.tip, state.base.tip)
    return _worker(state, item.issue, item.title, work, item.adopted, now)


def closed(failed: Worker, pull: Pull, events: Sequence[IssueEvent]) -> Worker:
    """One that failed needs nobody once it is closed, as when a newer update replaces it."""
    worker = replace(failed, settled=False)
    if is_withdrawn(failed, events):
        return worker.moved(Status.CANCELLED, Cause.WITHDRAWN(login=pull.author))
    reason = Cause.PULL_CLOSED(pull=pull.number, issue=pull.number)
    return worker.moved(Status.CANCELLED, reason, stopped_at=pull.closed_at)


def _adoption(c: Candidate, pull: Pull) -> Adoption:
    return Adoption(pull.author or "", c.is_bots)


def _examine(c: Candidate, pull: Pull, labels: list[str]) -> Read | Worker | Reason | None:
    if c.denied:
        return c.denied
    if c.events is None:
        return Read.EVENTS
    is_due = c.is_bots and c.config.label in labels and _needs_no_label(c, pull, c.events)
    labels = [label for label in labels if asks_for_a_try(c.labellings.get(label), c.last)]
    if not (is_due or labels):
        return Cause.TRIED(issue=pull.number)
    if c.writers is None:
        return Read.WRITERS
    if not (c.is_bots or pull.author in c.writers):
        return Cause.UNTRUSTED_AUTHOR(login=pull.author)
    events = [event for event in c.events if not (c.is_bots and event.kind == "renamed")]
    verdicts = [trusted_labelling(label, events, c.text, c.writers) for label in labels]
    refusals = [verdict for verdict in verdicts if isinstance(verdict, Reason)]
    if not is_due and refusals == verdicts:
        return refusals[-1]
    if c.start is None:
        return Read.START
    if c.start.is_protected:
        return Cause.PROTECTED_HEAD(branch=[pull.branch])
    return _worker_for(c, pull, c.start, c.events) if c.start.remote else None


def _needs_no_label(c: Candidate, pull: Pull, events: Sequence[IssueEvent]) -> bool:
    """A bot undoes its own closing, and a newer version is worth a new try. It undoes no person's stop."""
    if (last := c.last) is None or last.retry:
        return True
    seen = last.last_event or 0
    closings = closings_since(events, seen)
    if last.stopped_at or unlabelled_since(events, seen, c.config.label):
        return False
    if any(closing.actor != pull.author for closing in closings):
        return False
    if last.reason.cause is Cause.WITHDRAWN:
        return any(closings and e.kind == "reopened" and e.id > closings[-1].id for e in events)
    return last.status is Status.FAILED and pull.head != last.work.pushed and c.text.title != last.title


def _worker_for(c: Candidate, pull: Pull, start: StartingPoint, events: Sequence[IssueEvent]) -> Worker:
    work = Work(pull.branch, start.fork, start.remote or "", pushed=start.remote, implemented=True)
    fresh = replace(
        _worker(c.state, pull.number, c.text.title, work, _adoption(c, pull), c.now),
        body=c.text.body,
        label_event=c.last_labelling.id,
        last_event=max((event.id for event in events), default=0),
    )
    if start.closing:
        return fresh.moved(Status.CANCELLED, Cause.PULL_CLOSED(pull=pull.number, issue=pull.number))
    if start.cancelled_at:
        return fresh.moved(Status.CANCELLED, Cause.CANCELLED(issue=pull.number))
    if (last := c.last) is None:
        is_unlabelled = c.is_bots and unlabelled_since(events, fresh.label_event, c.config.label)
        return (
            fresh.moved(Status.CANCELLED, Cause.UNLABELLED(label=c.config.label)) if is_unlabelled else fresh
        )
    if last.status is Status.DONE or last.pull != pull.number or last.status is Status.MERGED:
        return fresh
    worker = replace(claims.renewed(last, fresh), adopted=fresh.adopted, origin=fresh.origin)
    if last.work.implemented and last.work.pushed:  # its next step follows whatever was pushed since
        return worker.with_work(implemented=True, pushed=last.work.pushed)
    return replace(without_replies(worker), work=work)


def _worker(
    state: RepoState, number: int, title: str, work: Work, adoption: Adoption, now: datetime
) -> Worker:
    return Worker(
        repo=state.key,
        issue=number,
        title=title,
        body="",
        label_event=0,
        status=Status.CLAIMED,
        reason=Cause.ADOPTED(login=adoption.author),
        claimed_at=now,
        since=now,
        renewed_at=now,
        work=work,
        pull_request=PullRequest(number),
        adopted=adoption,
        origin=Origin(untrusted=adoption.by_bot),  # its agents read a stranger's code and output
    )
