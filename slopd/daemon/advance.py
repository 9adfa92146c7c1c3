"""Step 4: observe, decide and act for each worker, until it has to wait."""

from dataclasses import replace
from typing import Any

from loguru import logger

from slopd.daemon.hear import hear_comments
from slopd.daemon.observe import observe
from slopd.daemon.perform import perform, store_step
from slopd.daemon.site import Site
from slopd.daemon.trouble import LOCAL_TROUBLE, why_of
from slopd.github.errors import GitHubError
from slopd.model.process import Ending
from slopd.model.run import Result, RunState
from slopd.model.why import Why
from slopd.model.worker import Status, Worker
from slopd.rules.actions import fail, move
from slopd.rules.lifecycle import decide
from slopd.store.errors import Stale, StoreError

_MOST_STEPS = 30  # a straight way takes far fewer; facts that keep changing must not hold the cycle


def advance_workers(site: Site) -> None:
    workers = [worker for worker in site.store.workers.unsettled(site.key) if not worker.status.ended]
    now = site.clock.now()
    # In queue order, so that the next one's turn comes in the cycle that ends the last one's.
    for worker in sorted(workers, key=lambda worker: (worker.queued_at or now, worker.id)):
        trouble = None
        try:
            _advance(site, worker)
        except Stale:
            site.woken.set()
            continue
        except LOCAL_TROUBLE as error:
            trouble = why_of(site, error)
        except (GitHubError, StoreError):
            raise
        except Exception as error:
            logger.exception("{}#{}: unexpected error", site.key, worker.issue)
            trouble = why_of(site, error)
        if trouble != worker.trouble:
            _note(site, worker, trouble)


def _advance(site: Site, worker: Worker | None) -> None:
    if worker and not _has_work(site, worker):
        tip = site.clone.fetch(site.remote, site.github.info.base)
        reset: dict[str, Any] = {"head": tip, "fork": tip, "pushed": None, "implemented": False}
        store_step(
            site, worker, fail(worker, "Its commits are gone from slopd's clone.", "Check the disk", **reset)
        )
        return
    if worker and worker.pull is None and not site.may_spawn:
        worker = _catch_up(site, worker)
    for _ in range(_MOST_STEPS):
        if worker is None or worker.status.ended:
            return
        if worker.status is Status.MERGING:  # a cancel written since the cycle began makes the step stale
            site.github.client.refresh()
            hear_comments(site)
        situation = observe(site, worker)
        worker = perform(site, situation, decide(situation))


def _catch_up(site: Site, worker: Worker) -> Worker:
    """Before a repository's first run: after a restore, GitHub may hold a PR that the database lacks."""
    pull = site.pull_from(worker.branch)
    if pull is None or not site.may_adopt(pull):
        return worker
    with site.store.transaction():
        run = site.store.runs.get(worker.run)
        if run and run.state is RunState.RUNNING:
            return worker
        if run:
            site.store.runs.update(
                run.id, state=RunState.FINISHED, result=run.result or Result(Ending.CANCELLED)
            )
        found = move(
            worker, Status.VERIFYING, f"Going on with pull request #{pull.number}.", pull=pull.number
        )
        # Work of its own that the branch lacks stays under its ref: the pull request is further along.
        return site.store.workers.save(
            replace(found.worker, run=None, implemented=True, head=worker.pushed or worker.fork)
        )


def _has_work(site: Site, worker: Worker) -> bool:
    return site.clone.fetch_commit(site.remote, worker.head)


def _note(site: Site, worker: Worker, trouble: Why | None) -> None:
    if trouble:
        logger.warning("{}#{}: {}", site.key, worker.issue, trouble.reason)
    with site.store.transaction():
        site.store.workers.save(replace(site.store.workers.get(worker.id), trouble=trouble))
