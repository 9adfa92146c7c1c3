"""The settings and their defaults. Nothing here reads a file or the environment."""

from dataclasses import replace
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from slopd.settings import events, values
from slopd.settings.addresses import parse_listen, parse_repo, site_of
from slopd.settings.agent import (
    AGENT_ROLES,
    SHORT_ROLES,
    WRITING_ROLES,
    AgentChoice,
    AgentLayer,
    AgentSettings,
    RepoAgentSettings,
)
from slopd.settings.daily import Daily
from slopd.settings.forge import ForgeSettings, GitHubSettings
from slopd.settings.table import Table, http_url
from slopd.settings.temporal import TemporalSettings
from slopd.settings.values import one_of, patterns

MergeMode = Literal["auto", "approved", "never"]
MergeMethod = Literal["squash", "merge", "rebase", "fast-forward"]
ProofMode = Literal["hold", "strict", "report", "off"]
BreachAction = Literal["report", "stop"]

PROTECTED = (
    ".github/",
    ".gitea/",
    ".forgejo/",
    "CODEOWNERS",
    "CLAUDE.md",
    "CLAUDE.local.md",
    "AGENTS.md",
    "AGENTS.override.md",
    "GEMINI.md",
    ".claude/",
    ".codex/",
    ".agents/",
    ".gemini/",
    ".cursor/",
    ".cursorrules",
    ".mcp.json",
)
PRIORITIES = (
    "priority:critical",
    "priority:urgent",
    "p0",
    "priority:high",
    "p1",
    "priority:medium",
    "p2",
    "*",
    "priority:low",
    "p3",
)


class SensorSettings(Table):
    """A source of outside events: a signed webhook if it has `secret_env`, or else a polled command."""

    name: events.SensorName
    event: events.EventName | None = None
    fields: events.FieldTypes = {}
    id: events.PayloadPath = "id"
    map: events.FieldPaths = {}
    secret_env: values.SecretVariable = None
    header: events.Header = "X-Hub-Signature-256"
    command: values.Script = ()  # the program and its arguments; a line of text runs under `sh -c`
    every: values.Period = timedelta(minutes=5)
    timeout: values.Period = timedelta(minutes=1)
    env: values.Variables = ()

    @property
    def kind(self) -> str:
        return self.event or events.SENSOR_PREFIX + self.name

    @model_validator(mode="after")
    def _is_webhook_or_command(self) -> Self:
        if bool(self.secret_env) == bool(self.command):
            raise ValueError("needs either secret_env, for a signed webhook, or command, to be polled")
        sort, foreign = (
            ("webhook", ("every", "timeout", "env")) if self.secret_env else ("command", ("header",))
        )
        for key in foreign:
            if getattr(self, key) != SensorSettings.model_fields[key].default:
                raise ValueError(f"is a {sort}, for which {key} means nothing. Remove it")
        if events.RESERVED.fullmatch(self.kind):
            raise ValueError(f"would send {self.kind}, which is slopd's own event. Choose another name")
        for name in self.map:
            if name not in self.fields:
                raise ValueError(f"maps {name}, which is not among its fields. Add it there, with its type")
        return self


