"""What a host has of its own: settings, sign-in, sandbox, clones and worktrees."""

import math
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from loguru import logger

from slopd.agents.discovery import AgentMissing
from slopd.agents.providers import missing_sign_in
from slopd.daemon.core.paths import all_worktrees
from slopd.daemon.runs.execution import Order
from slopd.daemon.runs.hosts.protocol import Keys
from slopd.daemon.runs.launch_plan import Plan
from slopd.daemon.runs.stale_worktrees import noted_run, retire
from slopd.model.clock import Clock
from slopd.model.process import Sandbox
from slopd.model.redact import Redactor
from slopd.rules.core.explain import explain
from slopd.rules.core.text import listing
from slopd.rules.runs.resources import too_tight
from slopd.runners.memory import OomKills
from slopd.runners.processes import reap
from slopd.runners.sampling import headroom
from slopd.runners.sandbox import Probe
from slopd.settings.home import Home
from slopd.settings.schema import Settings
from slopd.settings.source import SettingsSource
from slopd.workspace import repair
from slopd.workspace.clone import Clone
from slopd.workspace.errors import GitError


class Unfit(Exception):
    """This host cannot take the run. The message says why, and what to do."""


class Machine:
    def __init__(self, name: str, home: Home, source: SettingsSource, clock: Clock, redact: Redactor) -> None:
        self.name, self.home, self.redact = name, home, redact
        self._source, self._clock, self._probe = source, clock, Probe(clock)
        self.keys = Keys.of(self.environ)
        redact.learn([*source.current.secrets, *self.keys.values])
        self.oom_kills = OomKills()
        self._logs = home.logs / "host"
        self._clones: dict[str, Clone] = {}
        self._mending = threading.Lock()
        self._busy: set[Path] = set()
        self._began = clock.now().timestamp() - clock.monotonic()  # as if the calendar had never jumped
        self._used_at: dict[Path, float] = {}  # in time awake
        self._freed = threading.Condition()

    @property
    def settings(self) -> Settings:
        return self._source.current.settings

    @property
    def environ(self) -> Mapping[str, str]:
        return self._source.current.environ

    def refresh(self) -> None:
        self.redact.learn(self._source.refresh().secrets)

    def problem(self, sandbox: Sandbox | None = None) -> str | None:
        """Why no run can start here, or none in that sandbox."""
        if tight := too_tight(headroom(self.home.path), self.settings.limits):
            return str(explain(tight))
        if sandbox or self.settings.agent.sandbox == "required":
            limited = sandbox is not None and sandbox.network is not None
            if problem := self._probe.problem(self.environ, limited):
                return f"The sandbox does not work on this machine, so no run starts. {problem}"
        return None

    def order_for(self, plan: Plan) -> Order:
        """The sandbox is on if the daemon or this host requires it. Its paths are this host's."""
        own, sandbox = self.settings.agent, plan.order.sandbox
        if sandbox or own.sandbox == "required":
            readable, writable = (tuple(map(str, paths)) for paths in (own.sandbox_read, own.sandbox_write))
            sandbox = replace(sandbox or Sandbox(), readable=readable, writable=writable)
        if problem := self.problem(sandbox):
            raise Unfit(problem)
        try:
            plan = replace(plan, order=replace(plan.order, sandbox=sandbox))
            order = plan.order_in(self.environ, self.keys.values, self.redact)
        except AgentMissing as missing:
            raise Unfit(str(missing)) from None
        kind = order.call.kind if order.call and sandbox else None
        if kind and (step := missing_sign_in(kind, order.agent_env, plan.for_agent.passed)):
            raise Unfit(f"The agent `{kind}` cannot sign in. {step}")
        return order

    def clone(self, repo: str) -> Clone:
        return self._clones.setdefault(repo, Clone(self.home.clone(repo), self.environ))

    def mend(self, clone: Clone, fetch_base: Callable[[], str]) -> bool:
        """Whether git has complained of the clone. If that was damage, it is now mended."""
        if not clone.is_suspect:
            return False
        with self._mending:
            if repair.is_damaged(clone):
                lost = repair.mend_from(clone, fetch_base, clone.has)
                own = [name for name in lost if name.startswith("rescued/")]  # the daemon has the rest
                saved = f"These could not be read: {listing(own)}." if own else "All rescued work is kept."
                logger.warning("The clone {} was damaged, and is mended. {}", clone.path, saved)
        return True

    def new_log(self) -> Path:
        return self._logs / f"{uuid.uuid4().hex}.log"

    @contextmanager
    def worktree(self, plan: Plan) -> Iterator[Path]:
        """A replaced run may still be stopping in it."""
        folder = self.home.worktrees / plan.repo / plan.worktree
        with self._freed:
            self._freed.wait_for(lambda: folder not in self._busy)
            self._busy.add(folder)
        try:
            yield folder
        finally:
            with self._freed:
                self._used_at[folder] = self._clock.monotonic()
            self._free(folder)

    def recover(self) -> None:
        """Before the first run: what the last worker process left running, and left unsaved."""
        for folder in all_worktrees(self.home):
            if marker := noted_run(folder):
                reap(marker)
                self._retire(folder)
        for log in self._logs.glob("*"):
            log.unlink()

    def sweep(self) -> None:
        """Nobody tells a host that a worker has ended, so worktrees go by their age, in time awake."""
        before = self._clock.monotonic() - self.settings.temporal.keep_worktrees.total_seconds()
        with self._freed:
            self._used_at = {folder: at for folder, at in self._used_at.items() if folder.exists()}
        for folder in all_worktrees(self.home):
            with self._freed:
                used_at = self._used_at.get(folder, _changed_at(folder) - self._began)
                if folder in self._busy or used_at >= before:
                    continue
                self._busy.add(folder)
            try:
                self._retire(folder)
            finally:
                self._free(folder)

    def _free(self, folder: Path) -> None:
        with self._freed:
            self._busy.remove(folder)
            self._freed.notify_all()

    def _retire(self, folder: Path) -> None:
        clone = self.clone(folder.parent.relative_to(self.home.worktrees).as_posix())
        if message := retire(clone, folder, self._clock.now(), self.redact):
            logger.info("{}", message)
        with suppress(GitError):
            clone.tidy()


def _changed_at(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except OSError:
        return math.inf
