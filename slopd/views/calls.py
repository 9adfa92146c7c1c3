"""Sorts a status into what holds up many issues, what needs a person, and the rest."""

from dataclasses import dataclass
from datetime import datetime

from slopd.model.reason import Explanation
from slopd.rules.runs.holds import with_words
from slopd.rules.workers.calls import FRESH
from slopd.views.common import View, explained


@dataclass(frozen=True)
class Sorted:
    holds: list[View]  # each has a `kind`, and a `repo` or None
    calls: list[View]  # issues and routines, by their `kind`
    going: list[View]  # at work, or queued
    ended: list[View]  # lately, newest first
    told: set[str]  # the reasons that a hold has given


def sort(status: View, now: datetime) -> Sorted:
    holds = _holds(status)
    told = {each["reason"] for each in (*holds, *status["agents"])}
    queue = [item | {"status": "queued", "ended": False} for item in status["queue"]]
    queued = {(item["repo"], item["issue"]) for item in queue}
    workers = [w for w in status["workers"] if not (w["ended"] and (w["repo"], w["issue"]) in queued)]
    calls = [routine | {"kind": "routine"} for routine in status["routines"] if routine["needs_you"]]
    going, ended = [], []
    for item in (*workers, *queue):
        is_asking = item.get("question") and not item["cleared"]  # even while something else holds it
        if is_asking or (item["needs_you"] and item["reason"] not in told):
            calls.append(item | {"kind": "issue"})
        elif not item["ended"]:
            going.append(item)
        elif now - datetime.fromisoformat(item["since"]) < FRESH:
            ended.append(item)
    calls.sort(key=lambda item: (not item.get("question"), bool(item.get("ended"))))
    ended.sort(key=lambda worker: (worker["since"], worker["id"]), reverse=True)
    return Sorted(holds, calls, going, ended, told)


def _holds(status: View) -> list[View]:
    holds = []
    if problem := status["daemon"]["settings_problem"]:
        why = Explanation(problem, "slopd uses the last good settings until they are corrected.", True)
        holds.append({"kind": "settings", "repo": None, **explained(why)})
    holds += [hold | {"repo": repo["name"]} for repo in status["repos"] for hold in repo["holds"]]
    for agent in status["agents"]:
        holds.append(
            agent | {"kind": "agent", "repo": None, "reason": with_words(agent["reason"], agent["detail"])}
        )
    return holds + [broken | {"kind": "routines"} for broken in status["broken_routines"]]
