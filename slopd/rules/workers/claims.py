"""Whether a labelled issue gets a worker, and the worker that it gets."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import Enum, auto

from slopd.model.event import Origin
from slopd.model.forge import Issue, IssueEvent, IssueText, Pull
from slopd.model.reason import Cause, Reason
from slopd.model.repo import Base, RepoState
from slopd.model.thread import Post
from slopd.model.worker import Parent, PullRequest, Status, Work, Worker
from slopd.rules.core.current_reason import standstill
from slopd.rules.core.polling import RECHECK
from slopd.rules.people.quotes import Quoting, Unapproved, needs_approval, unapproved
from slopd.rules.people.stops import asks_for_a_try, opening
from slopd.rules.routines.firings import origin_in
from slopd.rules.workers.actions import merged
from slopd.rules.workers.labels import FIX_BASE, labels_of
from slopd.rules.workers.split import parent_of
from slopd.rules.workers.trust import edits_since, last_labelling, trusted_labelling
from slopd.settings.schema import RepoSettings, Settings

_UNSETTLED = 60.0  # the forge's times are coarse and its lists lag, so a changed issue is watched this long


class Read(Enum):
    """Facts that cost requests. Each is read only once the cheaper ones have not said no."""

    EVENTS = auto()
    WRITERS = auto()
    BLOCKERS = auto()
    TEXT = auto()
    QUOTES = auto()
    START = auto()


@dataclass(frozen=True)
class Refusal:
    """Why an issue was not claimed, kept for as long as the issue stays the same. Its times are `elapsed`."""

    reason: Reason
    labels: list[str]
    since: float
    at: float
    post: Post | None = None  # that a writer is to answer


@dataclass(frozen=True)
class StartingPoint:
    """What the forge already holds for the issue."""

    branch: str  # the first whose pull request is neither closed nor a stranger's
    remote: str | None  # its head, if it exists
    fork: str
    pull: Pull | None
    closed: Pull | None  # of the try before
    cancelled_at: datetime | None  # by a person, if the database has lost that
    whole: Origin  # of the issue that this one is a part of, if the database has lost that
    closing: IssueEvent | None = None  # of the issue, which stopped a try that the database has lost
    is_protected: bool = False  # the branch of a pull request to adopt


@dataclass(frozen=True)
class Candidate:
    now: datetime
    uptime: float
    settings: Settings
    config: RepoSettings
    state: RepoState
    base: Base
    issue: Issue
    marker: str | None  # if slopd filed it
    last: Worker | None
    parent: Worker | None
    delivered: Collection[int]  # of its parent's parts
    unfinished: int
    is_quota_low: bool
    refusal: Refusal | None
    text: IssueText  # as it was last read, if ever
    is_text_fresh: bool = False
    events: Sequence[IssueEvent] | None = None
    writers: Collection[str] | None = None  # of `people`
    is_blocked: bool | None = None
    quoting: Quoting | None = None
    start: StartingPoint | None = None
    denied: Reason | None = None  # the forge refused a read

    @property
    def is_bots(self) -> bool:
        """Whether it is a listed bot's pull request."""
        return self.issue.is_pull and self.config.is_bot(self.issue.author)

    @property
    def labels(self) -> list[str]:
        implied = [self.config.label] if self.is_bots else []
        return list(dict.fromkeys([*labels_of(self.issue, self.config), *implied]))

    @property
    def labellings(self) -> dict[str, IssueEvent | None]:
        return {label: last_labelling(self.events or (), label) for label in self.labels}

    @property
    def last_labelling(self) -> IssueEvent:
        added = [event for event in self.labellings.values() if event]
        if self.is_bots:
            added = [opening(self.issue), *(e for e in added if e.actor in (self.writers or ()))]
        return max(added, key=lambda event: event.id)

    @property
    def people(self) -> set[str | None]:
        """Those who labelled it, edited it since or approved its text, and its author where that matters."""
        added = [event for event in self.labellings.values() if event]
        edits = (edit for event in added for edit in edits_since(event, self.events or (), self.text))
        author = [self.issue.author] if self.issue.is_pull or self.needs_approval(False) else []
        approvers = (each.author for each in self.quoting.approvals) if self.quoting else ()
        return {*(event.actor for event in added), *(edit.editor for edit in edits), *author, *approvers}

    def needs_approval(self, by_a_writer: bool) -> bool:
        return self.state.info is not None and needs_approval(self.state.info, by_a_writer)


