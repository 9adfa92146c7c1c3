"""Samples the memory and CPU of runs (step 5), and stops one that is about to fill the machine."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from slopd.daemon.core.context import Context
from slopd.daemon.runs.runner import LiveRun, Runner
from slopd.model.process import Ending, ProcessUse, Sample
from slopd.model.redact import Redactor
from slopd.model.run import Result, Run
from slopd.rules.core.text import size
from slopd.rules.runs import resources
from slopd.rules.runs.memory_reports import breach_report, kill_report
from slopd.runners.memory import OomKills
from slopd.store.store import Store

_LATE = 2.0  # seconds by which a cycle is overdue before the guard samples in its place


@dataclass(frozen=True, eq=False)
class _Finding:
    live: LiveRun
    processes: Sequence[ProcessUse]
    stopped: bool
    rescued: bool


class Resources:
    def __init__(self, context: Context, runner: Runner, live: Mapping[int, LiveRun]) -> None:
        self._context, self._store, self._runner, self._live = context, context.store, runner, live
        self._unstored: dict[int, _Finding] = {}  # by run
        self._due_at, self._lock = 0.0, threading.Lock()

    def watch(self, scheduled: bool) -> None:
        self._measure(scheduled)
        if findings := list(self._unstored.values()):
            with self._store.transaction():
                for finding in findings:
                    self._record(finding)
            with self._lock:
                self._unstored = {run: new for run, new in self._unstored.items() if new not in findings}

    def guard(self) -> None:
        """For any thread: it stops runs, and leaves the storing to `watch`."""
        self._measure(self._context.clock.monotonic() > self._due_at + _LATE)
        if self._unstored:
            self._context.wake()

    def record_kill(self, run: Run) -> None:
        """Of a run that the kernel killed for memory."""
        store, live, limits = self._store, self._live.get(run.id), self._context.settings.limits
        samples, processes = (live.samples, live.processes) if live else ((), ())
        report = kill_report(store.workers.of_run(run), run, samples, processes, limits)
        store.journal.plan(run.repo, report)
        message = f"The kernel killed its `{run.job.role}` run for lack of memory."
        _warn(store, run, "memory.killed", message, "An issue on the repository has the details.")

    def _measure(self, scheduled: bool) -> None:
        runner, settings = self._runner, self._context.settings
        limits, running = (
            settings.limits,
            [live for live in list(self._live.values()) if not live.ended.is_set()],
        )
        with self._lock:
            if scheduled:
                self._due_at = self._context.clock.monotonic() + settings.cycle.total_seconds()
            # One at a time: the memory of a run that is being stopped is about to come back.
            is_easing = any(live.stop.ending is Ending.OUT_OF_MEMORY for live in running)
            tight = bool(running) and not is_easing and runner.is_short_of_memory()
            if not (running and (scheduled or tight)):
                return
            trees = runner.sample(running, exact=tight or limits.on_memory_breach == "stop")
            used = {run: resources.footprint(tree) for run, tree in trees.items()}
            victim = resources.runaway(used, limits) if tight else None
            for live in running:
                run, earlier = live.run.id, self._unstored.get(live.run.id)
                if stopped := run == victim or resources.must_stop(used[run], limits):
                    live.stop.because(Ending.OUT_OF_MEMORY)
                if trees[run] and (scheduled or stopped) and not (earlier and earlier.stopped):
                    self._unstored[run] = _Finding(live, trees[run], stopped, rescued=run == victim)

    def _record(self, finding: _Finding) -> None:
        context, store, live, run = self._context, self._store, finding.live, finding.live.run
        worker, limits = store.workers.of_run(run), context.settings.limits
        live.processes = processes = [redact_name(context.redact, process) for process in finding.processes]
        rss, cpu = sum(p.rss for p in processes), sum(p.cpu_percent for p in processes)
        earlier = (store.memos.samples.get(worker.id) or ()) if worker else live.samples
        live.samples = (*earlier, Sample(context.clock.now(), rss, round(cpu, 1)))[-resources.SAMPLES_KEPT :]
        if worker and not worker.status.ended:
            store.memos.samples.put(live.samples, worker.id)
        store.runs.change(run.id, lambda run: replace(run, peak_rss=max(run.peak_rss, rss)))
        used = rss if rss > limits.memory else resources.footprint(processes)
        if finding.rescued:
            record_rescue(store, run, used)
        if used > limits.memory:
            report = breach_report(worker, run, live.samples, processes, limits, live.stop.is_set())
            if store.journal.plan(run.repo, report):  # the journal's row is the latch
                step = "slopd files an issue on the repository with the details."
                message = f"Its run uses {size(used)}, over the limit of {size(limits.memory)}."
                _warn(store, run, "memory.breach", message, step)
                live.wake_repo()


def blame_memory(result: Result, kills: OomKills, count_at_start: int) -> Result:
    if resources.looks_killed(result) and kills.take_one(count_at_start):
        return replace(result, ending=Ending.OUT_OF_MEMORY, oom_killed=True)
    return result


def record_rescue(store: Store, run: Run, rss: int) -> None:
    retry = f", then run `slopd retry {run.issue}`" if store.workers.of_run(run) else ""
    message = f"Free memory was nearly gone, so its run of {size(rss)} was stopped."
    _warn(store, run, "memory.rescue", message, f"Find what took the memory{retry}.")


def redact_name(redact: Redactor, process: ProcessUse) -> ProcessUse:
    """The system cuts names short, so part of a secret must be caught too."""
    pieces = (process.name[start : start + 8] for start in range(len(process.name) - 7))
    is_secret = any(piece in secret for piece in pieces for secret in redact.secrets)
    return replace(process, name="?") if is_secret else process


def _warn(store: Store, run: Run, kind: str, message: str, step: str) -> None:
    worker = store.workers.of_run(run)
    title = worker.title if worker else run.job.chore.title if run.job.chore else ""
    store.events.add(kind, message, run.repo, run.issue, warning=True, title=title, next_step=step)
