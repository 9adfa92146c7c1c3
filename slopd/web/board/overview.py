"""Arranges the status for one glance: banners, the digest, and the rest by stage."""

from dataclasses import dataclass, field
from datetime import timedelta

from slopd.model.reason import Explanation
from slopd.rules.runs.dispatch import day_spent
from slopd.views import View, calls, digest
from slopd.views.common import explained
from slopd.web.backend import Backend

STAGES = {
    "Queue": ("queued",),
    "Build": ("claimed", "implementing", "verifying", "waiting_answer", "waiting_children"),
    "CI": ("waiting_ci", "fixing_ci", "resolving_conflict"),
    "Review": ("waiting_review", "in_review", "waiting_address", "in_address"),
    "Merge": ("waiting_merge", "merging"),
}


@dataclass
class Banner:
    """One kind of trouble, however many repositories have it."""

    kind: str
    causes: dict[Explanation, list[str]] = field(default_factory=dict)  # with the repositories of each

    @property
    def repos(self) -> list[str]:
        return [name for names in self.causes.values() for name in names]

    @property
    def needs_you(self) -> bool:
        return any(why.needs_you for why in self.causes)


def stage_of(status: str) -> str:
    return next((stage for stage, statuses in STAGES.items() if status in statuses), "Build")


def arrange(backend: Backend) -> View:
    status, now, settings = backend.status(), backend.context.clock.now(), backend.context.settings
    work, night = calls.sort(status, now), digest.digest(backend.store, status, now - timedelta(days=1), now)
    holds = [hold for hold in work.holds if hold["kind"] != "unchecked"]
    if spent := day_spent(settings, status["spent_today_usd"]):
        holds.append({"kind": "budget", "repo": None, **explained(spent)})
    in_digest = {item["id"] for key in ("merged", "failed", "reverted") for item in night[key]}
    return {
        "status": status,
        "banners": _banners(holds),
        "told": work.told | {hold["reason"] for hold in holds},
        "urgent": work.calls,
        "night": night,
        "columns": {
            stage: [item for item in work.going if stage_of(item["status"]) == stage] for stage in STAGES
        },
        "ended": [worker for worker in work.ended if worker["id"] not in in_digest],
        "at_work": sum(item["status"] != "queued" for item in work.going),
        "day_usd": settings.limits.day_usd,
        "labels": sorted({repo.label for repo in settings.repos}),
    }


def _banners(holds: list[View]) -> list[Banner]:
    banners: dict[str, Banner] = {}
    for hold in holds:
        why = Explanation(hold["reason"], hold["next_step"], hold["needs_you"])
        banner = banners.setdefault(hold["kind"], Banner(hold["kind"]))
        banner.causes.setdefault(why, []).extend(filter(None, [hold["repo"]]))
    return list(banners.values())
