"""A worker: one issue's way to a merge. It has each of its parts only where that applies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any, Self

from slopd.model.event import Origin
from slopd.model.proof import Proof
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job
from slopd.model.thread import Post


@dataclass(frozen=True)
class Work:
    branch: str
    fork: str  # the newest base commit that the work contains
    head: str
    verified: str | None = None
    pushed: str | None = None  # where the branch was last seen on the forge
    pushed_at: datetime | None = None
    implemented: bool = False
    title: str = ""  # these two are the agent's, for the pull request
    summary: str = ""
    change: str | None = None  # the id of the change at `head`
    changed_at: datetime | None = None  # since when people can have seen it
    paths: tuple[str, ...] = ()
    lineage: tuple[str, ...] = ()  # the ids that one change has had across clean updates from the base
    broken_base: str | None = None  # a base commit on which `verify` fails too
    sound_base: str | None = None  # and one on which it passes
    dropped: tuple[str, ...] = ()  # earlier forks that a force-push took off the base
    resolved: bool = False  # a merge commit resolves a conflict, so its commits cannot be replayed one by one
    same_behaviour: bool = False  # as the agent reported
    sent_back: bool = False  # once, for new tests that show nothing
    repaired: tuple[str, ...] = ()  # the paths that repairs of `verify` have edited, and those of CI
    repaired_for_ci: tuple[str, ...] = ()

    @property
    def is_pushed(self) -> bool:
        return self.head == self.pushed


class Answer(StrEnum):
    PASS = "pass"
    WAIT = "wait"
    BLOCK = "block"


@dataclass(frozen=True)
class Verdict:
    gate: str
    answer: Answer
    reason: Reason

    @property
    def passed(self) -> bool:
        return self.answer is Answer.PASS


@dataclass(frozen=True)
class MergeResult:
    commit: str | None
    by_slopd: bool = False


@dataclass(frozen=True)
class PullRequest:
    number: int
    findings: str = ""  # the reviewing agent's, until addressed
    exchange: str = ""  # the last findings and their answer, for the next review
    handled: frozenset[str] = frozenset()  # ids of feedback
    waiting: frozenset[str] = frozenset()  # ids of feedback that was seen to wait for a person
    rounds: int = 0  # of addressing feedback
    idle_replies: int = 0  # to people, in a row, that changed nothing
    replies: tuple[Post, ...] = ()  # held back until the work that they speak of is pushed
    new_title: str = ""  # these two are an agent's, and likewise wait for the push
    new_description: str = ""
    reworded_at: datetime | None = None
    outdated: tuple[int, ...] = ()  # the checks that had failed when a repair only reworded it
    unmet: tuple[str, tuple[int, ...]] | None = None  # what failed checks' logs ask of commits, and their ids
    stranger: str | None = None  # the first to comment who has no write access
    followed_bot: bool = False  # something was changed for a review bot's finding
    reruns: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # by head: failed jobs that ran again
    caught_up: bool = False  # it has taken in the base since its CI failed, so a repair comes next
    unblocked: str | None = None  # the head whose cancelled duplicate runs were run again
    queued_at: datetime | None = None  # its place in the merge queue
    updates: int = 0  # from the base, in a row, that did not lead to the merge
    blocked_at: datetime | None = None  # since when the forge's rules have been unmet
    enqueued: bool = False  # in the forge's own merge queue
    proof_told: str = ""  # the last line on the proof that was posted
    gate: tuple[Verdict, ...] = ()
    merge: MergeResult | None = None


@dataclass(frozen=True)
class Approval:
    change: str
    at: datetime


@dataclass(frozen=True)
class Approvals:
    agent: str | None = None  # the change that the reviewing agent approved
    writer: Approval | None = None  # by `slopd merge`; reviews on the forge are read from there
    keys_shown: tuple[str, ...] = ()  # fingerprints of the private keys that a writer was asked about


@dataclass(frozen=True)
class Question:
    text: str
    job: Job  # to go on with
    answer: str | None = None


@dataclass(frozen=True)
class Child:
    title: str
    body: str
    issue: int | None = None
    labelled: bool = False


@dataclass(frozen=True)
class Split:
    children: tuple[Child, ...]
    ordered: bool = False


@dataclass(frozen=True)
class Parent:
    issue: int
    worker: int | None  # whose budget it shares. None: the database has lost it


@dataclass(frozen=True)
class Revert:
    """A merge of slopd's that broke the base."""

    pull: int
    commit: str
    failing: tuple[str, ...]
    evidence: str
    try_again: bool
    first_red: str = ""  # the commit that was blamed, if not `commit`
    adopted: bool = False  # it was somebody else's pull request, so there is no issue to reopen


