"""One run from start to end: prepare its worktree, run its process, save its work."""

import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from loguru import logger

from slopd.agents.conversation import Conversation
from slopd.agents.discovery import AgentMissing
from slopd.agents.protocol import redacted_line
from slopd.agents.reading import ASKING_AGAIN
from slopd.agents.transcript import Transcript
from slopd.daemon.core.paths import UNSAVED, run_note
from slopd.daemon.runs.run_log import RunLog
from slopd.model.agent import AgentCall, Report, Role
from slopd.model.change import DRAFTER, Identity
from slopd.model.process import Ending, Launch, Sandbox
from slopd.model.redact import Redactor
from slopd.model.run import OUTPUT_MARK, SETUP_FAILED, Job, Result, run_ref
from slopd.rules.core.defusing import defuse_commit
from slopd.rules.core.repairs import as_repair
from slopd.rules.core.text import listing, one_line
from slopd.rules.runs.resources import is_disk_to_blame
from slopd.runners.layout import Host, RunFolders
from slopd.runners.local import run_process
from slopd.runners.sampling import headroom
from slopd.runners.sandbox import sandboxed
from slopd.settings.home import Home, raw_stream_of
from slopd.settings.schema import LimitSettings
from slopd.store.errors import StoreError
from slopd.workspace.clone import Clone
from slopd.workspace.errors import GitError
from slopd.workspace.run_git import Branches
from slopd.workspace.worktree import Worktree

_FORBIDDEN = re.compile("Permission denied|Operation not permitted|esource busy")


@dataclass(frozen=True)
class Order:
    """All that a run needs, apart from the machine that it runs on."""

    run: int
    marker: str
    job: Job
    branch: str
    base: str
    subject: str  # of the commit that holds what the agent leaves uncommitted
    url: str = ""  # the repository's, without any credential
    author: Identity = DRAFTER  # for a host, whose clone does not know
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
        progress: Callable[..., Any] = lambda **_: None,  # takes the run's changed fields
    ) -> None:
        self._order, self._job, self._clone, self._log = order, order.job, clone, log
        self._redact, self._stop, self._progress = redact, stop, progress
        self._worktree = Worktree(clone, folder)
        self._schema_file = folder / "report.schema.json"
        self._names = Branches(order.branch, order.base, (order.job.merging or order.job).fork, order.url)
        self._is_reading = order.job.role.is_agent and not order.job.role.may_edit
        self.report = Report()

    def perform(self, host: Host) -> Result:
        result = self._perform(host)
        with suppress(OSError):
            run_note(self._worktree.folder).unlink()
        if self._job.chore or (self._job.role is Role.CROSS and result.passed):
            with suppress(GitError):  # the next boot sweeps it
                self._worktree.remove()
        return result

    def _perform(self, host: Host) -> Result:
        if self._order.call and not self._worktree.exists:  # a session is no use without the files it knew
            self._order = replace(self._order, call=replace(self._order.call, session=None, meter={}))
        call = self._order.call
        try:
            if self._job.role is Role.CROSS and self._worktree.checked_out != self._job.head:
                self._worktree.remove()  # what another cross built or installed would be taken for this one's
            self._worktree.folder.mkdir(parents=True, exist_ok=True)
            run_note(self._worktree.folder).write_text(self._order.marker)
            code = self._prepare(host)
            if self._job.role is Role.SETUP or self._stop.is_set():
                return self._ended(code)
            # Where the work so far may be what broke `setup`, an agent has to get at it.
            if code == 0 or (call and self._job.head != self._job.fork):
                self._progress(launched=True)
                return self.save(self._ended(self._agent(host, call)) if call else self._verify(host))
        except (GitError, OSError) as error:
            self._log.write(f"slopd: {error}")
            ending = Ending.INTERRUPTED if isinstance(error, GitError) else Ending.NOT_STARTED
            return Result(ending, output=self._log.tail)
        failed = replace(self._ended(code), output=SETUP_FAILED + self._log.tail)
        return replace(failed, ending=Ending.NOT_STARTED) if call else failed

    def save(self, result: Result) -> Result:
        """Commits what a writing role left, and keeps it under a ref."""
        job, order = self._job, self._order
        if not job.role.writes:
            return result
        try:
            message = self._clean(one_line(self.report.title, 72) or order.subject)
            other = job.merging.other if job.merging else None
            left = self._worktree.collect(job.head, message, self._clean, other)
            if left.side_work:
                self._clone.keep(f"{run_ref(order.run, order.marker)}-aside", left.side_work)
            result = replace(result, obstacle=self._redact(left.obstacle), unresolved=left.unresolved)
            return keep_work(self._clone, order.run, order.marker, job, left.head, result)
        except GitError as error:
            return self._set_aside(result, error)

    def _prepare(self, host: Host) -> int:
        """The exit code of `setup`, which runs in a new worktree, and again when it or its inputs change."""
        if self._job.resumes and self._worktree.resume(self._job.head, self._job.draft):
            return 0
        self._reset()
        command, done = self._order.setup, self._worktree.setup.stamp
        if not command or (done and self._job.merging):  # its inputs may hold conflict markers
            return 0
        return 0 if done == self._stamp(command) else self._set_up(host, command)

    def _set_up(self, host: Host, command: str) -> int:
        if self._is_reading:
            self._check_out(for_setup=True)
        self._worktree.forget_setup()
        code = self._command(host, command) or int(self._stop.is_set())
        self._worktree.mark_set_up("" if code else self._stamp(command), self._names)
        self._check_out()  # what `setup` did to tracked files is no part of the change
        return code

    def _stamp(self, command: str) -> str:
        return self._worktree.setup_stamp(command, self._order.command_env)

    def _reset(self) -> None:
        """A worktree in which a run has left files of another user's makes way for a new one."""
        was_used = self._worktree.exists
        try:
            self._check_out()
        except GitError as error:
            if not (was_used and _FORBIDDEN.search(str(error))):
                raise
            self._log.write(f"slopd: {error}; starting with a new worktree")
            self._worktree.remove()
            self._worktree.folder.mkdir()
            run_note(self._worktree.folder).write_text(self._order.marker)
            self._check_out()

    def _check_out(self, for_setup: bool = False) -> None:
        job, reading = self._job, self._is_reading and not for_setup
        if merging := job.merging:
            self._worktree.checkout(job.head, self._names, merging.other, merging.base)
        else:
            self._worktree.checkout(job.head, self._names, draft=job.draft, reading=reading)

    def _verify(self, host: Host) -> Result:
        setup, verify = self._order.setup, self._order.verify or ""
        code = self._command(host, verify)
        # The base has moved since `setup` ran, and may have changed an input that slopd does not know of.
        if code and setup and self._worktree.setup.fork != self._job.fork and not self._stop.is_set():
            self._reset()
            code = self._set_up(host, setup) or self._command(host, verify)
        return replace(self._ended(code), altered=self._worktree.altered())

    def _agent(self, host: Host, call: AgentCall) -> int:
        tree, redact = str(self._worktree.path), self._redact
        call = replace(call, worktree=tree, schema_file=str(self._schema_file))
        agent, transcript = Conversation(call, self._order.agent_env), Transcript(tree, redact)

        def on_line(line: str) -> None:
            raw.write(redacted_line(line, redact))
            for entry in agent.feed(line):
                for shown in transcript.lines(entry):
                    # The log's end is quoted on the forge, where a file that the agent printed must not go.
                    self._log.write(shown, quotable=not shown.startswith(OUTPUT_MARK))
            now, old = agent.report, self.report
            if (now.session, now.cost_usd) != (old.session, old.cost_usd):  # what a crash must not lose
                self.report = redact.deep(now)
                self._progress(report=self.report)

        def run(launch: Launch) -> int:
            return self._process(host, launch, self._job.role, on_line)

        with RunLog(raw_stream_of(self._log.path)) as raw:
            code = agent.turn(run)
            if not self._stop.is_set() and agent.ask_again():
                self._log.write(ASKING_AGAIN)
                code = agent.turn(run)
        self.report = redact.deep(agent.report)  # again: JSON can spell a secret in other ways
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

        with sandboxed(launch, self._folders(host, sandbox, role), host, network) as contained:
            code = self._run(contained, watch)
        if code == 1 and len(first_lines) == 1 and first_lines[0].startswith("bwrap: "):
            raise OSError("the sandbox could not start the program")  # which is no failure of the work
        return code

    def _folders(self, host: Host, sandbox: Sandbox, role: Role) -> RunFolders:
        worktree = self._worktree
        folders = RunFolders(
            worktree.path,
            worktree.home,
            worktree.tmp,
            caches=host.home.caches / sandbox.caches if sandbox.caches else None,
            readable=(self._clone.path / "objects", self._schema_file, *map(Path, sandbox.readable)),
            writable=tuple(map(Path, sandbox.writable)),
        )
        if role.may_edit or not role.is_agent:
            return folders
        # In the writer's home it would find settings and instructions that the writer left for it.
        own = worktree.folder / "reader"
        return replace(folders, home=own / "home", tmp=own / "tmp", may_edit=False, caches=None)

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
        return commit_message(self._job, self._redact, message)


