"""The daemon's steps on a throwaway copy of the store: for a dry run, and for commands that only read."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from slopd.daemon.base.guard import check_guard
from slopd.daemon.base.health import check_health
from slopd.daemon.boot import check_start
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.workers.claim import claim_issues
from slopd.daemon.workers.observe import observe
from slopd.forges.limits import Limits
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.model.repo import CiStatus
from slopd.model.worker import Worker
from slopd.rules.core.explain import explain
from slopd.rules.core.text import listing
from slopd.rules.workers import actions
from slopd.rules.workers.lifecycle import decide
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from slopd.store.backups import copy_database
from slopd.store.store import Store


@contextmanager
def on_a_copy(
    home: Home, source: SettingsSource, clock: Clock, redact: Redactor
) -> Iterator[list[WatchedRepo]]:
    credentials = check_start(source.current, redact, agents=False)
    home.create()
    with tempfile.TemporaryDirectory(prefix="slopd-") as folder:
        copy = Path(folder, "slopd.db")
        if home.database.exists():
            copy_database(home.database, copy)
        with closing(Store.boot(copy, clock)) as store:
            limits = Limits(store.clock)
            context = Context(home, source, store, store.clock, redact, credentials, limits, lambda: None)
            yield [WatchedRepo(context, config) for config in source.current.settings.repos]


def decisions(repo: WatchedRepo) -> Iterator[str]:
    """One cycle's decisions. Nothing here can write to the forge: no action is performed."""
    repo.connect()
    repo.require_writers()
    guarded = check_guard(repo)
    why = explain(repo.state.guard.reason)
    if not guarded:
        yield f"guard: {why}"
        yield "Nothing would be claimed, started or merged."
        return
    yield f"guard: {why.text}" if repo.state.needs_guard else 'guard: not needed (`merge = "never"`)'
    base = check_health(repo, scheduled=True)
    yield f"base CI: {base.ci} {listing(base.failing or base.pending)}".strip()
    if repo.state.health.status is CiStatus.RED:
        yield "The base is red: slopd would run its jobs again, then revert its own merge or report it."
    before = {worker.id for worker in repo.store.workers.unsettled(repo.key) if not worker.status.ended}
    claim_issues(repo, base)
    workers = [worker for worker in repo.store.workers.unsettled(repo.key) if not worker.status.ended]
    for worker in workers:
        if worker.id in before:
            yield f"#{worker.issue} ({worker.status}): {_describe(worker, decide(observe(repo, worker)))}"
        else:
            verb = "adopt" if worker.adopted else "claim"
            yield f"#{worker.issue}: would {verb} {worker.title!r} on the branch {worker.work.branch}"
    waiting = repo.store.memos.waiting.get(repo.key) or ()
    for item in waiting:
        yield f"#{item.issue}: would not claim. {explain(item.reason).text}"
    if not workers and not waiting:
        yield f"No open issue has the label `{repo.config.label}`."


def _describe(worker: Worker, action: actions.Action) -> str:
    match action:
        case actions.Step(job=job) if job:
            return f"would start a `{job.role}` run"
        case actions.Step(worker=after):
            moves = after.status is not worker.status
            return f"would {f'go to {after.status}' if moves else 'wait'}. {explain(after.reason).text}"
        case actions.FileChild() | actions.LabelChild():
            return "would file and label the parts that it was split into"
        case actions.Push():
            return f"would push {worker.work.head[:7]} to {worker.work.branch}"
        case actions.OpenPull(title=title):
            return f"would open the pull request {title!r}"
        case actions.Reword(part=part):
            return f"would replace the {part} of pull request #{worker.pull}"
        case actions.Rerun(jobs=jobs):
            return f"would run {listing(job.name for job in jobs)} again"
        case actions.Merge() | actions.Enqueue():
            return f"would merge pull request #{worker.pull} at {action.head[:7]}"
        case actions.Dequeue():
            return "would take it out of the forge's merge queue"
