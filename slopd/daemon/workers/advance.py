"""Step 4: observe, decide and act for each worker, until it has to wait."""

from dataclasses import replace
from functools import partial

from loguru import logger

from slopd.daemon.base.health import read_base
from slopd.daemon.core.repository import EXTRA, LOCAL_TROUBLE, WatchedRepo, reason_for
from slopd.daemon.people.comments import read_comments
from slopd.daemon.runs.damage import mend_clone
from slopd.daemon.workers.observe import observe
from slopd.daemon.workers.perform import perform, store_step
from slopd.forges.errors import ForgeError, Refused, Unavailable
from slopd.model.reason import Reason
from slopd.model.repo import RepoState
from slopd.model.run import Run
from slopd.model.worker import Status, Worker
from slopd.rules.core.explain import explain
from slopd.rules.workers.actions import Step
from slopd.rules.workers.backoff import after_failure, is_backing_off, is_lasting, trouble_of
from slopd.rules.workers.lifecycle import commits_lost, decide
from slopd.rules.workers.merge_queue import has_turn
from slopd.rules.workers.polling import local_facts, may_defer
from slopd.store.errors import Stale, StoreError
from slopd.workspace.errors import GitError

_POLL_COST = 3  # the pull request, its checks and its statuses
_MOST_STEPS = 30  # a straight way takes far fewer; facts that keep changing must not hold the cycle


def advance_workers(repo: WatchedRepo) -> None:
    workers = [worker for worker in repo.store.workers.unsettled(repo.key) if not worker.status.ended]
    now = repo.clock.now()
    # In queue order, so that the next one's turn comes in the cycle that ends the last one's.
    for worker in sorted(workers, key=lambda worker: (worker.queued_at or now, worker.id)):
        if repo.polling.is_deferred(
            worker.id, _facts(repo, worker, repo.state, repo.store.runs.get(worker.run))
        ):
            continue
        try:
            repo.polling.make_due(worker.id)
            trouble = _advance(repo, worker)
            repo.caught_up.add(worker.id)
        except Stale:
            repo.woken.set()
            continue
        except LOCAL_TROUBLE as error:
            trouble = reason_for(repo, error)
        except (ForgeError, StoreError):
            raise
        except Exception as error:
            logger.exception("{}#{}: unexpected error", repo.key, worker.issue)
            trouble = reason_for(repo, error)
        if trouble:
            repo.polling.make_due(EXTRA)  # the repository may have been renamed
        if trouble != worker.trouble:
            _note(repo, worker, trouble)


def _advance(repo: WatchedRepo, worker: Worker) -> Reason | None:
    """Gives the trouble, if a write has failed."""
    has_head = partial(repo.clone.fetch_commit, repo.remote, worker.work.head)
    if not (has_head() or (mend_clone(repo, at_once=True) and has_head())):
        store_step(repo, worker, commits_lost(worker, read_base(repo, afresh=True).tip))
        return None
    client, asked = repo.forge.client, repo.forge.client.requests
    for steps in range(_MOST_STEPS):
        if worker.status is Status.MERGING:  # a cancel written since the cycle began makes the step stale
            client.refresh()
            read_comments(repo)
        s = observe(repo, worker)
        if repo.has_slept:  # its facts are older than its time, and a stop or an answer may be unread
            raise Stale
        action = decide(s)
        if (
            not isinstance(action, Step)
            and worker.failures
            and is_backing_off(worker.failures, s.settings, s.now)
        ):
            return trouble_of(worker.failures)
        try:
            after = perform(repo, s, action)
        except (Unavailable, Refused, GitError) as error:
            if isinstance(action, Step):
                raise
            return _note_failure(repo, worker, error)
        if after is None and may_defer(s):
            cost = _POLL_COST if steps else max(client.requests - asked, 1)
            repo.polling.defer(worker.id, cost, _facts(repo, worker, s.state, s.run))
        if after is None or after.status.ended:
            break
        worker = after
    return None


def _note_failure(repo: WatchedRepo, worker: Worker, error: Exception) -> Reason:
    failures = after_failure(worker.failures, explain(reason_for(repo, error)).text, repo.clock.now())
    with repo.store.transaction():
        repo.store.workers.save(replace(repo.store.workers.get(worker.id), failures=failures))
        if is_lasting(failures) and not is_lasting(worker.failures):
            repo.store.workers.add_event(
                "worker.needs_you", replace(worker, reason=trouble_of(failures)), warning=True
            )
    return trouble_of(failures)


def _facts(repo: WatchedRepo, worker: Worker, state: RepoState, run: Run | None) -> object:
    listed = next((i for i in repo.forge.labelled(repo.config.label) if i.number == worker.issue), None)
    others = repo.store.workers.unsettled(repo.key) if worker.queued_at else ()
    turn = has_turn(worker, others, repo.settings, repo.clock.now())
    return local_facts(worker, state, run, listed), turn, repo.settings


def _note(repo: WatchedRepo, worker: Worker, trouble: Reason | None) -> None:
    if trouble:
        logger.warning("{}#{}: {}", repo.key, worker.issue, explain(trouble).text)
    with repo.store.transaction():
        repo.store.workers.save(replace(repo.store.workers.get(worker.id), trouble=trouble))