@dataclass(frozen=True)
class Adoption:
    """Somebody else's pull request. Its number stands in for an issue's."""

    author: str
    by_bot: bool


BOT_ROUNDS = "bots"  # among the counters of attempts
APPROVAL_CAUSES = (Cause.APPROVAL, Cause.APPROVAL_BEFORE_PUSH)


@dataclass(frozen=True)
class Failures:
    """A write to the forge that has failed several times in a row."""

    count: int
    at: datetime
    error: str


class Status(StrEnum):
    CLAIMED = "claimed"
    IMPLEMENTING = "implementing"
    VERIFYING = "verifying"
    WAITING_CI = "waiting_ci"
    FIXING_CI = "fixing_ci"
    RESOLVING_CONFLICT = "resolving_conflict"
    WAITING_REVIEW = "waiting_review"
    IN_REVIEW = "in_review"
    WAITING_ADDRESS = "waiting_address"
    IN_ADDRESS = "in_address"
    WAITING_ANSWER = "waiting_answer"
    WAITING_CHILDREN = "waiting_children"
    WAITING_MERGE = "waiting_merge"
    MERGING = "merging"
    MERGED = "merged"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def ended(self) -> bool:
        return self in _ENDS


_ENDS = {Status.MERGED, Status.DONE, Status.FAILED, Status.CANCELLED}
# While a pull request waits, any of these can befall it.
_DETOURS = {
    *(Status.IMPLEMENTING, Status.VERIFYING, Status.WAITING_CI),
    *(Status.RESOLVING_CONFLICT, Status.WAITING_ADDRESS),
}
_WRITING = {Status.IMPLEMENTING, Status.FIXING_CI, Status.RESOLVING_CONFLICT, Status.IN_ADDRESS}
_WITH_PULL = {
    *(Status.WAITING_CI, Status.FIXING_CI, Status.WAITING_REVIEW, Status.IN_REVIEW),
    *(Status.WAITING_ADDRESS, Status.IN_ADDRESS, Status.WAITING_MERGE, Status.MERGING),
}
_EDGES: dict[Status, set[Status]] = {
    Status.CLAIMED: {Status.IMPLEMENTING, Status.VERIFYING, Status.WAITING_CI, Status.RESOLVING_CONFLICT},
    Status.IMPLEMENTING: {Status.VERIFYING},
    Status.VERIFYING: {Status.IMPLEMENTING, Status.WAITING_CI, Status.RESOLVING_CONFLICT},
    Status.WAITING_CI: _DETOURS | {Status.FIXING_CI, Status.WAITING_REVIEW},
    Status.FIXING_CI: {Status.VERIFYING},
    Status.RESOLVING_CONFLICT: {Status.VERIFYING, Status.CLAIMED},
    Status.WAITING_REVIEW: _DETOURS | {Status.IN_REVIEW, Status.WAITING_MERGE},
    Status.IN_REVIEW: {Status.WAITING_MERGE, Status.WAITING_ADDRESS},
    Status.WAITING_ADDRESS: _DETOURS | {Status.IN_ADDRESS},
    Status.IN_ADDRESS: {Status.VERIFYING},
    Status.WAITING_MERGE: _DETOURS | {Status.WAITING_REVIEW, Status.MERGING},
    Status.MERGING: {Status.WAITING_MERGE},
    Status.WAITING_ANSWER: _WRITING | {Status.VERIFYING, Status.CLAIMED},  # after a push, or a restore
    Status.FAILED: {Status.CLAIMED, Status.MERGED, Status.CANCELLED},
    Status.CANCELLED: {Status.CLAIMED, Status.MERGED},
}


