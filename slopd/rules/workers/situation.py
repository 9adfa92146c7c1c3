"""Everything that a decision about one worker may rest on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

from slopd.model.change import Change, FullCommit, Identity, Leaks, Merged
from slopd.model.forge import Issue, IssueEvent, Pull, QueueState
from slopd.model.proof import Plan
from slopd.model.repo import Base, CommitChecks, History, RepoState
from slopd.model.run import Run
from slopd.model.worker import Status, Worker
from slopd.rules.base.checks import Tally, tally
from slopd.rules.base.obstacles import merge_method
from slopd.rules.people.approvals import is_approved_by_command, same_change
from slopd.rules.people.stops import closings_since, unlabelled_since
from slopd.rules.workers.feedback import Discussion, Feedback, Review, open_feedback, writers_reviews
from slopd.rules.workers.labels import FIX_BASE, profile_in
from slopd.rules.workers.purpose import Purpose
from slopd.rules.workers.trust import last_labelling
from slopd.settings.schema import RepoSettings, Settings


@dataclass(frozen=True)
class Update:
    """What would come of merging the base's tip into the branch."""

    merged: Merged
    change: Change | None  # of the merge commit, if it is clean
    rewritten: bool = False  # the base was force-pushed, and no longer contains the worker's fork


@dataclass(frozen=True)
class BranchFacts:
    change: Change
    fork: str
    update: Update | None = None  # None: the head contains the base's tip
    remote: str | None = None  # the branch on the forge
    joined: Merged | None = None  # the head with a person's new commits
    joined_at: str | None = None  # stands in for their merge base after a force-push to the branch
    only_updated: bool = False  # their commits do nothing but take in the base
    unpushed: tuple[str, ...] = ()  # paths of the change that the forge has not seen in this form
    marked: tuple[str, ...] = ()  # files to which a push would add conflict markers
    leaks: Leaks = Leaks()  # what a push would publish
    instructions: frozenset[str] = frozenset()  # paths that are read as such, before or after the merge


@dataclass(frozen=True)
class PullFacts:
    pull: Pull
    ci: CommitChecks = CommitChecks()
    fork_ci: CommitChecks = CommitChecks()  # read only when the head's fail
    discussion: Discussion = Discussion()
    queue: QueueState | None = None  # read only for a merge
    is_edited_by_bots: bool = False  # its body, and by nobody else; read only where that matters


@dataclass(frozen=True)
class Contributions:
    """What a merge's message is made from, beside the title and description."""

    commits: tuple[FullCommit, ...] = ()
    people: tuple[Identity, ...] = ()  # whose work the branch holds, beside slopd's
    templates: tuple[str, ...] = ()  # the base's, for pull requests


@dataclass(frozen=True)
class Parts:
    """The issues that one was split into."""

    workers: Mapping[int, Worker] = field(default_factory=dict)  # the last of each
    labelled: frozenset[int] = frozenset()
    completed: frozenset[int] = frozenset()  # closed as done

    @property
    def delivered(self) -> set[int]:
        """Merged by slopd and not reverted, or finished by a person."""
        reverts = {number: w.status for number, w in self.workers.items() if w.revert}
        stayed = {n for n, status in reverts.items() if status in (Status.CANCELLED, Status.FAILED)}
        ended = {number for number, w in self.workers.items() if w.status in (Status.MERGED, Status.DONE)}
        return (ended | self.completed) - reverts.keys() | stayed