def _tables(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class RepoSettings(Table):
    name: Annotated[str, BeforeValidator(lambda text: parse_repo(text).name)]
    label: values.Label = "slop"
    merge: Annotated[MergeMode, one_of(MergeMode)] = "auto"
    base: values.Branch = None  # None: the repository's default branch
    author: values.Person = None  # None: the account that slopd signs in as
    sign_off: values.Switch = False
    signing_key: values.Folder = None
    review_bots: values.Logins = ()
    setup: values.Text = None
    verify: values.Text = None
    review: values.Switch = True
    address: values.Switch = True
    revert: values.Switch = True
    routines: values.Folder = None
    network: values.Hosts = None
    env_file: values.Folder = None
    merge_method: Annotated[MergeMethod | None, one_of(MergeMethod, unset="auto")] = None
    protected: Annotated[tuple[str, ...], patterns("List only the paths to protect")] = PROTECTED
    proof: Annotated[ProofMode, one_of(ProofMode)] = "hold"
    judge: Annotated[tuple[str, ...], patterns("Put that path in not_judge")] = ()
    not_judge: Annotated[tuple[str, ...], patterns("Remove it, and write narrower patterns")] = ()
    priorities: values.Priorities = PRIORITIES
    adopt: values.Adopt = ()
    writers: values.Logins = ()  # where the forge does not say who they are
    agent: RepoAgentSettings = RepoAgentSettings()
    sensors: Annotated[tuple[SensorSettings, ...], BeforeValidator(_tables)] = ()

    @property
    def key(self) -> str:
        """The name as the forge compares it."""
        return self.name.lower()

    @property
    def adopts_labelled(self) -> bool:
        return values.LABELLED in self.adopt

    def is_bot(self, login: str | None) -> bool:
        """Whether `adopt` lists it."""
        return (login or "").lower() in set(self.adopt) - {values.LABELLED}

    def is_review_bot(self, login: str | None) -> bool:
        """An App may be listed without its `[bot]`, but no person passes for a listed App."""
        name = (login or "").casefold()
        return any(listed.casefold() in (name, name.removesuffix("[bot]")) for listed in self.review_bots)

    def is_listed_bot(self, login: str | None) -> bool:
        """It directs nothing, whatever access it has."""
        return self.is_bot(login) or self.is_review_bot(login)


class CiSettings(Table):
    red_after: values.PositiveCount = 2
    green_after: values.PositiveCount = 1


class LimitSettings(Table):
    runs: values.PositiveCount = 3
    open_pulls: values.PositiveCount = 10
    attempts: values.Count = 3
    issue_usd: values.Dollars = 10.0
    day_usd: values.Dollars = 50.0
    memory: values.Size = 2 * 1024**3
    on_memory_breach: Annotated[BreachAction, one_of(BreachAction)] = "report"
    min_free_memory: values.Size = 500 * 1000**2
    min_free_disk: values.Size = 500 * 1000**2
    memory_guard: values.Switch = True
    prompt: Annotated[values.Size, Field(ge=4000)] = 200_000
    question_expiry: values.Threshold = None


class StuckSettings(Table):
    claimed: values.Threshold = timedelta(minutes=5)
    implementing: values.Threshold = None
    verifying: values.Threshold = timedelta(minutes=30)
    waiting_ci: values.Threshold = timedelta(hours=1)
    fixing_ci: values.Threshold = timedelta(minutes=30)
    resolving_conflict: values.Threshold = timedelta(minutes=30)
    waiting_review: values.Threshold = timedelta(hours=1)
    in_review: values.Threshold = timedelta(minutes=30)
    waiting_address: values.Threshold = timedelta(hours=1)
    in_address: values.Threshold = timedelta(minutes=30)
    waiting_merge: values.Threshold = timedelta(hours=1)
    merging: values.Threshold = timedelta(minutes=30)
    waiting_answer: values.Threshold = timedelta(hours=24)
    waiting_children: values.Threshold = None
    renotify: values.Duration = timedelta(hours=24)

    def after(self, status: str) -> timedelta | None:
        """How long a worker may stay in a status before it is reported. None: for ever."""
        return None if status == "renotify" else vars(self).get(status)


class MemorySettings(Table):
    merge_similar: values.Switch = False


class NotifySettings(Table):
    urls: values.Targets = Field(default=(), repr=False)  # they hold tokens
    digest: Daily = None


class WebhookSettings(Table):
    url: Annotated[str, Field(repr=False), AfterValidator(http_url)]  # it can hold a token
    events: values.Events = ("*",)
    secret_env: str = "WEBHOOK_SECRET"


class WebSettings(Table):
    listen: Annotated[str, BeforeValidator(parse_listen)] = "127.0.0.1:7567"

    @property
    def address(self) -> tuple[str, int] | None:
        """Host and port, or None when the board is off."""
        host, _, port = self.listen.rpartition(":")
        return (host.strip("[]"), int(port)) if host else None


class PriceSettings(Table):
    """Dollars per million tokens."""

    input: values.Dollars
    output: values.Dollars
    cached_input: values.Dollars | None = None


def repo_entries(value: object) -> list[object]:
    """The `repos` setting as a list of tables, whether it was written as one table, as names or as tables."""
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    entries = value if isinstance(value, list | tuple) else [value]
    return [{"name": entry} if isinstance(entry, str) else entry for entry in entries if entry != {}]


class Settings(Table):
    cycle: values.Period = timedelta(seconds=30)
    retention: values.Period = timedelta(days=30)
    forge: ForgeSettings = ForgeSettings()
    github: GitHubSettings = GitHubSettings()
    repos: Annotated[tuple[RepoSettings, ...], BeforeValidator(repo_entries)] = ()
    agent: AgentSettings = AgentSettings()
    ci: CiSettings = CiSettings()
    limits: LimitSettings = LimitSettings()
    stuck: StuckSettings = StuckSettings()
    memory: MemorySettings = MemorySettings()
    notify: NotifySettings = NotifySettings()
    web: WebSettings = WebSettings()
    temporal: TemporalSettings = TemporalSettings()
    webhooks: tuple[WebhookSettings, ...] = ()
    prices: dict[str, PriceSettings] = {}

    @property
    def gitea_url(self) -> str | None:
        return self.forge.url if self.forge.kind == "gitea" else None

    @property
    def forge_url(self) -> str:
        return self.gitea_url or self.github.api_url

    @property
    def site_url(self) -> str:
        return self.gitea_url or f"https://{site_of(self.github.api_url)}"

    def repo(self, name: str) -> RepoSettings | None:
        return next((repo for repo in self.repos if repo.key == name.lower()), None)

    def profiles_of(self, repo: RepoSettings) -> list[str]:
        return sorted({*self.agent.profiles, *repo.agent.profiles})

    def agents_of(self, repo: RepoSettings) -> dict[AgentChoice, str]:
        """Every agent that may run there, and for what."""
        found: dict[AgentChoice, str] = {}
        for role in AGENT_ROLES:
            found.setdefault(self.agent_for(repo, role), role)
        for name in self.profiles_of(repo):
            for role in WRITING_ROLES:
                found.setdefault(self.agent_for(repo, role, name), f"the profile {name}")
        return found

    def agent_for(self, repo: RepoSettings, role: str, profile: str = "") -> AgentChoice:
        layers: list[AgentLayer] = [self.agent, repo.agent]
        if role in AGENT_ROLES:
            layers += [getattr(self.agent.roles, role), getattr(repo.agent.roles, role)]
        if role in WRITING_ROLES:
            layers += [
                agent.profiles[profile] for agent in (self.agent, repo.agent) if profile in agent.profiles
            ]
        choice = AgentChoice(kind=None, command=(), model=None, env=(), timeout=self.agent.timeout)
        for layer in layers:
            choice = choice.under(layer)
        if role in SHORT_ROLES and not any(layer.timeout for layer in layers[2:]):
            return replace(choice, timeout=min(choice.timeout, SHORT_ROLES[role]))
        return choice

    @field_validator("repos")
    @classmethod
    def _names_are_unique(cls, repos: tuple[RepoSettings, ...]) -> tuple[RepoSettings, ...]:
        keys = [repo.key for repo in repos]
        for repo in repos:
            if keys.count(repo.key) > 1:
                raise ValueError(f"has more than one entry for {repo.name}. Keep one")
        names = [sensor.name.lower() for repo in repos for sensor in repo.sensors]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"has more than one sensor named {name}. Give each its own name")
        return repos

    @model_validator(mode="after")
    def _every_agent_has_a_program(self) -> Self:
        for repo in self.repos or [RepoSettings(name="any/repository")]:
            for choice, role in self.agents_of(repo).items():
                if choice.kind in ("acp", "command") and not choice.command:
                    where = f"{role} in {repo.name}" if self.repos else role
                    raise ValueError(
                        f'agent.command is missing: kind "{choice.kind}" has no program for {where}. '
                        'Add command = ["program", "argument"] to the table that sets this kind'
                    )
        return self
