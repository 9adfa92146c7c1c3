"""One run from start to end: prepare its worktree, run its process, save its work."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from loguru import logger

from slopd.agents.adapters import adapter_for
from slopd.agents.discovery import AgentMissing
from slopd.daemon.places import UNSAVED, run_note
from slopd.daemon.run_log import RunLog
from slopd.model.agent import AgentCall, Report, Role
from slopd.model.process import Ending, Launch
from slopd.model.redact import Redactor
from slopd.model.run import Job, Result
from slopd.model.sandbox import Sandbox
from slopd.rules.text import defuse, one_line
from slopd.runners.layout import Grounds, Host
from slopd.runners.local import run_process
from slopd.runners.sampling import headroom
from slopd.runners.sandbox import sandboxed
from slopd.settings.home import Home
from slopd.settings.schema import LimitSettings
from slopd.store.errors import StoreError
from slopd.workspace.clone import Clone
from slopd.workspace.errors import GitError
from slopd.workspace.worktree import Worktree

_FULL = 2**20


@dataclass(frozen=True)
class Order:
    """All that a run needs, apart from the machine that it runs on."""

    run: int
    marker: str
    job: Job
    branch: str
    base: str
    subject: str  # of the commit that holds what the agent leaves uncommitted
    setup: str | None = None
    verify: str | None = None
    call: AgentCall | None = None
    sandbox: Sandbox | None = None  # None: it is off
    command_env: Mapping[str, str] = field(default_factory=dict, repr=False)
    agent_env: Mapping[str, str] = field(default_factory=dict, repr=False)


class Stop(threading.Event):
    """Tells a run to stop, and why. The first reason stands."""

    ending = Ending.EXITED

    def because(self, ending: Ending) -> None:
        if not self.is_set():
            self.ending = ending
            self.set()


class Execution:
    def __init__(
        self,
        order: Order,
        clone: Clone,
        folder: Path,
        log: RunLog,
        redact: Redactor,
        stop: Stop,
        progress: Callable[..., Any],  # takes the run's changed fields
    ) -> None:
        self._order, self._job, self._clone, self._log = order, order.job, clone, log
        self._redact, self._stop, self._progress = redact, stop, progress
        self._worktree = Worktree(clone, folder)
        self.report = Report()

    def perform(self, host: Host) -> Result:
        result = self._perform(host)
        with suppress(OSError):
            run_note(self._worktree.folder).unlink()
        if self._job.chore:
            with suppress(GitError):  # the next boot sweeps it
                self._worktree.remove()
        return result

    def _perform(self, host: Host) -> Result:
        if self._order.call and not self._worktree.exists:  # a session is no use without the files it knew
            self._order = replace(self._order, call=replace(self._order.call, session=None, meter={}))
        try:
            self._worktree.folder.mkdir(parents=True, exist_ok=True)
            run_note(self._worktree.folder).write_text(self._order.marker)
            code = self._prepare(host)
            if code == 0 and self._job.role is not Role.SETUP and not self._stop.is_set():
                self._progress(launched=True)
                return self.save(self._ended(self._main(host)))
        except GitError as error:
            self._log.write(f"slopd: {error}")
            return Result(Ending.INTERRUPTED, output=self._log.tail)
        except OSError as error:
            self._log.write(f"slopd: {error}")
            return Result(Ending.NOT_STARTED, output=self._log.tail)
        result = self._ended(code)
        if result.ending is Ending.EXITED and self._job.role not in (Role.SETUP, Role.BASELINE):
            return replace(result, ending=Ending.NOT_STARTED, output=f"`setup` failed:\n{result.output}")
        return result

    def save(self, result: Result) -> Result:
        """Commits what a writing role left, and keeps it under a ref."""
        job, clone, merging = self._job, self._clone, self._job.merging
        if not job.role.writes:
            return result
        try:
            message = self._clean(one_line(self.report.title, 72) or self._order.subject)
            head = self._worktree.collect(job.head, message, self._clean, merging.other if merging else None)
            return keep_work(clone, self._order.run, self._order.marker, job, head, result)
        except GitError as error:
            return self._set_aside(result, error)

    def _prepare(self, host: Host) -> int:
        """The exit code of `setup`, which runs once in each worktree."""
        self._check_out()
        if self._order.setup and not self._worktree.is_set_up:
            if code := self._command(host, self._order.setup) or int(self._stop.is_set()):
                return code
            self._worktree.mark_set_up()
            self._check_out()  # what `setup` did to tracked files is no part of the change
        return 0

    def _check_out(self) -> None:
        job, order, merging = self._job, self._order, self._job.merging
        if merging:
            self._worktree.checkout(
                job.head, order.branch, order.base, merging.fork, merging.other, merging.base
            )
        else:
            self._worktree.checkout(job.head, order.branch, order.base, job.fork)

    def _main(self, host: Host) -> int:
        if self._order.call is None:
            return self._command(host, self._order.verify or "")
        adapter = adapter_for(replace(self._order.call, worktree=str(self._worktree.path)))

        def on_line(line: str) -> None:
            if (shown := adapter.feed(line)) is not None:
                self._log.write(self._redact(shown))
            now, told = adapter.report, self.report
            if (now.session, now.cost_usd) != (told.session, told.cost_usd):  # what a crash must not lose
                self.report = self._redact.deep(now)
                self._progress(report=self.report)

        launch = adapter.launch()
        launch = replace(launch, env={**self._order.agent_env, **launch.env})
        code = self._process(host, launch, self._job.role, on_line)
        self.report = self._redact.deep(adapter.finish(code))  # again: JSON can spell a secret in other ways
        return code

    def _command(self, host: Host, command: str) -> int:
        self._log.write(self._redact(f"$ {command}"))
        launch = Launch(("sh", "-c", command), self._order.command_env)
        return self._process(host, launch, Role.VERIFY, self._log.write)

    def _process(self, host: Host, launch: Launch, role: Role, on_line: Callable[[str], None]) -> int:
        if (sandbox := self._order.sandbox) is None:
            return self._run(launch, on_line)
        network = sandbox.network
        if network is not None and role.is_agent:
            network += sandbox.api_hosts
        first_lines: list[str] = []

        def watch(line: str) -> None:
            if len(first_lines) < 2:
                first_lines.append(line)
            on_line(line)

        with sandboxed(launch, self._grounds(host, sandbox, role), host, network) as boxed:
            code = self._run(boxed, watch)
        if code == 1 and len(first_lines) == 1 and first_lines[0].startswith("bwrap: "):
            raise OSError("the sandbox could not start the program")  # which is no failure of the work
        return code

    def _grounds(self, host: Host, sandbox: Sandbox, role: Role) -> Grounds:
        worktree = self._worktree
        grounds = Grounds(
            worktree.path,
            worktree.home,
            worktree.tmp,
            caches=host.home.caches / sandbox.caches if sandbox.caches else None,
            readable=(self._clone.path / "objects", *map(Path, sandbox.readable)),
            writable=tuple(map(Path, sandbox.writable)),
        )
        if role.may_edit or not role.is_agent:
            return grounds
        # In the writer's home it would find settings and instructions that the writer left for it.
        own = worktree.folder / "reader"
        return replace(grounds, home=own / "home", tmp=own / "tmp", may_edit=False, caches=None)

    def _run(self, launch: Launch, on_line: Callable[[str], None]) -> int:
        return run_process(
            launch,
            self._worktree.path,
            marker=self._order.marker,
            stop=self._stop,
            on_start=lambda process: self._progress(process=process),
            on_line=lambda line: on_line(self._redact(line)),
        )

    def _ended(self, code: int) -> Result:
        killed = code in (-9, -15, -1) and self._job.role.is_agent
        ending = self._stop.ending if self._stop.is_set() else Ending.INTERRUPTED if killed else Ending.EXITED
        return Result(ending, code, output=self._log.tail)

    def _set_aside(self, result: Result, error: GitError) -> Result:
        """The next run would reset the worktree, so files that could not be saved are moved aside."""
        self._log.write(f"slopd: {error}")
        folder = self._worktree.folder
        if self._worktree.exists:
            with suppress(OSError):
                kept = folder.rename(folder.with_name(f"{UNSAVED}{folder.name}-run-{self._order.run}"))
                self._log.write(f"slopd: its files are kept in slopd's worktrees, as {kept.name}")
        ending = Ending.INTERRUPTED if result.ending is Ending.EXITED else result.ending
        return replace(result, ending=ending, output=self._log.tail)

    def _clean(self, message: str) -> str:
        return defuse(self._redact(message))


def keep_work(clone: Clone, run: int, marker: str, job: Job, head: str, result: Result) -> Result:
    """Puts a run's commits under a ref, and adds to its result what they amount to."""
    clone.keep(f"runs/{run}-{marker[:8]}", head)
    unresolved: tuple[str, ...] = ()
    if merging := job.merging:
        marked = set(clone.conflict_markers(job.head, head))
        joined = head != job.head and clone.contains(head, merging.other)
        unresolved = tuple(path for path in merging.conflicts if path in marked or not joined)
    changed = clone.tree(head) != clone.tree(job.origin)
    return replace(result, head=head, changed=changed, unresolved=unresolved)


def failure(run: int, error: Exception, redact: Redactor) -> Result:
    if isinstance(error, AgentMissing | GitError | StoreError):
        return Result(Ending.INTERRUPTED, output=redact(str(error)))
    logger.opt(exception=error).error("Run {} hit an unexpected error", run)
    return Result(Ending.INTERRUPTED, output=redact(repr(error)))


def excuse_full_disk(result: Result, job: Job, stop: Stop, home: Home, limits: LimitSettings) -> Result:
    """Whatever goes wrong on a full disk is not the issue's fault."""
    went_wrong = not stop.is_set() and (not result.passed or (job.role.writes and not result.changed))
    with suppress(OSError):
        if went_wrong and headroom(home.path).disk < min(limits.min_free_disk, _FULL):
            return replace(result, ending=Ending.NO_SPACE)
    return result
