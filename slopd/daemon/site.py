"""One watched repository, as its own thread reaches it."""

import threading
from functools import lru_cache

from slopd.daemon.context import Context
from slopd.daemon.places import clone_path
from slopd.daemon.recall import Recall
from slopd.github.ci import Ci
from slopd.github.client import Client
from slopd.github.repository import Repository, find_login, find_repo
from slopd.model.github import Comment, Issue, IssueText, Protection
from slopd.model.repo import CommitChecks, RepoState
from slopd.model.why import Why
from slopd.rules.text import own_marker
from slopd.settings.schema import RepoSettings
from slopd.workspace.clone import Clone, Remote

RECHECK = 600.0  # seconds between requests that GitHub is likely to refuse: a refusal is charged


class Site:
    github: Repository
    ci: Ci
    login: str

    def __init__(self, context: Context, repo: RepoSettings) -> None:
        self.context, self.store, self.clock = context, context.store, context.clock
        self.settings, self.repo = context.settings, repo
        self.woken = threading.Event()
        self.may_spawn = False  # its last cycle saw the guard hold and its workers' issues still wanted
        self._client: Client | None = None
        self._settle_at(context.store.repos.watch(repo.name).key)

        self.refusals = Recall[object, Protection | None](self.clock, RECHECK)
        self.strangers = Recall[str, bool](self.clock, RECHECK)
        self.history = Recall[tuple[str, str], CommitChecks](self.clock, RECHECK)
        self.sightings = Recall[Issue, float](self.clock, 24 * 3600)
        self.passed_over = Recall[Issue, Why](self.clock, RECHECK)
        self.texts = Recall[int, IssueText](self.clock, 24 * 3600)

    @property
    def state(self) -> RepoState:
        return self.store.repos.get(self.key)

    @property
    def remote(self) -> Remote:
        return Remote(self.github.info.clone_url, self.github.client.token)

    def connect(self) -> None:
        """Begins a cycle: takes up the settings, the token and the repository's name as they are now."""
        loaded = self.context.source.current
        self.settings, self.repo = loaded.settings, loaded.settings.repo(self.repo.name) or self.repo
        token = self.context.credentials.token(loaded)
        client, is_new = self._client, False
        if client is None or (client.token, client.settings) != (token, self.settings.github):
            self.close()
            client, is_new = (
                Client(self.settings.github, token, self.context.limits, self.context.redact),
                True,
            )
            self.login = find_login(client)
            self.refusals.clear()
        client.refresh()
        state = self.state
        info = find_repo(client, state.name, state.info.id if state.info else None)
        if info != state.info:
            self._settle_at(self.store.repos.identify(self.key, info).key)
            if state.info and state.info.name != info.name:
                self.store.events.add("repo.renamed", f"Renamed from {state.info.name}.", self.key)
        if is_new or info != self.github.info:
            self._client, self.github = client, Repository(client, info)
            self.ci = Ci(self.github)

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def is_writer(self, login: str | None) -> bool:
        """Only a no is remembered, so that access taken away counts at once."""
        if login is None or login in self.strangers:
            return False
        if not (writes := self.github.is_writer(login)):
            self.strangers[login] = True
        return writes

    def marker(self, comment: Comment | Issue) -> str | None:
        """Its marker, if slopd wrote it."""
        return own_marker(comment.body, comment.author, self.login)

    def _settle_at(self, key: str) -> None:
        if key != getattr(self, "key", None):
            self.key: str = key
            self.clone = Clone(clone_path(self.context.home, key), self.context.source.current.environ)
            self.merge = lru_cache(64)(self.clone.merge)  # a waiting worker asks each cycle
