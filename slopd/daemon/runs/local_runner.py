"""Carries out runs on the daemon's own machine, once its sandbox and its headroom allow."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from slopd.agents.discovery import resolve
from slopd.agents.providers import missing_sign_in
from slopd.daemon.core.context import Context
from slopd.daemon.core.paths import folder_of
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.runs.execution import Execution, excuse_full_disk, failure
from slopd.daemon.runs.launch_plan import choice_for, environment, plan_for
from slopd.daemon.runs.resources import blame_memory
from slopd.daemon.runs.run_log import RunLog
from slopd.daemon.runs.runner import LiveRun
from slopd.model.process import Ending, ProcessUse
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job, Result, Run, RunState
from slopd.rules.runs.resources import is_nearly_gone, too_tight
from slopd.runners.layout import Host
from slopd.runners.memory import OomKills, free_memory
from slopd.runners.sampling import Sampler, headroom
from slopd.runners.sandbox import Probe
from slopd.store.errors import StoreError

_SANDBOX_OFF = (
    "The sandbox is off. slopd can then only keep the forge's credential out of runs' environment: "
    "they can read and change whatever you can, slopd.env included."
)


class LocalRunner:
    def __init__(self, context: Context) -> None:
        self._context, self._store, self._clock = context, context.store, context.clock
        self._sandbox_check, self._sampler = SandboxCheck(context), Sampler()
        self._oom_kills = OomKills()

    def agent_of(self, repo: WatchedRepo, job: Job) -> str:
        choice = choice_for(repo, job)
        return resolve(choice.kind, choice.command, self._context.environ)[0]

    def machines(self) -> Sequence[str | None]:
        return [None]

    def obstacle(self, repo: WatchedRepo, run: Run, agent: str | None) -> Reason | None:
        context = self._context
        if obstacle := self._sandbox_check.obstacle(repo, run.job, agent):
            return obstacle
        if tight := too_tight(headroom(context.home.path), context.settings.limits):
            context.warn_once_a_day("machine.low", tight)
        return tight

    def begin(self, repo: WatchedRepo, run: Run, agent: str | None, marker: str) -> LiveRun:
        self._sandbox_check.note_start(repo)
        now = self._clock.now()
        # The marker is stored before the process exists, so that it can be found after any crash.
        run = self._store.runs.update(
            run.id, state=RunState.RUNNING, reason=None, agent=agent, marker=marker, started_at=now
        )
        return LiveRun(run, repo, self._clock.monotonic() + choice_for(repo, run.job).timeout.total_seconds())

    def take_over(self, run: Run) -> None:
        return None

    def carry_out(self, live: LiveRun) -> None:
        context, kills = self._context, self._oom_kills.count()
        try:
            result = blame_memory(self._execute(live), self._oom_kills, kills)
        except Exception as error:
            result = failure(live.run.id, error, context.redact)
        live.result = excuse_full_disk(result, live.run.job, live.stop, context.home, context.settings.limits)

    def withdraw(self, live: LiveRun) -> None:
        """Here a run has its machine from the start."""

    def sample(self, running: Sequence[LiveRun], exact: bool = False) -> Mapping[int, Sequence[ProcessUse]]:
        roots = {live.run.marker: live.process for live in running}
        trees = self._sampler.sample(roots, self._clock.monotonic(), exact)
        return {live.run.id: trees[live.run.marker] for live in running}

    def is_short_of_memory(self) -> bool:
        return is_nearly_gone(free_memory(), self._context.settings.limits)

    def leave(self, running: Sequence[LiveRun]) -> None:
        for live in running:
            live.stop.because(Ending.SHUT_DOWN)

    def close(self) -> None:
        """It holds nothing open."""

    def _execute(self, live: LiveRun) -> Result:
        context, repo, run = self._context, live.repo, live.run
        assert repo

        def progress(**changes: Any) -> None:
            live.process = changes.get("process", live.process)
            with suppress(StoreError):
                self._store.runs.update(run.id, **changes)

        worker, environ = self._store.workers.of_run(run), context.environ
        folder = folder_of(context.home, worker, run)
        with RunLog(context.home.run_log(run.id)) as log:
            order = plan_for(repo, worker, run).order_in(environ, [repo.forge.client.token], context.redact)
            execution = Execution(order, repo.clone, folder, log, context.redact, live.stop, progress)
            result = execution.perform(Host(context.home, environ))
        live.report = execution.report
        return result


class SandboxCheck:
    """Checks before each run that the sandbox works as the settings ask. For the machine's thread only."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._probe = Probe(context.clock)
        self._reported: set[object] = set()

    def obstacle(self, repo: WatchedRepo, job: Job, agent: str | None) -> Reason | None:
        limited = repo.config.network is not None
        if repo.settings.agent.sandbox == "off":
            return self._warn("sandbox.unavailable", Cause.NETWORK_UNENFORCED()) if limited else None
        if problem := self._probe.problem(self._context.environ, limited):
            return self._warn("sandbox.unavailable", Cause.NO_SANDBOX(fix=problem))
        passed = choice_for(repo, job).env
        if agent and (
            step := missing_sign_in(agent, environment(repo, agent, job.role, job.profile), passed)
        ):
            return self._warn("agent.paused", Cause.AGENT_LOGIN_HIDDEN(agent=agent, fix=step))
        return None

    def note_start(self, repo: WatchedRepo) -> None:
        if repo.settings.agent.sandbox == "off" and "sandbox.off" not in self._reported:
            self._context.store.events.add("sandbox.off", _SANDBOX_OFF)
            self._reported.add("sandbox.off")

    def _warn(self, kind: str, reason: Reason) -> Reason:
        if (subject := (reason.cause, reason.evidence.get("agent"))) not in self._reported:
            self._context.store.events.add_reason(kind, reason, warning=True)
            self._reported.add(subject)
        return reason