def commit_message(job: Job, redact: Redactor, message: str) -> str:
    message = defuse_commit(redact(message))
    return as_repair(message) if job.adopted else message


def keep_work(clone: Clone, run: int, marker: str, job: Job, head: str, result: Result) -> Result:
    """Puts a run's commits under a ref, and adds to its result what they amount to."""
    clone.keep(run_ref(run, marker), head)
    unresolved = result.unresolved
    if merging := job.merging:
        marked = {*clone.conflict_markers(job.head, head), *unresolved}
        joined = head != job.head and clone.contains(head, merging.other)
        unresolved = tuple(path for path in merging.conflicts if path in marked or not joined)
    changed = clone.tree(head) != clone.tree(job.origin)
    paths = clone.changed_paths(job.origin, head) if changed and not merging else ()
    edited = listing([path for path in merging.conflicts if path not in unresolved] if merging else paths, 20)
    repaired = paths if job.role in (Role.FIX_VERIFY, Role.FIX_CI) else ()
    return replace(
        result, head=head, changed=changed, edited=edited, repaired=repaired, unresolved=unresolved
    )


def failure(run: int, error: Exception, redact: Redactor) -> Result:
    if isinstance(error, AgentMissing | GitError | StoreError):
        return Result(Ending.INTERRUPTED, output=redact(str(error)))
    logger.opt(exception=error).error("Run {} hit an unexpected error", run)
    return Result(Ending.INTERRUPTED, output=redact(repr(error)))


def excuse_full_disk(result: Result, job: Job, stop: Stop, home: Home, limits: LimitSettings) -> Result:
    with suppress(OSError):
        if not stop.is_set() and is_disk_to_blame(result, job, headroom(home.path), limits):
            return replace(result, ending=Ending.NO_SPACE)
    return result
