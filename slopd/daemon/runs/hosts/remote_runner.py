"""Carries out runs on hosts: Temporal hands each to one with a free slot, and notices when that one dies."""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath

from slopd.agents.discovery import INSTALL
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.runs.hosts.protocol import PROTOCOL, Away, Gone, Hello, Keys, Rejected, ticket_of
from slopd.daemon.runs.hosts.queued_run import QueuedRun
from slopd.daemon.runs.launch_plan import choice_for
from slopd.daemon.runs.runner import LiveRun
from slopd.model.process import Ending, ProcessUse
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job, Result, Run
from slopd.rules.core.explain import explain
from slopd.rules.runs.dispatch import why_no_host
from slopd.runners.temporal import Queue, Unreachable, pace
from slopd.settings.temporal import TemporalSettings
from slopd.store.errors import StoreError

_SAVING = 60.0  # seconds that a stopped run has to send its work, beyond the heartbeat time-out
_QUIET_LOOKS = 2  # a shorter wait is not worth an edit of the status comment
_LEAST_MEMORY = 10.0  # seconds for which a hello stands


class RemoteRunner:
    def __init__(self, context: Context) -> None:
        self._context, self._store, self._clock = context, context.store, context.clock
        self.settings, self.keys = context.settings.temporal, Keys.of(context.environ)
        context.redact.learn(self.keys.values)
        self.presence = Presence(self.settings)
        self._queue = Queue(self.settings, self.keys.api_key, "slopd")
        self._pace = pace(self.settings.heartbeat_timeout)
        self._queued_runs: dict[str, QueuedRun] = {}
        self._declined: dict[int, Reason] = {}  # by run, from one offer to the next
        self._outage: Reason | None = None
        self._noting = threading.Lock()
        self._leaving = threading.Event()

    def queued(self, ticket: str) -> QueuedRun:
        queued = self._queued_runs.get(ticket)
        if self._leaving.is_set():
            raise Away("The daemon is stopping.")
        if queued is None:
            raise Gone
        return queued

    def agent_of(self, repo: WatchedRepo, job: Job) -> str:
        """Only a name to hold its runs by: each host finds the program itself."""
        choice = choice_for(repo, job)
        if choice.kind or not choice.command:
            return choice.kind or "auto"
        return name if (name := PurePath(choice.command[0]).name) in INSTALL else "command"

    def machines(self) -> Sequence[str | None]:
        return sorted(host for host, problem in self.presence.problems().items() if not problem)

    def obstacle(self, repo: WatchedRepo, run: Run, agent: str | None) -> None:
        """Sandbox, sign-in and memory are for each host to judge."""

    def begin(self, repo: WatchedRepo, run: Run, agent: str | None, marker: str) -> LiveRun:
        why = self._declined.get(run.id)
        run = self._store.runs.update(run.id, agent=agent, marker=marker, reason=why)
        return self._open(LiveRun(run, repo))

    def take_over(self, run: Run) -> LiveRun | None:
        """By time awake, since the date may be wrong at a start. Its host has counted the downtime."""
        if run.due_at is None or run.started_at is None or run.delivered:
            return None
        used = self._clock.awake() - run.started_awake
        deadline = self._clock.monotonic() + (run.due_at - run.started_at).total_seconds() - used
        return self._open(LiveRun(run, None, deadline, report=run.report))

    def carry_out(self, live: LiveRun) -> None:
        queued = self._queued_runs[ticket_of(live.run)]
        try:
            self._follow(queued)
        finally:
            del self._queued_runs[queued.ticket]
        if queued.host is None:
            with suppress(Unreachable):  # a host that takes it all the same is turned away
                self._queue.cancel(queued.ticket)
        if queued.declined:
            self._declined[live.run.id] = queued.declined
            with suppress(StoreError):
                queued.note_wait(queued.declined)
            self._leaving.wait(5 * self._pace)  # or it would go round and round
        elif queued.host or live.result:
            self._declined.pop(live.run.id, None)

    def withdraw(self, live: LiveRun) -> None:
        if queued := self._queued_runs.get(ticket_of(live.run)):
            queued.close_unclaimed(None)

    def sample(self, running: Sequence[LiveRun], exact: bool = False) -> Mapping[int, Sequence[ProcessUse]]:
        sampled = {queued.live.run.id: queued.processes for queued in list(self._queued_runs.values())}
        return {live.run.id: sampled.get(live.run.id, ()) for live in running}

    def is_short_of_memory(self) -> bool:
        return False

    def leave(self, running: Sequence[LiveRun]) -> None:
        """Their runs go on, for the next daemon to take over."""
        self._leaving.set()
        for queued in list(self._queued_runs.values()):
            queued.close(None)

    def close(self) -> None:
        self._queue.close()

    def _open(self, live: LiveRun) -> LiveRun:
        queued = QueuedRun(self._context, live)
        self._queued_runs[queued.ticket] = queued
        return live

    def _follow(self, queued: QueuedRun) -> None:
        stop, is_queued, looks, give_up_at = queued.live.stop, queued.host is not None, 0, math.inf
        patience = self.settings.heartbeat_timeout.total_seconds() + _SAVING
        while not queued.closed.is_set():
            if stop.is_set():
                give_up_at = min(give_up_at, time.monotonic() + patience)
                if queued.close_unclaimed(Result(stop.ending)) or time.monotonic() > give_up_at:
                    queued.close(Result(stop.ending))
                    return
            with suppress(StoreError):
                try:
                    if is_queued:
                        self._look(queued)
                    else:
                        self._queue.offer(queued.ticket)
                        is_queued = True
                    self._note_outage(None)
                except Unreachable as error:
                    self._note_outage(error)
                looks += 1
                if queued.host is None:
                    self._update_waiting(queued, looks > _QUIET_LOOKS)
            queued.closed.wait(self._pace)

    def _look(self, queued: QueuedRun) -> None:
        run, stop, seen = queued.live.run, queued.live.stop, self._queue.look(queued.ticket)
        if seen.heartbeat and (heartbeat := self.keys.unseal(seen.heartbeat)):
            queued.record(heartbeat)
        if seen.is_open:
            if stop.is_set():
                self._queue.cancel(queued.ticket)
        elif not queued.close_unclaimed(None):  # if nothing began, no attempt is used
            message = f"The `{run.job.role}` run was interrupted: the host {queued.host} stopped answering."
            if queued.close(Result(stop.ending if stop.is_set() else Ending.INTERRUPTED, output=message)):
                self._store.events.add("run.interrupted", message, run.repo, run.issue, warning=True)

    def _update_waiting(self, queued: QueuedRun, is_long: bool) -> None:
        if not queued.is_pending:  # its worker has moved on without it
            queued.close_unclaimed(None)
        elif is_long or self._outage:
            queued.note_wait(self._outage or why_no_host(self.presence.problems()))

    def _note_outage(self, error: Unreachable | None) -> None:
        with self._noting:
            if error is None:
                self._outage = None
            elif self._outage is None and not self._clock.has_jumped:  # the network may not be back yet
                self._outage = Cause.TEMPORAL_DOWN(self._context.redact(str(error)))
                why = explain(self._outage)
                message = f"{why.text} {why.detail}"
                self._store.events.add("temporal.down", message, warning=True, next_step=why.next_step)


class Presence:
    """The hosts that have been heard from lately."""

    def __init__(self, settings: TemporalSettings) -> None:
        self._queue = settings.queue
        self._memory = max(settings.heartbeat_timeout.total_seconds(), _LEAST_MEMORY)
        self._heard: dict[str, tuple[Hello, float]] = {}

    def record(self, hello: Hello) -> None:
        if hello.protocol != PROTOCOL:
            raise Rejected("It is another version of slopd. Install the same on both machines.")
        if hello.queue != self._queue:
            raise Rejected(f"Its namespace and task queue are {self._queue}. Set the same under [temporal].")
        self._heard[hello.host] = hello, time.monotonic()

    def problems(self) -> dict[str, str | None]:
        """Each host that is present, and why it takes no run."""
        now = time.monotonic()
        return {
            hello.host: hello.problem for hello, at in list(self._heard.values()) if now - at < self._memory
        }
