"""Step 5: what the runs use, and the guard against a runaway that fills the machine between cycles."""

from dataclasses import replace

from slopd.daemon.context import Context
from slopd.daemon.pool import Live, Pool
from slopd.model.process import Ending
from slopd.model.sample import ProcessUse, Sample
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
        context, store, limits = self._context, self._store, self._context.settings.limits
        worker = store.workers.get(live.run.worker)
        rss, cpu = sum(p.rss for p in processes), sum(p.cpu_percent for p in processes)
        samples = (
            *(store.memos.samples.get(worker.id) or ()),
            Sample(context.clock.now(), rss, round(cpu, 1)),
        )
        if not worker.status.ended:
            store.memos.samples.put(samples[-resources.SAMPLES_KEPT :], worker.id)
        store.runs.change(live.run.id, lambda run: replace(run, peak_rss=max(run.peak_rss, rss)))
        if rescued:
            message = f"Free memory was nearly gone, so its run of {size(rss)} was stopped. Its work is kept."
            step = f"Find what took the memory, then run `slopd retry {worker.issue}`."
            store.workers.tell("memory.rescue", worker, message, step, warning=True)
        if rss > limits.memory:
            named = [replace(process, name=_unless_secret(context, process.name)) for process in processes]
            report = resources.breach_report(
                worker, live.run.job.role, samples, named, limits, live.stop.is_set()
            )
            if store.journal.plan(worker.repo, report):  # the journal's row is the latch
                message = f"Its run uses {size(rss)}, over the limit of {size(limits.memory)}."
                step = "slopd files an issue on the repository with the details."
                store.workers.tell("memory.breach", worker, message, step, warning=True)
                live.site.woken.set()


def _unless_secret(context: Context, name: str) -> str:
    """The system cuts names short, so part of a secret must be caught too."""
    pieces = (name[start : start + 8] for start in range(len(name) - 7))
    return "?" if any(piece in secret for piece in pieces for secret in context.redact.secrets) else name
