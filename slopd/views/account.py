"""An issue's account: its story over all its tries, reverts and parts. Every reader is shown this one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from slopd.model.call import Clearing
from slopd.model.reason import Explanation, Reason
from slopd.model.repo import RepoState, Waiting
from slopd.model.worker import Worker
from slopd.rules.core.current_reason import current_reason, repo_hold
from slopd.rules.core.evidence import Evidence, lead_evidence
from slopd.rules.core.explain import explain
from slopd.rules.core.readers import on_forge
from slopd.rules.workers import calls
from slopd.rules.workers.story import story
from slopd.store.runs import Usage
from slopd.store.store import Store


@dataclass(frozen=True)
class Account:
    state: RepoState
    issue: int
    title: str
    status: str  # its last worker's, or "queued"
    reason: Reason
    call: str
    cleared: Clearing | None
    evidence: Evidence
    tries: Sequence[Worker] = ()  # oldest first, with the reverts among them
    own_usage: Usage = Usage()
    usage: Usage = Usage()  # with that of its parts

    @property
    def why(self) -> Explanation:
        return calls.after(explain(self.reason), self.cleared)

    @property
    def on_forge(self) -> Explanation:
        return on_forge(self.reason, self.issue, self.why.next_step)

    @property
    def story(self) -> str:
        return story(self.tries)


def account_of(store: Store, state: RepoState, number: int) -> Account | None:
    """None if slopd knows nothing of it."""
    worker = store.workers.last(state.key, number)
    account = accounts(store, [worker])[0] if worker else None
    waiting = next((item for item in store.memos.waiting.get(state.key) or () if item.issue == number), None)
    if waiting is None or waiting.tried or (worker and not worker.status.ended):
        return account
    new = queued(store, state, waiting)
    return (
        replace(new, tries=account.tries, own_usage=account.own_usage, usage=account.usage)
        if account
        else new
    )


def queued(store: Store, state: RepoState, item: Waiting) -> Account:
    reason = repo_hold(state) or item.reason
    call = calls.call_id(reason)
    cleared = _noted(store, state, item.issue, call)
    return Account(state, item.issue, item.title, "queued", reason, call, cleared, lead_evidence(reason))


def accounts(store: Store, workers: Sequence[Worker]) -> list[Account]:
    """Each as far as that worker, with few queries for them all."""
    earlier = defaultdict[tuple[str, int], list[Worker]](list)
    for worker in store.workers.before([worker.id for worker in workers]):
        earlier[worker.repo, worker.issue].append(worker)
    tries = [[*(each for each in earlier[w.repo, w.issue] if each.id < w.id), w] for w in workers]
    parts = [
        [part for w in own for number in w.parts for part in store.workers.of_issue(w.repo, number)]
        for own in tries
    ]
    usage = store.runs.usage([worker.id for some in (*tries, *parts) for worker in some])
    states = {key: store.repos.get(key) for key in {worker.repo for worker in workers}}
    waiting = {(key, item.issue): item for key in states for item in store.memos.waiting.get(key) or ()}
    found, now = [], store.clock.now()
    for worker, own, theirs in zip(workers, tries, parts, strict=True):
        state = states[worker.repo]
        reason = current_reason(worker, state, store.runs.get(worker.run))
        call, cleared = calls.call_id(reason, worker), None
        if explain(reason).needs_you:
            known = _noted(store, state, worker.issue, call)
            cleared = calls.clearing(worker, known, state, waiting.get((worker.repo, worker.issue)), now)
        spent = sum((usage[each.id] for each in own), Usage())
        whole = sum((usage[each.id] for each in theirs), spent)
        about = (state, worker.issue, worker.title, worker.status)
        found.append(Account(*about, reason, call, cleared, lead_evidence(reason, worker), own, spent, whole))
    return found


def _noted(store: Store, state: RepoState, issue: int, call: str) -> Clearing | None:
    return calls.noted(call, store.memos.cleared.get(f"{state.key}#{issue}"))
