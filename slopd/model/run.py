"""A run: one process started for a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum

from slopd.model.agent import Report, Role, Trouble
from slopd.model.process import Ending, ProcessId
from slopd.model.reason import Reason
from slopd.model.thread import Place

# How lines of a run's log begin: a command, its output, and another tool.
COMMAND_MARK, OUTPUT_MARK, TOOL_MARK = "$ ", "  |", "> "
SETUP_FAILED = "`setup` failed:\n"  # begins the output of a run that got no further


@dataclass(frozen=True)
class Merging:
    """A merge that git could not finish."""

    other: str
    conflicts: tuple[str, ...]
    fork: str  # the worker's fork once it is done
    base: str | None = None  # stands in for the merge base after the base branch was rewritten


@dataclass(frozen=True)
class Chore:
    """Makes a job one that is no step of a worker's: it reads in a scratch worktree, and only reports."""

    title: str
    body: str
    context: tuple[tuple[str, str], ...] = ()  # further sections of its prompt: heading and text
    agent: str | None = None  # these four override the settings of its role
    model: str | None = None
    timeout: timedelta | None = None
    budget_usd: float | None = None
    output: Mapping[str, str] = field(
        default_factory=dict
    )  # routine: the fields that it owes, and their types
    max_issues: int = 0
    untrusted: bool = False
    reply: str = ""  # answer: the key of its post, and where that goes
    thread: int | None = None
    asked: str = ""  # answer: what maintainers have said there
    covers: Place | None = None  # summarize: the last remark that it is given


@dataclass(frozen=True)
class Job:
    role: Role
    head: str  # what to check out
    origin: str  # the head when the job was first asked for
    fork: str
    evidence: str = ""
    merging: Merging | None = None
    failed: tuple[int, ...] = ()  # fix_ci: the ids of the checks that it is to mend
    feedback: tuple[str, ...] = ()  # ids of the people's feedback that it answers
    said: tuple[tuple[str, str], ...] = ()  # that feedback: writer and words
    question: str = ""  # what the agent asked, and the answer that it goes on with
    answer: str = ""
    answered_in: tuple[str, ...] = ()  # the ids that the answer has as feedback, if it is on the pull request
    chore: Chore | None = None
    adopted: bool = False  # its commits go to somebody else's branch
    profile: str = ""  # for a role that writes; settled when its run starts
    tries: int = 0  # of a chore or a cross; a worker counts its own
    tree: str = ""  # cross: that of `head`
    cross: str = ""  # cross: which of the proof's trees that is, such as "new"
    shows_nothing: bool = False  # fix_verify: it is for new tests that pass without the change
    resumes: bool = False  # it goes on in the worktree as an earlier run left it
    draft: str | None = None  # that run's saved files, should the worktree be gone
    altered: tuple[str, ...] = ()  # baseline: the files that `verify` altered on the change
    session: str | None = None  # resume this one
    meter: Mapping[str, float] = field(default_factory=dict)

    @property
    def commits(self) -> tuple[str, ...]:
        """All that a clone must hold to carry it out."""
        merged = (self.merging.other, self.merging.fork, self.merging.base) if self.merging else ()
        return tuple(dict.fromkeys(filter(None, (self.head, self.origin, self.fork, self.draft, *merged))))


@dataclass(frozen=True)
class Result:
    ending: Ending
    code: int | None = None
    head: str | None = None  # the saved work, from a role that writes
    changed: bool = False  # whether its files differ from the job's origin
    edited: str = ""  # those files, listed for a person to read
    repaired: tuple[str, ...] = ()  # and their paths, after a repair
    unresolved: tuple[str, ...] = ()  # conflicts that it left
    obstacle: str = ""  # what git cannot carry as the run meant it; `head` is then only saved
    altered: tuple[str, ...] = ()  # the commit's files that `verify` changed
    output: str = ""  # the end of its log
    oom_killed: bool = False  # out of memory, and it was the kernel that ended it

    @property
    def passed(self) -> bool:
        return self.ending is Ending.EXITED and self.code == 0


@dataclass(frozen=True)
class AgentId:
    """What can be paused by itself: a program with a sign-in and a model, on a machine."""

    kind: str
    account: str = ""  # a digest of its command and its sign-in
    model: str | None = None
    host: str | None = None
    repo: str | None = field(default=None, compare=False)  # a repository, if the account comes from one

    @property
    def key(self) -> str:
        return " ".join([self.kind, self.account, self.model or "", self.host or ""]).strip()


class RunState(StrEnum):
    PENDING = "pending"
    RUNNING = "running"
    FINISHED = "finished"


@dataclass(frozen=True)
class Run:
    repo: str
    issue: int | None
    worker: int | None
    job: Job
    asked_at: datetime
    state: RunState = RunState.PENDING
    after: int | None = None  # it starts once that run has ended
    recalled: tuple[int, ...] = ()  # the lessons in its prompt
    reason: Reason | None = None  # what holds it back while pending
    agent: str | None = None
    model: str | None = None  # None: the agent's own default
    uses: AgentId | None = None
    marker: str = ""
    process: ProcessId | None = None
    launched: bool = False  # the worktree was ready, so what it holds now is this run's work
    started_at: datetime | None = None
    ended_at: datetime | None = None
    report: Report = field(default_factory=Report)
    result: Result | None = None
    peak_rss: int = 0
    host: str | None = None  # these three are for a run on another machine
    due_at: datetime | None = None
    delivered: Result | None = None  # checked and safe, though not yet its result
    asked_awake: float = 0  # `asked_at` and `started_at`, in time awake
    started_awake: float = 0
    charged_at: datetime | None = None  # `ended_at` by the calendar, for the day's budget
    id: int = 0

    @property
    def ref(self) -> str:
        return run_ref(self.id, self.marker)

    @property
    def subject(self) -> str:
        """What it works on: an issue, or a routine's step."""
        return f"{self.repo}#{self.issue or (self.job.chore and self.job.chore.title)}"


def run_ref(run: int, marker: str) -> str:
    """Where a run's work is saved, under refs/slopd/ in the clone."""
    return f"runs/{run}-{marker[:8]}"


@dataclass(frozen=True)
class Hold:
    """A pause in starting one agent, for trouble that is no issue's fault."""

    trouble: Trouble | None  # None: no pause yet. One run has died, which may be its issue's fault
    since: datetime
    until: datetime
    count: int
    detail: str
    agent: AgentId | None = None  # None: an earlier release's, on a whole kind
    run: int | None = None  # the last one that failed
    subjects: tuple[str, ...] = ()  # of the runs that failed
    cleared: tuple[str, ...] = ()  # the agents with the same sign-in and program that have worked since
