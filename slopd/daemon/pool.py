"""The runs that are live on this machine, each in a thread of its own."""

import secrets
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from loguru import logger

from slopd.agents.discovery import AgentMissing
from slopd.daemon.containment import Containment
from slopd.daemon.context import Context
from slopd.daemon.execution import Execution, Stop
from slopd.daemon.orders import choice_for, full_order
from slopd.daemon.places import folder_of, run_log, run_prompt
from slopd.daemon.run_log import RunLog
from slopd.daemon.site import Site
from slopd.model.agent import Report
from slopd.model.process import Ending, ProcessId
from slopd.model.run import Result, Run, RunState
from slopd.model.sample import Sample
from slopd.rules.dispatch import hold_after, hold_why
from slopd.runners.layout import Host
from slopd.runners.sampling import headroom
from slopd.store.errors import StoreError
from slopd.workspace.errors import GitError

_FULL = 2**20


@dataclass
class Live:
    run: Run
    site: Site
    deadline: float
    stop: Stop = field(default_factory=Stop)
    ended: threading.Event = field(default_factory=threading.Event)
    process: ProcessId | None = None
    samples: tuple[Sample, ...] = ()
    report: Report = field(default_factory=Report)
    result: Result = field(default_factory=lambda: Result(Ending.INTERRUPTED))


class Pool:
    """Only the machine's thread calls these methods."""

    def __init__(self, context: Context) -> None:
        self._context, self._store, self._clock = context, context.store, context.clock
        self.live: dict[int, Live] = {}
        self.containment = Containment(context)

    def start(self, site: Site, run: Run, agent: str | None) -> None:
        self.containment.note_start(site)
        # The marker is stored before the process exists, so that it can be found after any crash.
        marker, now = secrets.token_hex(16), self._clock.now()
        run = self._store.runs.update(
            run.id, state=RunState.RUNNING, why=None, agent=agent, marker=marker, started_at=now
        )
        timeout = choice_for(site, run.job).timeout
        self.live[run.id] = live = Live(run, site, self._clock.monotonic() + timeout.total_seconds())
        threading.Thread(target=self._work, args=(live,), name=f"run-{run.id}", daemon=True).start()

    def enforce(self, sites: Mapping[str, Site]) -> None:
        """Time-outs and cancels."""
        for live in self.live.values():
            if self._clock.monotonic() >= live.deadline:
                live.stop.because(Ending.TIMED_OUT)
        for run in self._store.runs.unfinished():
            if (worker := self._store.workers.of_run(run)) and worker.status.ended:
                if run.id in self.live:
                    self.live[run.id].stop.because(Ending.CANCELLED)
                else:
                    self.finish(run, run.report, Result(Ending.CANCELLED))
                    if run.repo in sites:
                        sites[run.repo].woken.set()

    def harvest(self) -> None:
        """Stores the results of runs that have ended. One that cannot be stored now is kept for later."""
        for live in [live for live in self.live.values() if live.ended.is_set()]:
            self.finish(live.run, live.report, live.result)
            del self.live[live.run.id]
            live.site.woken.set()

    def finish(self, run: Run, report: Report, result: Result) -> None:
        store, now = self._store, self._clock.now()
        with store.transaction():
            store.runs.update(run.id, state=RunState.FINISHED, report=report, result=result, ended_at=now)
            if run.agent and result.ending is Ending.EXITED:
                self._note_provider(run.agent, run, report)

    def shut_down(self) -> None:
        for live in self.live.values():
            live.stop.because(Ending.SHUT_DOWN)
        for live in self.live.values():
            live.ended.wait(60)
        self.harvest()

    def _note_provider(self, agent: str, run: Run, report: Report) -> None:
        """The operator hears once that an agent is out of use, and once that it is back."""
        store = self._store
        holds = store.memos.holds.get() or {}
        earlier = holds.pop(agent, None)
        if hold := hold_after(report, earlier, self._clock.now()):
            store.memos.holds.put({**holds, agent: hold})
            if earlier is None or earlier.trouble is not hold.trouble:
                why = hold_why(agent, hold)
                store.events.add("agent.paused", why.reason, warning=True, next_step=why.next_step)
        elif earlier and run.started_at and run.started_at >= earlier.since:
            store.memos.holds.put(holds)
            store.events.add("agent.resumed", f"The agent `{agent}` works again.")

    def _excuse_full_disk(self, live: Live) -> None:
        """Whatever goes wrong on a full disk is not the issue's fault."""
        result, least = live.result, min(self._context.settings.limits.min_free_disk, _FULL)
        with suppress(OSError):
            is_full = headroom(self._context.home.path).disk < least
            if (
                is_full
                and not live.stop.is_set()
                and (not result.passed or (live.run.job.role.writes and not result.changed))
            ):
                live.result = replace(result, ending=Ending.NO_SPACE)

    def _work(self, live: Live) -> None:
        context, site, run = self._context, live.site, live.run

        def progress(**changes: Any) -> None:
            live.process = changes.get("process", live.process)
            with suppress(StoreError):
                self._store.runs.update(run.id, **changes)

        try:
            worker = self._store.workers.of_run(run)
            folder = folder_of(context.home, worker, run)
            with RunLog(run_log(context.home, run.id)) as log:
                order = full_order(site, worker, run)
                if order.call:
                    with suppress(OSError):
                        run_prompt(context.home, run.id).write_text(order.call.prompt, errors="replace")
                execution = Execution(order, site.clone, folder, log, context.redact, live.stop, progress)
                live.result = execution.perform(Host(context.home, context.source.current.environ))
                live.report = execution.report
        except (AgentMissing, GitError, StoreError) as error:
            live.result = Result(Ending.INTERRUPTED, output=context.redact(str(error)))
        except Exception as error:
            logger.exception("Run {} hit an unexpected error", run.id)
            live.result = Result(Ending.INTERRUPTED, output=context.redact(repr(error)))
        finally:
            self._excuse_full_disk(live)
            live.ended.set()
            context.ring()
