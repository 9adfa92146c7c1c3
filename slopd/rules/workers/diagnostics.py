"""When one of slopd's diagnostic issues no longer holds, and the word with which it is closed."""

from collections.abc import Sequence

from slopd.model.repo import CiStatus, RepoState
from slopd.model.run import Run
from slopd.model.worker import Status, Worker
from slopd.rules.core.branches import issue_of
from slopd.rules.core.explain import explain
from slopd.rules.core.text import listing
from slopd.rules.runs import memory_reports

BASE, MERGE = "diagnostic:base:", "diagnostic:merge:"


def is_report(marker: str | None) -> bool:
    return (marker or "").startswith((BASE, MERGE, memory_reports.PREFIX))


def issue_in(key: str) -> int | None:
    return issue_of(key.removeprefix(memory_reports.PREFIX))


def still_holds(key: str, state: RepoState, workers: Sequence[Worker], runs: Sequence[Run]) -> bool:
    """`workers` and `runs` are the repository's unfinished ones."""
    if key.startswith(BASE):  # the debounced status alone may be a restored database's
        is_green = state.health.status is CiStatus.GREEN and state.base and state.base.ci is CiStatus.GREEN
        return not is_green or state.incident is not None
    if key.startswith(MERGE):  # a base on which no check runs is green too
        return not (state.base and state.base.is_tested)
    at_work = [memory_reports.key_of_worker(worker) for worker in workers if not worker.status.ended]
    return key in at_work + [memory_reports.key_of_chore(run) for run in runs if not run.worker]


def last_word(key: str, state: RepoState, worker: Worker | None) -> str:
    """`worker` is the last one of the issue that the report names."""
    if key.startswith(BASE) and state.info and state.base:
        return f"**Closed.** CI is green on {listing([state.info.base])} again, at {state.base.tip}."
    if key.startswith(MERGE) and state.base:
        return f"**Closed.** The required checks have passed on {state.base.tip}."
    if worker is None or memory_reports.key_of_worker(worker) != key:
        return "**Closed.** That work has ended, and holds no memory any more."
    go_on = f" #{worker.issue} says how to go on." if worker.status is Status.FAILED else ""
    return f"**Closed.** The work on #{worker.issue} has ended. {explain(worker.reason).text}{go_on}"
