"""One run on a host: fetch its order and commits, execute it, and send back what came of it."""

import base64
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from tempfile import TemporaryFile
from typing import Any, TypeVar

from loguru import logger

from slopd.daemon.runs.execution import Execution, Order, Stop, excuse_full_disk, failure
from slopd.daemon.runs.hosts.client import DaemonClient
from slopd.daemon.runs.hosts.host_machine import Machine, Unfit
from slopd.daemon.runs.hosts.protocol import Away, Delivery, Gone, Heartbeat, Rejected
from slopd.daemon.runs.launch_plan import Plan
from slopd.daemon.runs.resources import blame_memory
from slopd.daemon.runs.run_log import RunLog
from slopd.model.agent import Report
from slopd.model.process import Ending, ProcessId, ProcessUse
from slopd.model.run import Job, Result
from slopd.runners.layout import Host
from slopd.runners.watchdog import watched
from slopd.settings.home import raw_stream_of
from slopd.workspace.bundles import known_commits, note_known, read_bundle, write_bundle
from slopd.workspace.clone import Clone
from slopd.workspace.errors import GitError
from slopd.workspace.scan import scan

_TAIL, _CHUNK = 16_384, 2**20  # of the log, in a heartbeat and in a request
_RETRY, _REPORT = 0.5, 1.0
_T = TypeVar("_T")