@dataclass(frozen=True)
class Situation:
    now: datetime
    settings: Settings
    config: RepoSettings
    state: RepoState
    base: Base
    worker: Worker
    issue: Issue | None  # None: deleted, or moved to another repository
    branch: BranchFacts
    pull: PullFacts | None = None
    run: Run | None = None
    spent_usd: float = 0
    has_turn: bool = True  # nobody is ahead of it in the merge queue
    events: Sequence[IssueEvent] = ()  # its issue's
    labellers: frozenset[str] = frozenset()  # the writers, of those who were looked up
    found_pull: Pull | None = None  # from its branch, though it knows of none
    cancelled_at: datetime | None = None  # by a person, if the database has lost that
    landed: str | None = None  # the base's commit with its files, after a merge call without an answer
    spent_today_usd: float = 0  # read only when a run has reached its budget
    parts: Parts = Parts()
    contributions: Contributions = Contributions()  # read only for a merge
    history: History = ()  # for a revert: the red base, back to its last green commit
    purpose: Purpose | None = None  # of an adopted pull request
    proof_plan: Plan | None = None  # read until the change's proof has its result

    @property
    def fixes_base(self) -> bool:
        """Whether a writer has labelled the issue as a fix for the base."""
        added = (
            last_labelling(self.events, FIX_BASE) if self.issue and self.issue.has_label(FIX_BASE) else None
        )
        return added is not None and added.actor in self.labellers

    @property
    def profile(self) -> str:
        """Of several that writers have labelled it with, the last that the settings have."""
        labels = (name for name in (self.issue.labels if self.issue else ()) if profile_in(name, self.config))
        added = filter(None, (last_labelling(self.events, label) for label in labels))
        named = {e.id: profile_in(e.label, self.config) for e in added if e.actor in self.labellers}
        known = self.settings.profiles_of(self.config)
        return named[max(named, key=lambda event: (named[event] in known, event))] if named else ""

    @property
    def heals(self) -> bool:
        """Whether it may land on a red base."""
        return self.fixes_base or self.worker.revert is not None

    @property
    def is_wanted(self) -> bool:
        if self.worker.revert:
            return True  # its issue was closed by the merge that it undoes
        if self.issue is None or not self.issue.open or self.closing or not self.is_adoptable:
            return False
        if self.worker.adopted and self.worker.adopted.by_bot:
            return not unlabelled_since(self.events, self.worker.last_event or 0, self.config.label)
        # The label that it was claimed by counts too, should the setting have changed since.
        claimed_by = (event.label for event in self.events if event.id == self.worker.label_event)
        labels = (name for name in (self.config.label, *claimed_by) if name and name.casefold() != FIX_BASE)
        return self.fixes_base or any(
            self.issue.has_label(name) and self._is_trusted(name) for name in labels
        )

    @property
    def is_adoptable(self) -> bool:
        """Whether the settings still cover it, if it was adopted."""
        if (adopted := self.worker.adopted) is None:
            return True
        return self.config.is_bot(adopted.author) if adopted.by_bot else self.config.adopts_labelled

    @property
    def closing(self) -> IssueEvent | None:
        """Closing the issue stops the work, even if it was reopened before slopd saw it."""
        seen, adopted = self.worker.last_event, self.worker.adopted
        closings = closings_since(self.events, seen) if seen is not None else []
        return next(
            (e for e in closings if not (adopted and adopted.by_bot and e.actor == adopted.author)), None
        )

    def _is_trusted(self, label: str) -> bool:
        added = last_labelling(self.events, label)
        return added is None or added.id <= self.worker.label_event or added.actor in self.labellers

    @property
    def needs_review(self) -> bool:
        return self.config.review and self.worker.revert is None

    @property
    def checks(self) -> Tally:
        rerun = self.worker.pr.reruns.get(self.worker.work.head, ())
        ci = replace(self.pull.ci if self.pull else CommitChecks(), reporters=self.base.reporters)
        return tally(self.state.guard.required, ci, rerun)

    @cached_property
    def reviews(self) -> tuple[Review, ...]:
        return writers_reviews(self.pull.discussion) if self.pull else ()

    @cached_property
    def feedback(self) -> tuple[Feedback, ...]:
        return open_feedback(self.pull.discussion, self.worker, self.config) if self.pull else ()

    @property
    def approved(self) -> bool:
        """Whether a writer approved this very change."""
        changes = (review.change for review in self.reviews if review.approves)
        return is_approved_by_command(self.worker) or any(
            same_change(self.worker.work, change) for change in changes
        )

    @property
    def needs_update(self) -> bool:
        """A merge queue tests each merge on the base's tip by itself, so it needs only no conflict."""
        queue, update = self.pull.queue if self.pull else None, self.branch.update
        has_queue = self.state.guard.merge_queue or (queue.required if queue else self.state.has_queue)
        if self.worker.attempts.get("merge"):  # it failed there, and only the head's own CI leads to a repair
            return update is not None
        return update is not None and (not has_queue or update.rewritten or update.merged.commit is None)

    @property
    def merge_method(self) -> str | None:
        allowed = self.state.info.merge_methods if self.state.info else ()
        return merge_method(self.config.merge_method, allowed, self.state.guard.barred_methods)
