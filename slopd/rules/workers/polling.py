"""What is worth requests: which facts about a worker are read, how often, and which status is posted."""

from collections.abc import Sequence
from datetime import datetime

from slopd.model.forge import Issue, IssueEvent, Pull
from slopd.model.repo import RepoState
from slopd.model.run import Run
from slopd.model.worker import Status, Worker
from slopd.rules.core.current_reason import standstill
from slopd.rules.core.explain import explain
from slopd.rules.workers.labels import FIX_BASE, profile_in
from slopd.rules.workers.situation import Situation
from slopd.settings.schema import RepoSettings, Settings


def needs_pull_details(worker: Worker, pull: Pull) -> bool:
    """Whether its checks, comments and reviews can matter now."""
    is_before_push = worker.status in (Status.CLAIMED, Status.VERIFYING)
    pushed_by_others = pull.head not in (worker.work.head, worker.work.pushed)
    return pull.open and not worker.run and (pushed_by_others or not is_before_push)


def labellers_to_look_up(events: Sequence[IssueEvent], worker: Worker, config: RepoSettings) -> set[str]:
    """The claim has judged the earlier ones, but for a profile's and the one that lets it past a red base."""
    added = (event for event in events if event.kind == "labeled" and event.actor)
    return {
        e.actor or ""
        for e in added
        if e.id > worker.label_event or (e.label or "").casefold() == FIX_BASE or profile_in(e.label, config)
    }


def may_defer(s: Situation) -> bool:
    """Only a pull request costs requests to watch. The head of the merge queue holds up the others."""
    is_next = s.worker.queued_at is not None and s.has_turn and standstill(s.state) is None
    return s.pull is not None and not is_next


def local_facts(worker: Worker, state: RepoState, run: Run | None, listed: Issue | None) -> object:
    """All that can move a waiting worker, but for its turn, the settings, its pull request and the time."""
    repo = (state.base, state.health.status, state.paused, state.guard.required)
    return worker.version, run and run.result is not None, listed and listed.labels, repo


def is_worth_an_edit(worker: Worker, run: Run | None, settings: Settings, now: datetime) -> bool:
    """Each costs quota, so a hiccup is not, and `setup` or `verify` only once it has lasted a cycle."""
    if worker.trouble:
        return explain(worker.trouble).needs_you
    return run is None or run.job.role.is_agent or now - run.asked_at >= settings.cycle