class HostRun:
    def __init__(self, ticket: str, machine: Machine, client: DaemonClient, leaving: threading.Event) -> None:
        self._ticket, self._machine, self._client, self._leaving = ticket, machine, client, leaving
        self.stop, self.ended = Stop(), threading.Event()
        self.marker, self.deadline = "", math.inf
        self.process: ProcessId | None = None
        self.processes: tuple[ProcessUse, ...] = ()
        self._log = machine.new_log()
        self._sent, self._launched, self._report = 0, False, Report()
        self._sending, self._beats = threading.Lock(), count()

    def run(self) -> None:
        """Raises nothing: Temporal would keep the error's words."""
        try:
            self._run()
        except Gone:
            logger.info("Run {} is no longer wanted here.", self._ticket)
        except (Away, Rejected) as error:
            logger.warning("Run {} is given up. {}", self._ticket, error)
        except Exception:
            logger.exception("Run {} hit an unexpected error", self._ticket)
        finally:
            self.ended.set()
            for path in (self._log, raw_stream_of(self._log)):
                with suppress(OSError):
                    path.unlink()

    def heartbeat(self) -> str:
        return self._machine.keys.seal(self._progress())

    def cancel(self) -> None:
        self.stop.because(Ending.SHUT_DOWN if self._leaving.is_set() else Ending.CANCELLED)

    def _run(self) -> None:
        client, ticket, machine = self._client, self._ticket, self._machine
        plan = self._retry(partial(client.plan, ticket), self.stop)
        try:
            order = machine.order_for(plan)
        except Unfit as unfit:
            logger.warning("Run {} is declined. {}", ticket, unfit)
            client.decline(ticket, machine.redact(str(unfit)))
            return
        if self.stop.is_set():
            return
        self._retry(partial(client.claim, ticket), self.stop)
        logger.info("Run {} has begun: `{}` in {}/{}.", ticket, order.job.role, plan.repo, plan.worktree)
        self.marker, self.deadline = order.marker, time.monotonic() + plan.timeout.total_seconds()
        threading.Thread(target=self._keep_in_touch, name=f"progress-{ticket}", daemon=True).start()
        clone, kills = machine.clone(plan.repo), machine.oom_kills.count()
        clone.identity = order.author
        try:
            result = blame_memory(self._execute(plan, order, clone), machine.oom_kills, kills)
        except Gone:
            raise
        except Away:  # it was stopped while it waited for its commits
            result = Result(self.stop.ending)
        except Exception as error:
            result = failure(order.run, error, machine.redact)
        result = excuse_full_disk(result, order.job, self.stop, machine.home, machine.settings.limits)
        self._send_back(clone, order.job, result)
        logger.info("Run {} has ended: {}.", ticket, result.ending)

    def _execute(self, plan: Plan, order: Order, clone: Clone) -> Result:
        machine = self._machine
        with machine.worktree(plan) as folder, RunLog(self._log) as log, watched(order.marker) as watch:

            def progress(**changes: Any) -> None:
                self._launched = changes.get("launched", self._launched)
                self._report = changes.get("report", self._report)
                if process := changes.get("process"):
                    self.process = process
                    watch(process)

            def attempt() -> Result:
                try:
                    if not all(map(clone.has, order.job.commits)) or clone.tags() != plan.tags:
                        self._fetch(clone, plan)
                except GitError as error:
                    return failure(order.run, error, machine.redact)
                execution = Execution(order, clone, folder, log, machine.redact, self.stop, progress)
                result = execution.perform(Host(machine.home, machine.environ))
                self._report = execution.report
                return result

            log.write(f"slopd: on the host {machine.name}")
            mend = partial(machine.mend, clone, partial(self._fetch, clone, plan))
            mend()
            result = attempt()
            is_unbegun = result.ending is Ending.INTERRUPTED and not self._launched
            return attempt() if is_unbegun and mend() else result

    def _fetch(self, clone: Clone, plan: Plan) -> str:
        """All the job's commits. Gives the base's."""
        job = plan.order.job
        with TemporaryFile(dir=self._machine.home.path) as file:
            fetch = partial(self._client.fetch_commits, self._ticket, known_commits(clone), file)
            self._retry(fetch, self.stop)
            read_bundle(clone, file, trusted=True)
        note_known(clone, "base", job.fork)
        note_known(clone, plan.worktree, job.head)
        clone.set_tags(plan.tags)
        return job.fork

    def _send_back(self, clone: Clone, job: Job, result: Result) -> None:
        client, ticket, leaving = self._client, self._ticket, self._leaving
        if result.head is not None and result.head not in job.commits:
            try:
                self._check_for_secrets(clone, job, result.head)
                with TemporaryFile(dir=self._machine.home.path) as file:
                    write_bundle(clone, [result.head], job.commits, file)
                    self._retry(partial(client.send_commits, ticket, file), leaving)
            except (GitError, OSError, Rejected) as error:
                output = self._machine.redact(f"{result.output}\nslopd: its work was not sent: {error}")
                result = replace(result, ending=Ending.INTERRUPTED, head=None, output=output)
        self._retry(self._send_log, leaving)
        with suppress(Away, Rejected, OSError):  # the result does not wait for it
            self._send_raw_stream()
        self._retry(partial(client.deliver, ticket, Delivery(result, self._report, self._launched)), leaving)

    def _check_for_secrets(self, clone: Clone, job: Job, head: str) -> None:
        """The daemon's scan does not know this host's secrets. What it finds without them is left to it."""
        leak = scan(clone, head, job.commits, self._machine.redact.forms).fatal
        if leak and not scan(clone, head, job.commits, ()).fatal:
            raise Rejected(leak)

    def _progress(self) -> Heartbeat:
        number, full, offset = next(self._beats), self._report, self._sent
        report = Report(session=full.session, cost_usd=full.cost_usd, meter=full.meter)
        log = base64.b64encode(self._read_log(offset, _TAIL)).decode()
        return Heartbeat(self._ticket, self._launched, report, self.processes, offset, log, number)

    def _keep_in_touch(self) -> None:
        """So it also learns, without Temporal, that it is to stop or was replaced."""
        while not self.ended.wait(_REPORT):
            try:
                with suppress(Away, Rejected):
                    if self._read_log(self._sent + _TAIL, 1):
                        self._send_log()
                    if self._client.report(self._progress()):
                        self.cancel()
            except Gone:
                self.cancel()

    def _send_log(self) -> None:
        with self._sending:
            while True:
                text = self._read_log(self._sent, _CHUNK)
                self._client.send_log(self._ticket, self._sent, text)
                self._sent += len(text)
                if len(text) < _CHUNK:
                    return

    def _send_raw_stream(self) -> None:
        with raw_stream_of(self._log).open("rb") as file:
            while text := file.read(_CHUNK):
                self._client.send_log(self._ticket, file.tell() - len(text), text, raw=True)

    def _read_log(self, offset: int, most: int) -> bytes:
        with suppress(OSError), self._log.open("rb") as file:
            file.seek(offset)
            return file.read(most)
        return b""

    @staticmethod
    def _retry(request: Callable[[], _T], until: threading.Event) -> _T:
        """A daemon that is down will be back."""
        while True:
            try:
                return request()
            except Away:
                if until.wait(_RETRY):
                    raise
