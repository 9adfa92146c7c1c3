"""One watched repository as its own thread reaches it, and the errors that it expects."""

import threading
from collections.abc import Sequence
from functools import lru_cache, partial

from loguru import logger

from slopd.daemon.core.context import Context
from slopd.daemon.core.polling import Polling
from slopd.forges.cache import Cache
from slopd.forges.errors import ForgeError, NoRepository, Obstructed, Refused, Unavailable
from slopd.forges.kinds import kind_of
from slopd.forges.protocol import Forge, Server
from slopd.model.change import DRAFTER, Identity
from slopd.model.forge import Comment, Demand, Issue, IssueEvent, IssueText, Pull, RepoInfo
from slopd.model.reason import Cause, Reason
from slopd.model.repo import CommitChecks, Health, RepoState
from slopd.model.thread import Post
from slopd.rules.base.proposal import Evidence
from slopd.rules.base.workflows import Job
from slopd.rules.core.branches import may_be_ours, own_pull
from slopd.rules.core.commits import account_identity, author_for
from slopd.rules.core.explain import explain
from slopd.rules.core.polling import RECHECK
from slopd.rules.core.text import own_marker
from slopd.rules.workers.claims import Refusal
from slopd.rules.workers.description import without_generated
from slopd.rules.workers.feedback import Discussion
from slopd.rules.workers.purpose import Purpose
from slopd.rules.workers.trust import is_own_app, may_be_writer
from slopd.settings.certificates import Trust
from slopd.settings.schema import RepoSettings
from slopd.store.errors import Stale
from slopd.workspace.clone import Clone, Remote
from slopd.workspace.crosses import plan_proof
from slopd.workspace.errors import GitError
from slopd.workspace.instructions import InstructionReader
from slopd.workspace.scan import scan

EXTRA = "extra"


