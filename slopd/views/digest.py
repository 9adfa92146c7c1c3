"""The digest: what needs a person, and what merged, failed, was reverted and was spent since some time."""

from datetime import datetime, timedelta

from pydantic import TypeAdapter, ValidationError

from slopd.model.worker import Status
from slopd.rules.workers.story import undone
from slopd.settings import values
from slopd.store.store import Store
from slopd.views.account import accounts
from slopd.views.calls import sort
from slopd.views.common import View, iso
from slopd.views.issues import brief, proof
from slopd.views.status import watched

_OVERTAKEN = {"needs_you": False, "next_step": "Nothing to do: it has been taken up again."}


def period(text: str, name: str) -> timedelta:
    """Read as a duration in the settings is. The error starts with `name`."""
    try:
        return TypeAdapter[timedelta](values.Period).validate_python(text)
    except ValidationError as invalid:
        raise ValueError(values.sentence(name, invalid.errors()[0]["ctx"]["error"])) from None


def digest(store: Store, status: View, since: datetime, now: datetime) -> View:
    """What needs a person is listed however old it is."""
    keys, work = {state.key for state in watched(store)}, sort(status, now)
    ended = [worker for worker in store.workers.merged_or_failed(since) if worker.repo in keys]
    ended.sort(key=lambda worker: worker.since, reverse=True)
    reverted, usage = undone(ended), store.runs.usage_since(since)
    lists: dict[str, list[View]] = {"merged": [], "failed": [], "reverted": []}
    for worker, account in zip(ended, accounts(store, ended), strict=True):
        last = store.workers.last(worker.repo, worker.issue)
        is_last = last is not None and last.id == worker.id
        item = brief(account) | ({} if is_last else _OVERTAKEN)
        if worker.status is Status.FAILED:
            lists["failed"] += [item] if is_last else []
        elif worker.revert:
            lists["reverted"].append(item)
        elif (worker.repo, worker.pull) not in reverted:
            by_slopd = bool(worker.merge and worker.merge.by_slopd)
            lists["merged"].append(item | {"proof": proof(worker), "by_slopd": by_slopd})
    return {
        "since": iso(since),
        "until": iso(now),
        "running": status["daemon"]["running"],
        "repos": [repo["name"] for repo in status["repos"]],
        "needs_you": [*(hold for hold in work.holds if hold["needs_you"]), *work.calls],
        **lists,
        "held_up": [hold for hold in work.holds if not hold["needs_you"]],
        "waiting": work.going,
        "cost_usd": round(usage.cost_usd, 6),
        "cost_known": not usage.unpriced_runs,
        "cost": usage.cost,
    }