Examine = Callable[[Candidate, list[str]], Read | Worker | Unapproved | Reason | None]


def decide(c: Candidate, examine: Examine | None = None) -> Read | Worker | Refusal | Reason | None:
    """A reason is one to wait. None: an earlier worker, or its cancelled parent, is still being tidied up."""
    if (c.last and not c.last.settled) or (
        c.parent and c.parent.status is Status.CANCELLED and not c.parent.settled
    ):
        return None
    if part := _awaited_part(c):
        return Cause.AWAITS_PART(part=part)
    holds = {label: _held_back(c, label) for label in c.labels}
    if not (labels := [label for label, hold in holds.items() if hold is None]):
        return _known_refusal(c) or [*holds.values()][-1]
    if (known := c.refusal) and not (c.last and c.last.retry) and _still_holds(known, labels, c.uptime):
        return known
    answer = (examine or _examine)(c, labels)
    if isinstance(answer, Reason | Unapproved):
        reason, post = (answer, None) if isinstance(answer, Reason) else (answer.reason, answer.post)
        return Refusal(reason, labels, known.since if known else c.uptime, c.uptime, post)
    return answer


def may_be_merged_by_hand(worker: Worker) -> bool:
    return worker.settled and worker.status in (Status.FAILED, Status.CANCELLED)


def _awaited_part(c: Candidate) -> int | None:
    parts = c.parent.parts if c.parent and c.parent.split and c.parent.split.ordered else []
    earlier = parts[: parts.index(c.issue.number)] if c.issue.number in parts else []
    return next((number for number in earlier if number not in c.delivered), None)


def _held_back(c: Candidate, label: str) -> Reason | None:
    """Why the repository takes on no more issues with this label now."""
    if label == FIX_BASE and not c.state.paused:
        return None  # a red base fills every place, so its fix cannot wait for one
    if reason := standstill(c.state):
        return reason
    if c.unfinished >= c.settings.limits.open_pulls:
        return Cause.QUEUED(limit=c.settings.limits.open_pulls)
    return Cause.LOW_QUOTA() if c.is_quota_low else None


def _known_refusal(c: Candidate) -> Reason | None:
    """What would keep the issue from a worker even if there were room for one."""
    if c.last:
        return None if c.last.retry else Cause.TRIED(issue=c.issue.number)
    return c.refusal.reason if c.refusal else None


def _still_holds(refusal: Refusal, labels: list[str], uptime: float) -> bool:
    is_settled = refusal.at - refusal.since > _UNSETTLED and refusal.reason.cause is not Cause.BLOCKED
    return is_settled and refusal.labels == labels and uptime - refusal.at < RECHECK


def _examine(c: Candidate, labels: list[str]) -> Read | Worker | Unapproved | Reason:
    if c.denied or c.issue.blockers or c.is_blocked:
        return c.denied or Cause.BLOCKED()
    if c.events is None:
        return Read.EVENTS
    if not (labels := [label for label in labels if asks_for_a_try(c.labellings[label], c.last)]):
        return Cause.TRIED(issue=c.issue.number)
    if c.writers is None:
        return Read.WRITERS
    verdicts = [trusted_labelling(label, c.events, c.text, c.writers) for label in labels]
    labelling = next((each for each in verdicts if isinstance(each, IssueEvent)), verdicts[-1])
    if isinstance(labelling, Reason):
        return labelling
    if c.is_blocked is None:
        return Read.BLOCKERS
    if not c.is_text_fresh:
        return Read.TEXT
    if c.needs_approval(c.issue.author in c.writers):
        if c.quoting is None:
            return Read.QUOTES
        label = labelling.label or c.config.label
        if held := unapproved(c.issue.number, c.text, c.quoting, c.writers, labelling.at, label):
            return held
    return _with_descent(c, _worker_for(c, labelling, c.start), c.start) if c.start else Read.START


