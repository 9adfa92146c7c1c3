"""Step 4: observe, decide and act for each worker, until it has to wait."""

from dataclasses import replace
from typing import Any

from loguru import logger

from slopd.daemon.hear import hear_comments
from slopd.daemon.observe import observe
from slopd.daemon.perform import perform, store_step
from slopd.daemon.site import EXTRA, Site
from slopd.daemon.trouble import LOCAL_TROUBLE, why_of
from slopd.github.errors import GitHubError
from slopd.model.process import Ending
from slopd.model.run import Result, RunState
from slopd.model.why import Why
from slopd.model.worker import Status, Worker
from slopd.rules.actions import fail, move
from slopd.rules.explain import standstill
from slopd.rules.lifecycle import decide
from slopd.rules.queue import has_turn
from slopd.rules.situation import Situation
from slopd.store.errors import Stale, StoreError

_POLL_COST = 6  # the pull request, its checks and statuses, and three kinds of comment
_MOST_STEPS = 30  # a straight way takes far fewer; facts that keep changing must not hold the cycle


def advance_workers(site: Site) -> None:
    workers = [worker for worker in site.store.workers.unsettled(site.key) if not worker.status.ended]
    now = site.clock.now()
    # In queue order, so that the next one's turn comes in the cycle that ends the last one's.
    for worker in sorted(workers, key=lambda worker: (worker.queued_at or now, worker.id)):
        if site.rota.is_resting(worker.id, _circumstances(site, worker)):
            continue
        trouble = None
        try:
            site.rota.rouse(worker.id)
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
        if trouble:
            site.rota.rouse(EXTRA)  # the repository may have been renamed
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
    if worker and worker.pull is None and not worker.children and not site.may_spawn:
        worker = _catch_up(site, worker)
    asked, is_first = site.github.client.requests, True
    for _ in range(_MOST_STEPS):
        if worker is None or worker.status.ended:
            return
        if worker.status is Status.MERGING:  # a cancel written since the cycle began makes the step stale
            site.github.client.refresh()
            hear_comments(site)
        situation = observe(site, worker)
        worker = perform(site, situation, decide(situation))
        if worker is None and _may_rest(situation):
            cost = max(site.github.client.requests - asked, 1) if is_first else _POLL_COST
            site.rota.rest(situation.worker.id, cost, _circumstances(site, situation.worker, situation))
        is_first = False


def _may_rest(s: Situation) -> bool:
    """Only a pull request costs requests to watch. The head of the merge queue holds up the others."""
    is_next = s.worker.queued_at is not None and s.has_turn and standstill(s.state) is None
    return s.pull is not None and not is_next


def _circumstances(site: Site, worker: Worker, seen: Situation | None = None) -> object:
    """All that can move a waiting worker, apart from its pull request and the time."""
    state, run = (seen.state, seen.run) if seen else (site.state, site.store.runs.get(worker.run))
    listed = next((i for i in site.github.labelled(site.repo.label) if i.number == worker.issue), None)
    others = site.store.workers.unsettled(site.key) if worker.queued_at else ()
    turn = has_turn(worker, others, site.settings, site.clock.now())
    repo = (state.base, state.health.status, state.paused, state.guard.required, site.settings)
    return worker.version, run and run.result is not None, listed and listed.labels, turn, repo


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
            replace(found.worker, run=None, asked=None, implemented=True, head=worker.pushed or worker.fork)
        )


def _has_work(site: Site, worker: Worker) -> bool:
    return site.clone.fetch_commit(site.remote, worker.head)


def _note(site: Site, worker: Worker, trouble: Why | None) -> None:
    if trouble:
        logger.warning("{}#{}: {}", site.key, worker.issue, trouble.reason)
    with site.store.transaction():
        site.store.workers.save(replace(site.store.workers.get(worker.id), trouble=trouble))
