"""Step 5: what the runs use, and the guard against a runaway that fills the machine between cycles."""

from dataclasses import replace
from functools import partial

from slopd.daemon.context import Context
from slopd.daemon.pool import Live, Pool
from slopd.model.process import Ending
from slopd.model.run import Run
from slopd.model.sample import ProcessUse, Sample
from slopd.model.worker import Worker
from slopd.rules import resources
from slopd.rules.resources import size
from slopd.runners.sampling import Sampler, headroom


class Resources:
    def __init__(self, context: Context, pool: Pool) -> None:
        self._context, self._store, self._pool = context, context.store, pool
        self._sampler = Sampler()

    def watch(self, scheduled: bool) -> None:
        context, limits = self._context, self._context.settings.limits
        running = [live for live in self._pool.live.values() if not live.ended.is_set()]
        if not running:
            return
        # One at a time: the memory of a run that is being stopped is about to come back.
        tight = resources.is_nearly_gone(headroom(context.home.path), limits)
        tight = tight and not any(live.stop.ending is Ending.OUT_OF_MEMORY for live in running)
        if not (scheduled or tight):
            return
        trees = self._sampler.sample(
            {live.run.marker: live.process for live in running}, context.clock.monotonic()
        )
        rss = {live.run.id: sum(process.rss for process in trees[live.run.marker]) for live in running}
        victim = resources.runaway(rss, limits) if tight else None
        # Stopping comes before storing, which a full disk could prevent.
        for live in running:
            if live.run.id == victim or (
                rss[live.run.id] > limits.memory and limits.on_memory_breach == "stop"
            ):
                live.stop.because(Ending.OUT_OF_MEMORY)
        with self._store.transaction():
            for live in running:
                if trees[live.run.marker] and (scheduled or live.run.id == victim):
                    self._record(live, trees[live.run.marker], rescued=live.run.id == victim)

    def _record(self, live: Live, processes: list[ProcessUse], rescued: bool) -> None:
        context, store, run = self._context, self._store, live.run
        worker, limits = store.workers.of_run(run), context.settings.limits
        rss, cpu = sum(p.rss for p in processes), sum(p.cpu_percent for p in processes)
        earlier = (store.memos.samples.get(worker.id) or ()) if worker else live.samples
        live.samples = (*earlier, Sample(context.clock.now(), rss, round(cpu, 1)))[-resources.SAMPLES_KEPT :]
        if worker and not worker.status.ended:
            store.memos.samples.put(live.samples, worker.id)
        store.runs.change(run.id, lambda run: replace(run, peak_rss=max(run.peak_rss, rss)))
        tell = partial(
            store.events.add, repo=run.repo, issue=run.issue, warning=True, title=_title(worker, run)
        )
        if rescued:
            step = "Find what took the memory" + (
                f", then run `slopd retry {worker.issue}`." if worker else "."
            )
            tell(
                "memory.rescue",
                f"Free memory was nearly gone, so its run of {size(rss)} was stopped.",
                next_step=step,
            )
        if rss > limits.memory:
            named = [replace(process, name=_unless_secret(context, process.name)) for process in processes]
            report = resources.breach_report(worker, run, live.samples, named, limits, live.stop.is_set())
            if store.journal.plan(run.repo, report):  # the journal's row is the latch
                step = "slopd files an issue on the repository with the details."
                tell(
                    "memory.breach",
                    f"Its run uses {size(rss)}, over the limit of {size(limits.memory)}.",
                    next_step=step,
                )
                live.site.woken.set()


def _title(worker: Worker | None, run: Run) -> str:
    return worker.title if worker else run.job.chore.title if run.job.chore else ""


def _unless_secret(context: Context, name: str) -> str:
    """The system cuts names short, so part of a secret must be caught too."""
    pieces = (name[start : start + 8] for start in range(len(name) - 7))
    return "?" if any(piece in secret for piece in pieces for secret in context.redact.secrets) else name