def _worker_for(c: Candidate, labelling: IssueEvent, start: StartingPoint) -> Worker:
    last, pull, closed = c.last, start.pull, start.closed
    work = Work(start.branch, start.fork, start.remote or c.base.tip, pushed=start.remote)
    # A closed pull request that the database has forgotten may be the outcome of this very labelling.
    if closed and not pull and closed.closed_at and closed.closed_at > labelling.at:
        is_known = last and (last.retry or last.work.branch in (closed.branch, start.branch))
        pull, work = (None, work) if is_known else (closed, Work(closed.branch, c.base.tip, c.base.tip))
    fresh = Worker(
        repo=c.state.key,
        issue=c.issue.number,
        title=c.text.title,
        body=c.text.body,
        # It answers both labels, so that the other one does not look like a request for another try.
        label_event=c.last_labelling.id,
        last_event=max(event.id for event in c.events or ()),
        status=Status.CLAIMED,
        reason=Cause.CLAIMED_WITH_PULL(pull=pull.number) if pull else Cause.CLAIMED(),
        claimed_at=c.now,
        since=c.now,
        renewed_at=c.now,
        work=replace(work, implemented=pull is not None),
        pull_request=PullRequest(pull.number) if pull else None,
        setback=last.revert.evidence if last and last.revert else "",
    )
    if pull and pull.merged:
        return merged(fresh, pull.merge_commit).worker
    if pull and not pull.open:
        return fresh.moved(Status.CANCELLED, Cause.PULL_CLOSED(pull=pull.number, issue=fresh.issue))
    if start.closing:
        return fresh.moved(Status.CANCELLED, Cause.ISSUE_CLOSED(issue=fresh.issue))
    if start.cancelled_at:
        return fresh.moved(Status.CANCELLED, Cause.CANCELLED(issue=fresh.issue))
    if last is None or last.work.branch != work.branch or last.status is Status.DONE:
        return fresh
    return renewed(last, fresh)


def renewed(last: Worker, fresh: Worker) -> Worker:
    same_text, work = (last.title, last.body) == (fresh.title, fresh.body), last.work
    worker = replace(
        last.moved(Status.CLAIMED, Cause.RETRYING()),
        title=fresh.title,
        body=fresh.body,
        label_event=fresh.label_event,
        last_event=fresh.last_event,
        stopped_at=None,
        failures=None,
        pull_request=last.pull_request if last.pull == fresh.pull else fresh.pull_request,
        attempts={},
        renewed_at=fresh.renewed_at,
        retry=False,
        settled=False,
    )
    worker = worker.with_work(implemented=work.implemented and same_text, broken_base=None, sound_base=None)
    worker = worker.with_pull(reruns={}, idle_replies=0, rounds=0, updates=0)
    worker = worker if same_text else worker.with_approvals(agent=None)
    if work.head == work.fork and not work.implemented:  # nothing worth keeping: start from today's base
        fork = work.fork if fresh.work.pushed else fresh.work.fork  # only the old one shows a rewritten base
        return worker.with_work(fork=fork, head=fresh.work.head, pushed=fresh.work.pushed)
    return worker.with_work(pushed=work.pushed if fresh.work.pushed else None)


def _with_descent(c: Candidate, worker: Worker, start: StartingPoint) -> Worker:
    if parent := c.parent:
        renewed_at = worker.renewed_at if c.last else parent.renewed_at  # only a person renews the budget
        worker = replace(worker, renewed_at=renewed_at)
        return replace(worker, parent=Parent(parent.issue, parent.id), origin=parent.origin)
    if whole := parent_of(c.marker):
        return replace(worker, parent=Parent(whole, None), origin=start.whole)
    return replace(worker, origin=origin_in(c.marker))
