"""What slopd has concluded about a repository."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from slopd.model.change import Commit
from slopd.model.forge import Check, RepoInfo, Required, WorkflowRun
from slopd.model.reason import Cause, Reason
from slopd.model.worker import Adoption


@dataclass(frozen=True)
class Guard:
    enabled: bool = False
    missing: tuple[str, ...] = ()  # "strict", "contexts"
    cause: str | None = "unchecked"  # or "unprotected", "hidden", "plan", "unmeetable"
    reason: Reason = Cause.GUARD_UNCHECKED()
    required: tuple[Required, ...] = ()
    merge_queue: bool = False
    barred_methods: frozenset[str] = frozenset()
    checked_at: datetime | None = None


class CiStatus(StrEnum):
    UNKNOWN = "unknown"
    PENDING = "pending"
    GREEN = "green"
    RED = "red"


Reporters = frozenset[tuple[str, int]]  # each required name, with each workflow seen to report it
History = tuple[tuple[Commit, CiStatus], ...]  # of the base, newest first


@dataclass(frozen=True)
class CommitChecks:
    """All that CI has said of one commit."""

    sha: str = ""
    checks: tuple[Check, ...] = ()
    runs: tuple[WorkflowRun, ...] = ()
    reporters: Reporters = frozenset()


@dataclass(frozen=True)
class Base:
    """One raw sample of the base branch."""

    tip: str
    seen_at: datetime  # when slopd first saw this tip
    ci: CiStatus = CiStatus.UNKNOWN
    failing: tuple[str, ...] = ()
    pending: tuple[str, ...] = ()
    checked: str | None = None  # the newest commit that was seen to have checks
    reporters: Reporters = frozenset()
    is_tested: bool = False  # every required check has passed on the tip itself


@dataclass(frozen=True)
class Health:
    """The debounced state of the base branch's CI."""

    status: CiStatus = CiStatus.UNKNOWN
    red_streak: int = 0
    green_streak: int = 0


@dataclass(frozen=True)
class Incident:
    """One stretch of a red base, and what has been done about it."""

    since: datetime
    rerun: tuple[int, ...] | None = None  # the failed jobs that were run again
    revert: int | None = None  # its worker
    report: str | None = None  # the key of its diagnostic issue


@dataclass(frozen=True)
class Outage:
    """One stretch in which something keeps the repository from working."""

    since: float  # in time awake
    after: int  # the last event before it
    told: frozenset[str] = frozenset()  # the causes that an alert has named


@dataclass(frozen=True)
class RepoState:
    key: str  # the lower-case name that it was first watched under; survives renames
    name: str
    info: RepoInfo | None = None
    guard: Guard = Guard()
    needs_guard: bool = True
    base: Base | None = None
    health: Health = Health()
    incident: Incident | None = None
    has_queue: bool = False  # the forge's merge queue, as last seen at a merge: classic protection hides it
    paused: bool = False
    degraded_at: datetime | None = None
    trouble: Reason | None = None  # what cut the last cycle short
    watched_at: datetime | None = None  # since when, by a clock that the forge had not yet confirmed


@dataclass(frozen=True)
class Waiting:
    """A labelled issue, or a pull request to adopt, that has no worker at work."""

    issue: int
    title: str
    reason: Reason
    branch: str = ""  # these two are a pull request's
    adopted: Adoption | None = None

    @property
    def tried(self) -> bool:
        """Its last worker has ended, and nobody has asked for another."""
        return self.reason.cause is Cause.TRIED
