"""The runs that are live, here or on hosts, each in a thread of its own."""

import secrets
import threading
import time
from collections.abc import Mapping
from dataclasses import replace

from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.runs.execution import failure
from slopd.daemon.runs.hosts import require_temporal
from slopd.daemon.runs.local_runner import LocalRunner
from slopd.daemon.runs.pauses import judge_agent
from slopd.daemon.runs.resources import Resources
from slopd.daemon.runs.runner import LiveRun, Runner
from slopd.model.agent import Report, Role
from slopd.model.process import Ending
from slopd.model.run import AgentId, Result, Run, RunState
from slopd.rules.runs.dispatch import after_sleep
from slopd.store.tries import Pair, Try, keep_try

_SAVING = 35.0  # seconds that runs have to save their work when the daemon stops


class Pool:
    """Starts, stops and records runs. Only `time_out` and `leave` may be called by any thread."""

    def __init__(self, context: Context) -> None:
        self._context, self._store, self._clock = context, context.store, context.clock
        self.live: dict[int, LiveRun] = {}
        self.is_leaving = False
        self.runner = _runner_for(context)
        self.resources = Resources(context, self.runner, self.live)

    def start(self, repo: WatchedRepo, run: Run, agent: AgentId | None) -> None:
        if agent != run.uses:
            run = self._store.runs.update(run.id, uses=agent)
        self._follow(self.runner.begin(repo, run, agent.kind if agent else None, secrets.token_hex(16)))

    def take_over(self, run: Run) -> bool:
        """Whether a run that an earlier daemon started goes on."""
        if live := self.runner.take_over(run):
            self._follow(live)
        return live is not None

    def time_out(self) -> None:
        for live in list(self.live.values()):
            if self._clock.monotonic() >= live.deadline:
                live.stop.because(Ending.TIMED_OUT)

    def leave(self) -> None:
        self.is_leaving = True
        self.runner.leave(list(self.live.values()))

    def enforce(self, repos: Mapping[str, WatchedRepo]) -> None:
        """Time-outs and cancels."""
        self.time_out()
        for live in self.live.values():
            live.repo = live.repo or repos.get(live.run.repo)
        for run in self._store.runs.unfinished():
            if (worker := self._store.workers.of_run(run)) and worker.status.ended:
                if run.id in self.live:
                    self.live[run.id].stop.because(Ending.CANCELLED)
                else:
                    self.finish(run, run.report, Result(Ending.CANCELLED))
                    if run.repo in repos:
                        repos[run.repo].woken.set()

    def harvest(self) -> None:
        """Stores the results of runs that have ended. One that cannot be stored now is kept for later."""
        for live in [live for live in self.live.values() if live.ended.is_set()]:
            if live.result:
                self.finish(live.run, live.report, live.result, slept=live.slept != self._clock.slept)
                live.wake_repo()
            del self.live[live.run.id]

    def finish(self, run: Run, report: Report, result: Result, slept: bool = False) -> None:
        store, now, redact = self._store, self._clock.now(), self._context.redact
        result = after_sleep(result, run.job.role) if slept else result
        result = replace(result, edited=redact(result.edited), repaired=redact.deep(result.repaired))
        with store.transaction():
            if run.agent:
                ended = replace(store.runs.get(run.id) or run, report=report, result=result)
                report = judge_agent(store, ended, now, slept)
            store.runs.update(
                run.id, state=RunState.FINISHED, report=report, result=result, delivered=None, ended_at=now
            )
            if result.oom_killed:
                self.resources.record_kill(run)

    def shut_down(self) -> None:
        self.leave()
        deadline = time.monotonic() + _SAVING
        for live in list(self.live.values()):
            live.ended.wait(max(0, deadline - time.monotonic()))
        self.runner.close()
        self.harvest()

    def _follow(self, live: LiveRun) -> None:
        self.live[live.run.id], live.slept = live, self._clock.slept
        threading.Thread(target=self._work, args=(live,), name=f"run-{live.run.id}", daemon=True).start()

    def _work(self, live: LiveRun) -> None:
        try:
            commands = _commands(live)
            self.runner.carry_out(live)
            if commands and commands == _commands(live):  # else it is not known which ones ran
                self._note_pass(live, commands)
        except Exception as error:
            live.result = failure(live.run.id, error, self._context.redact)
        finally:
            live.ended.set()
            self._context.wake()

    def _note_pass(self, live: LiveRun, commands: Pair) -> None:
        """For `doctor`. A failure is not noted: it is more likely the change's fault, or the base's."""
        last = (Role.VERIFY, Role.BASELINE) if commands[1] else (Role.SETUP,)
        if live.run.job.role in last and live.result and live.result.passed:
            keep_try(self._context.home, live.run.repo, commands, Try(True, "run"))


def _commands(live: LiveRun) -> Pair | None:
    return (live.repo.config.setup, live.repo.config.verify) if live.repo else None


def _runner_for(context: Context) -> Runner:
    if not context.settings.temporal.address:
        return LocalRunner(context)
    require_temporal()
    from slopd.daemon.runs.hosts.remote_runner import RemoteRunner

    return RemoteRunner(context)