class WatchedRepo:
    forge: Forge
    login: str
    account: Identity
    logins: frozenset[str]  # with those that it has signed in as before

    def __init__(self, context: Context, config: RepoSettings) -> None:
        self.context, self.store, self.clock = context, context.store, context.clock
        self.settings, self.config = context.settings, config
        self.woken = threading.Event()
        self.may_spawn = False  # its last cycle saw the guard hold and its workers' issues still wanted
        self.caught_up: set[int] = set()  # workers that were compared with the forge since the start
        self.polling = Polling(self.clock)
        self.may_have_fixes = True  # issues labelled as fixes for the base
        self.knows_its_reports = False  # it has looked for its open diagnostic issues
        self.swept: list[Comment] = []  # the comments that the last sweep dealt with
        self.own_rules: tuple[Demand, ...] | None = None  # on slopd's branches
        self.has_tags = False  # as they were in this cycle
        self.tips: dict[str, str | None] = {}  # of branches without a pull request, as seen in this cycle
        self.vetted: set[int] = set()  # the new workers for which those were read
        self.workflow_blobs: dict[str, dict[str, str]] = {}  # by the base's tip
        self.jobs: dict[object, tuple[Job, ...]] = {}  # by the workflow files
        self.evidence: dict[object, Evidence] = {}  # by the tip on which a required check seemed silent
        self.cycled_at = self.clock.monotonic()
        self._slept = self.clock.slept  # as its cycle began
        self.cycling_since: float | None = None  # in time awake, while a cycle is under way
        self.unhindered_at = self.store.events.last_id()  # the last event before any outage
        self._server: Server | None = None
        self._signed_in_with: object = None
        self._settle_at(context.store.repos.watch(config.name).key)

        self.non_writers = Cache[str, bool](self.clock, RECHECK)
        self.history = Cache[tuple[str, str], CommitChecks](self.clock, 24 * 3600)
        self.refused_issues = Cache[Issue, Refusal](self.clock, 24 * 3600)
        self.refused_posts = Cache[Post, bool](self.clock, RECHECK)
        self.sound_clone = Cache[str, bool](self.clock, RECHECK)
        self._asked = Cache[str, bool](self.clock, RECHECK)
        self.events = Cache[Issue, Sequence[IssueEvent]](self.clock, 24 * 3600)
        self.discussions = Cache[Pull, tuple[Discussion, set[str]]](self.clock, 24 * 3600)
        self.purposes = Cache[object, Purpose](self.clock, 3600)
        self.texts = Cache[int, IssueText](self.clock, 24 * 3600)

    @property
    def state(self) -> RepoState:
        return self.store.repos.get(self.key)

    @property
    def has_slept(self) -> bool:
        """Since its last cycle began. What that has read may be hours old, and the network not yet back."""
        return self.clock.slept != self._slept

    @property
    def remote(self) -> Remote:
        return Remote(self.forge.info.clone_url, self.forge.client.token, self.forge.client.trust)

    @property
    def own_emails(self) -> set[str]:
        return {each.email for each in (DRAFTER, self.account, self.clone.identity)}

    def connect(self) -> None:
        """Begins a cycle: takes up the settings, the token and the repository's name as they are now."""
        self.may_spawn &= not self.has_slept
        self.has_tags, self.tips = False, {}
        loaded, self._slept = self.context.source.current, self.clock.slept
        self.settings, self.config = loaded.settings, loaded.settings.repo(self.config.name) or self.config
        token = self.context.credentials.token(loaded, self.state, self.clock, self.context.limits)
        server, terms = self._server, (token, self.settings.forge, self.settings.github, loaded.trust)
        if server is None or terms != self._signed_in_with:
            server, self._signed_in_with = self._sign_in(token, loaded.trust), terms
        server.client.refresh()
        state = self.state
        info = state.info
        if self._has_turn_for_info() or info is None or state.trouble or not hasattr(self, "forge"):
            info = server.find_repo(state.name, info.id if info else None)
        if (info := info.with_base(self.config.base)) != state.info:
            self._identify(info)
        self.clone.identity = author_for(self.config, self.account)
        if other := loaded.left_out & {self.key, info.name.lower()}:  # its `merge = "never"` would be ignored
            raise NoRepository(
                f"{self.config.name} is in slopd.toml as {min(other)}, and those settings would not apply.",
                f"Name it {info.name} both there and on the command line.",
            )
        if info.archived:
            raise Obstructed(Cause.ARCHIVED())
        if not hasattr(self, "forge") or (server.client, info) != (self.forge.client, self.forge.info):
            self.forge = server.open(info)

    def make_due(self) -> None:
        """Somebody says that there is news, so nothing waits for its turn."""
        self.polling.make_all_due()
        self.woken.set()

    def clear_caches(self) -> None:
        """Before a merge, everything is read afresh."""
        self.forge.forget()
        for cache in (self.non_writers, self.history, self.events, self.discussions):
            cache.clear()

    def close(self) -> None:
        if self._server:
            self._server.client.close()
        self._server = None

    def require_writers(self) -> None:
        """Without them no label counts, and neither would an objection or a cancel."""
        if not (self.forge.info.abilities.tells_writers or self.config.writers):
            raise Obstructed(Cause.NO_WRITERS())

    def writes(self, login: str) -> bool:
        return may_be_writer(login, self.login, self.forge.info, self.config) and self.forge.is_writer(login)

    def is_writer(self, login: str | None) -> bool:
        """Only a no is remembered, so that access taken away counts at once."""
        if login is None or login in self.non_writers:
            return False
        if not may_be_writer(login, self.login, self.forge.info, self.config):
            return False
        if not (writes := self.forge.is_writer(login)):
            self.non_writers[login] = True
        return writes

    def may_label(self, login: str) -> bool:
        return is_own_app(login, self.login) or self.is_writer(login)

    def pull_from(self, branch: str) -> Pull | None:
        return own_pull(self.forge.pulls_from(branch), branch, self.forge.info.id)

    def open_pulls(self) -> list[tuple[Issue, Pull]]:
        """They cost a request, so only for `adopt`."""
        return self.forge.open_pulls() if self.config.adopt else []

    def text_of(self, thread: Issue) -> IssueText:
        """For prompts. A bot's description quotes strangers, and where anyone may edit, any may be theirs."""
        is_bots = (thread.author or "").endswith("[bot]") or self.config.is_bot(thread.author)
        body = thread.body
        if thread.is_pull:
            body = "" if is_bots or not self.forge.info.abilities.tells_writers else without_generated(body)
        return IssueText(self.context.redact(thread.title), self.context.redact(body), ())

    def may_adopt(self, pull: Pull) -> bool:
        return may_be_ours(pull, self.login, self.is_writer)

    def marker(self, comment: Comment | Issue) -> str | None:
        """Its marker, if slopd wrote it."""
        return own_marker(comment.body, comment.author, *self.logins)

    def _has_turn_for_info(self) -> bool:
        """An idle cycle has room for one more request: mostly the name, now and then fixes for the base."""
        if self.polling.is_deferred(EXTRA):
            return False
        self.polling.defer(EXTRA, cost=1)
        if "fixes" in self._asked:
            return True
        self._asked["fixes"] = self.may_have_fixes = True
        return False

    def _sign_in(self, token: str, trust: Trust) -> Server:
        self.close()
        server = kind_of(self.settings).sign_in(trust, token, self.context.limits, self.context.redact)
        try:
            account = server.account()
        except ForgeError:
            server.client.close()
            raise
        self.login, self.account = account.login, account_identity(account)
        known = self.store.memos.logins.get() or frozenset()
        self.logins = known | {self.login}
        if self.logins != known:
            self.store.memos.logins.put(self.logins)
        for refused in (self.refused_issues, self.refused_posts):  # this token may see more
            refused.clear()
        self._server = server
        return server

    def _identify(self, info: RepoInfo) -> None:
        with self.store.transaction():
            known = next((s for s in self.store.repos.all() if s.info and s.info.id == info.id), None)
            if known and known.key != self.key and self._is_listed(known):  # two threads would work on it
                raise NoRepository(
                    f"{info.name} is listed twice, under an old and a new name.",
                    "Remove one of them from the settings.",
                )
            key = self.store.repos.identify(self.key, info).key
            if known and known.info and known.info.base != info.base:  # what was known is another branch's
                self.store.repos.update(key, base=None, health=Health(), has_queue=False)
            if known and known.name != info.name:
                self.store.events.add("repo.renamed", f"Renamed from {known.name} to {info.name}.", key)
        self._settle_at(key)

    def _is_listed(self, state: RepoState) -> bool:
        others = (config for config in self.settings.repos if config.key != self.config.key)
        return any(config.key in (state.key, state.name.lower()) for config in others)

    def _settle_at(self, key: str) -> None:
        if key != getattr(self, "key", None):
            self.key: str = key
            self.clone = Clone(self.context.home.clone(key), self.context.source.current.environ)
            self.merge = lru_cache(64)(self.clone.merge)  # a waiting worker asks each cycle
            self.plan_proof = lru_cache(16)(partial(plan_proof, self.clone))
            self.scan = lru_cache(64)(partial(scan, self.clone))
            self.instructions = InstructionReader(self.clone)


# These may concern one issue alone, so the others get their turn. A rate limit or a bad token stops them all.
LOCAL_TROUBLE = (Unavailable, Refused, GitError, Stale)


def reason_for(repo: WatchedRepo, error: Exception) -> Reason:
    if isinstance(error, ForgeError):
        reason = error.reason
    elif isinstance(error, GitError):
        reason = Cause.GIT_FAILED(error=str(error))
    else:
        reason = Cause.STALE() if isinstance(error, Stale) else Cause.UNEXPECTED_ERROR(error=repr(error))
    return repo.context.redact.deep(reason)


def log_trouble(repo: WatchedRepo, subject: str, error: Exception) -> None:
    logger.warning("{}{}: {}", repo.key, subject, explain(reason_for(repo, error)).text)
