"""The API's shapes, for its OpenAPI description. `slopd.views` builds them, and may add keys."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from slopd.model.call import Clearing
from slopd.model.proof import NewTests, OldTests


class Shape(BaseModel):
    model_config = ConfigDict(extra="allow")


class Explained(Shape):
    reason: str
    next_step: str
    needs_you: bool
    detail: str


class Guard(Explained):
    enabled: bool
    needed: bool
    missing: list[str]
    cause: str | None
    checks: list[str]
    checked_at: str | None


class BaseCi(Shape):
    status: str
    red_streak: int
    green_streak: int
    failing: list[str]


class Repository(Shape):
    name: str
    url: str | None
    base: str | None
    paused: bool
    hold: Explained | None
    guard: Guard
    base_ci: BaseCi


class Queued(Explained):
    repo: str
    issue: int
    title: str
    evidence: str = Field(description="The telling lines of `detail`")
    evidence_url: str | None = Field(description="The check that failed")
    cleared: Clearing | None = Field(description="Why it no longer needs you")


class Worker(Queued):
    id: int
    status: str
    ended: bool
    since: str
    branch: str
    pull: int | None
    story: str
    cost_usd: float = Field(description="Of all its tries and parts")
    own_cost_usd: float = Field(description="Without its parts")
    cost_known: bool
    peak_rss_bytes: int


class DaemonState(Shape):
    running: bool
    last_cycle_at: str | None
    settings_problem: str | None


class Status(Shape):
    daemon: DaemonState
    repos: list[Repository]
    workers: list[Worker]
    queue: list[Queued]
    agents: list[Explained]
    routines: list[Explained]
    broken_routines: list[Explained]
    spent_today_usd: float


class Digest(Shape):
    since: str
    until: str
    needs_you: list[Explained]
    merged: list[Worker]
    failed: list[Worker]
    reverted: list[Worker]
    held_up: list[Explained]
    waiting: list[Queued]
    cost_usd: float
    cost_known: bool


class Event(Shape):
    id: int
    kind: str
    message: str
    at: str
    repo: str | None
    issue: int | None
    warning: bool
    data: dict[str, Any]


class Verdict(Shape):
    gate: str
    answer: str
    reason: str


class Run(Shape):
    id: int
    role: str
    agent: str | None
    model: str | None
    profile: str | None
    state: str
    summary: str
    cost_usd: float | None


class Proof(Shape):
    old_tests: OldTests
    new_tests: NewTests
    summary: str
    output: str


class Issue(Queued):
    """Once it has had a worker, it has a worker's keys too."""

    status: str
    gate: list[Verdict]
    proof: Proof
    runs: list[Run]
    events: list[Event]
    paths: list[str]


class Day(Shape):
    day: str
    merged: int
    failed: int
    reverted: int
    cost_usd: float
    median_seconds_to_merge: float | None


class Receipt(Shape):
    id: int
    fate: str = Field(description="done, refused, dead, or pending if the daemon has not got to it yet")
    answer: str
    on_board: str = Field(description="The answer, with buttons in the place of commands")


class LogPage(Shape):
    text: str
    offset: int
    finished: bool


class LeftOut(Shape):
    name: str
    reason: str


class Proposal(Shape):
    checks: list[str]
    left_out: list[LeftOut]
    consequences: str


class Choice(BaseModel):
    checks: list[str] = Field([], description="The checks to require. Default: the proposed ones")


class Approval(BaseModel):
    change: str | None = Field(None, description="The `change` that you read. Default: the current one")


class Answer(BaseModel):
    model_config = ConfigDict(str_strip_whitespace=True)
    text: str = Field(min_length=1, max_length=20_000)


class NewLesson(BaseModel):
    text: str


class NewWork(BaseModel):
    """Either the number of an open issue, or the text of a new one."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)
    issue: int | None = Field(None, ge=1, lt=2**53)
    title: str = Field("", max_length=256)
    body: str = Field("", max_length=50_000)


def sendable(text: str) -> str:
    """An error can quote its input, which may hold half a surrogate pair."""
    return text.encode(errors="replace").decode()
