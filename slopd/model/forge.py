"""What the forge told us."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum


@dataclass(frozen=True)
class Account:
    login: str
    id: int | None = None
    name: str = ""
    email: str = ""  # by which the forge knows it, without showing a private one


@dataclass(frozen=True)
class Abilities:
    """What a forge tells or enforces. Where it does not, slopd makes up for that."""

    shows_edits: bool = True  # who has edited an issue's text, and when
    tells_writers: bool = True  # exactly who may write, and nobody else can edit what they wrote
    refuses_outdated: bool = True  # if told to, it never merges a branch that lacks the base's tip
    keeps_reasons: bool = True  # whether a closed issue was done or turned down


@dataclass(frozen=True)
class Pages:
    """Below a repository's address, where forges differ."""

    pull: str = "pull"  # then its number
    rules: str = "settings/rules"


@dataclass(frozen=True)
class RepoInfo:
    id: int
    name: str
    base: str
    clone_url: str
    url: str
    merge_methods: tuple[str, ...]
    wants_sign_off: bool = False  # on the commits that people make on the web
    default_branch: str = ""  # only where that is not the base
    archived: bool = False
    abilities: Abilities = Abilities()
    pages: Pages = Pages()

    def with_base(self, wanted: str | None) -> "RepoInfo":
        usual = self.default_branch or self.base
        return replace(self, base=wanted or usual, default_branch="" if wanted in (None, usual) else usual)


@dataclass(frozen=True)
class Issue:
    number: int
    title: str
    body: str
    author: str | None
    labels: frozenset[str]  # case-folded, as the forge compares them
    open: bool
    is_pull: bool
    blockers: int | None  # open ones; None if the listing does not say
    created_at: datetime
    updated_at: datetime
    turned_down: bool | None = False  # closed as not planned. None: closed, and the forge keeps no reason
    comments: int | None = field(default=None, compare=False)  # how many, if the listing says

    def has_label(self, name: str) -> bool:
        return name.casefold() in self.labels


@dataclass(frozen=True)
class IssueEvent:
    id: int
    kind: str
    actor: str | None
    label: str | None
    at: datetime


@dataclass(frozen=True)
class Edit:
    editor: str | None  # None: a deleted account, or edits beyond those that the forge listed
    at: datetime


@dataclass(frozen=True)
class IssueText:
    title: str
    body: str
    edits: tuple[Edit, ...]


@dataclass(frozen=True)
class Comment:
    """A comment on an issue or pull request, an inline comment, or a review."""

    id: int
    author: str | None
    body: str
    at: datetime
    url: str
    place: str = ""  # inline: "path:line"
    verdict: str = ""  # review: APPROVED, CHANGES_REQUESTED, COMMENTED or DISMISSED
    commit: str = ""  # review: the head that it was given on
    thread: int = 0  # the issue or pull request of a plain comment
    updated_at: datetime | None = None
    review: int | None = None  # inline: the review that it is part of
    hunk: str = ""  # inline: the diff as it was then, down to its line
    reply_to: int | None = None  # inline: the first comment of its thread
    signed: str | None = None  # the name on it, if it was edited and the forge does not say by whom


@dataclass(frozen=True)
class Pull:
    number: int
    open: bool
    merged: bool
    draft: bool
    head: str
    branch: str
    head_repo: int | None
    base: str
    mergeable: bool | None  # None while the forge computes it
    mergeable_state: str
    merge_commit: str | None
    closed_at: datetime | None
    title: str = ""
    author: str | None = None
    updated_at: datetime | None = None
    body: str = ""


@dataclass(frozen=True)
class QueueState:
    """A pull request's standing with the forge's own merge queue."""

    node_id: str
    required: bool
    queued: bool


class CheckState(StrEnum):
    PASSED = "passed"
    SKIPPED = "skipped"  # or neutral
    PENDING = "pending"
    CANCELLED = "cancelled"
    FAILED = "failed"


@dataclass(frozen=True)
class Check:
    """A check run or a commit status."""

    id: int
    name: str
    state: CheckState
    app: int | None = None
    suite: int | None = None
    is_status: bool = False
    is_job: bool = False  # of Actions: it has a log and can be run again
    url: str = ""
    summary: str = ""
    ended_at: datetime | None = None
    is_held: bool = False  # it waits for a person to approve a deployment
    alias: str = ""  # its name on a pull request, where that is another


@dataclass(frozen=True)
class WorkflowRun:
    """One run of an Actions workflow. Its jobs are the checks of its suite."""

    id: int
    suite: int
    workflow: int
    path: str
    event: str
    state: CheckState
    attempt: int = 1
    is_held: bool = False  # it waits for a person to approve it, or one of its deployments
    created_at: datetime | None = None
    updated_at: datetime | None = None


@dataclass(frozen=True)
class Required:
    name: str
    app: int | None = None
    pattern: str = ""  # a regular expression, where one name may stand for several checks
    must_run: bool = False  # being skipped does not satisfy it

    def names(self, check: Check) -> bool:
        given = filter(None, (check.name, check.alias))
        if self.pattern:
            return any(re.fullmatch(self.pattern, name) for name in given)
        return self.name.casefold() in map(str.casefold, given)


@dataclass(frozen=True)
class CheckRule:
    checks: tuple[Required, ...]
    strict: bool | None  # None: this token may not see it


class Visibility(StrEnum):
    """How much of the branch's protection this token can see."""

    ALL = "all"
    HIDDEN = "hidden"
    NO_PLAN = "plan"


@dataclass(frozen=True)
class Demand:
    """A rule other than required checks, under the forge's name for it."""

    kind: str
    names: tuple[str, ...] = ()  # environments, or the Apps that may push
    operator: str = ""
    pattern: str = ""
    negate: bool = False


@dataclass(frozen=True)
class Protection:
    """Classic protection and rulesets together."""

    rules: tuple[CheckRule, ...] = ()
    visibility: Visibility = Visibility.ALL
    merge_queue: bool = False
    barred_methods: frozenset[str] = frozenset()
    demands: tuple[Demand, ...] = ()