def may_move(old: Status, new: Status) -> bool:
    if new is Status.WAITING_ANSWER and old in _WRITING:
        return True
    if new is Status.WAITING_CHILDREN and old in (Status.CLAIMED, Status.IMPLEMENTING):
        return True
    return new is old or new in _EDGES.get(old, ()) or (new.ended and not old.ended)


@dataclass(frozen=True)
class Worker:
    repo: str
    issue: int
    title: str  # title and body as they stood at the claim
    body: str
    label_event: int  # the labelling that this try answers
    status: Status
    reason: Reason
    claimed_at: datetime
    since: datetime  # of the last change of status

    work: Work
    pull_request: PullRequest | None = None
    approvals: Approvals = Approvals()
    proof: Proof | None = None
    question: Question | None = None  # while it waits for the answer
    split: Split | None = None
    parent: Parent | None = None  # if its issue is a part of a split one
    revert: Revert | None = None  # if it undoes an earlier worker's merge
    adopted: Adoption | None = None

    run: int | None = None  # started, and its result not yet taken in
    attempts: Mapping[str, int] = field(default_factory=dict)
    renewed_at: datetime | None = None  # runs before this no longer count against the budget
    trouble: Reason | None = None  # what cut its last step short
    failures: Failures | None = None
    last_event: int | None = None  # the newest of its issue's events that it has taken in
    stopped_at: datetime | None = None  # by a person: a label from before then asks for no new try
    last_question: str = ""  # the key of the post that asked it, which tells the next one apart
    origin: Origin = Origin()
    setback: str = ""  # how an earlier try at this issue broke the base
    profile: str = ""  # as a writer's label names it, whether or not the settings have it
    retry: bool = False  # a person asked for another try
    settled: bool = False  # ended, and tidied up after
    since_awake: float = 0  # `since`, in time awake
    id: int = 0
    version: int = 0

    def __post_init__(self) -> None:
        if (
            (self.status in _WITH_PULL and not self.pull_request)
            or (self.status is Status.WAITING_ANSWER) != bool(self.question)
            or (self.status is Status.WAITING_CHILDREN and not self.split)
            or (self.revert and self.split)
            or (self.adopted and (self.revert or self.split or self.pull != self.issue))
        ):
            raise ValueError(f"These are not the parts of a worker that is {self.status}")

    @property
    def pr(self) -> PullRequest:
        """The pull request, for code that runs only once there is one."""
        assert self.pull_request
        return self.pull_request

    @property
    def pull(self) -> int | None:
        return self.pull_request.number if self.pull_request else None

    @property
    def queued_at(self) -> datetime | None:
        return self.pull_request.queued_at if self.pull_request else None

    @property
    def merge(self) -> MergeResult | None:
        return self.pull_request.merge if self.pull_request else None

    @property
    def parts(self) -> list[int]:
        """The issues that it was split into, as far as they are filed."""
        return [child.issue for child in self.split.children if child.issue] if self.split else []

    @property
    def asks_approval(self) -> bool:
        return not self.status.ended and self.reason.cause in APPROVAL_CAUSES

    def moved(self, status: Status, reason: Reason, **changes: Any) -> Self:
        question = self.question if status is Status.WAITING_ANSWER else None
        reason = reason.of_adopted() if self.adopted else reason
        return replace(self, status=status, reason=reason, **{"question": question, **changes})

    def with_work(self, **changes: Any) -> Self:
        return replace(self, work=replace(self.work, **changes))

    def with_pull(self, **changes: Any) -> Self:
        """The same, if it has no pull request."""
        return replace(self, pull_request=self.pull_request and replace(self.pull_request, **changes))

    def with_approvals(self, **changes: Any) -> Self:
        return replace(self, approvals=replace(self.approvals, **changes))
