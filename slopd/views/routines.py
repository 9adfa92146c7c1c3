"""Routines, and their last firings."""

from collections.abc import Iterator
from dataclasses import asdict

from slopd.model.reason import Explanation
from slopd.model.repo import RepoState
from slopd.model.routine import Firing, Manifest, Phase
from slopd.rules.core.evidence import of_words
from slopd.rules.core.explain import explain
from slopd.rules.core.text import one_line
from slopd.rules.routines.schedule import describe, next_after
from slopd.rules.workers import calls
from slopd.store.firings import Totals
from slopd.store.store import Store
from slopd.views.common import View, explained, iso

_HISTORY = 10


def routines_of(store: Store | None, key: str, name: str, manifest: Manifest) -> Iterator[View]:
    schedules = (store.memos.schedules.get(key) if store else None) or {}
    for routine in manifest.routines:
        history = store.firings.history(key, routine.name, _HISTORY) if store else []
        schedule = schedules.get(routine.name)
        is_set = routine.enabled and schedule and schedule.trigger == routine.trigger
        yield {
            "repo": name,
            "name": routine.name,
            "enabled": routine.enabled,
            "on": describe(routine.trigger),
            "steps": [step.name for step in routine.steps],
            "last_at": iso(history[0].at) if history else None,
            "next_at": iso(next_after(routine.trigger, schedule.last)) if is_set and schedule else None,
            "totals": asdict(store.firings.totals(key, routine.name) if store else Totals()),
            "history": [_firing(store, firing) for firing in history if store],
        }


def setbacks(store: Store, state: RepoState) -> Iterator[View]:
    """The routines whose last firing to end was blocked or failed. One that has only begun mends nothing."""
    for name in store.memos.routines.get(state.key) or ():
        firing = store.firings.last_ended(state.key, name)
        if firing is None or firing.phase is Phase.DONE:
            continue
        cleared = calls.noted(str(firing.id), store.memos.cleared.get(f"{state.key}:{name}"))
        step = f"See to that, then run `slopd routines run {state.name}:{name}`."
        if store.firings.history(state.key, name, 1)[0].id != firing.id:
            step = "It has been fired again."
        yield {
            "repo": state.name,
            "name": name,
            "status": firing.phase,
            "firing": firing.id,
            "since": iso(firing.ended_at or firing.at),
            "cleared": cleared,
            **explained(
                calls.after(Explanation(of_words(firing.reason).gist, step, True, _in_full(firing)), cleared)
            ),
        }


def _in_full(firing: Firing) -> str:
    """Its reason, with the lines of the agent's words that this has put on one."""
    for words in (
        step.summaries[-1] for step in firing.steps.values() if step.summaries and step.summaries[-1].strip()
    ):
        before, found, _ = firing.reason.partition(one_line(words, 60).removesuffix("…"))
        if found:
            return f"{before}\n\n{words}"
    return firing.reason


def broken_files(store: Store, state: RepoState) -> Iterator[View]:
    problems = store.memos.shown.get(f"{state.key}:routines")
    if problems and store.memos.routines.get(state.key) is not None:
        step = "Correct it; `slopd routines check` lists all problems. Until then it does not fire."
        why = Explanation(f"A routine's file is broken: {problems.splitlines()[0]}", step, True, problems)
        yield {"repo": state.name, **explained(why)}


def _firing(store: Store, firing: Firing) -> View:
    runs = (store.runs.get(step.run) for step in firing.steps.values())
    held = next((run.reason for run in runs if run and run.reason), None)
    return {
        "id": firing.id,
        "status": firing.phase,
        "cause": firing.cause,
        "at": iso(firing.at),
        "ended_at": iso(firing.ended_at),
        "reason": firing.reason or (explain(held).text if held else ""),
        "untrusted": firing.origin.untrusted,
        "cost_usd": round(firing.cost_usd, 4),
        "issues": firing.issues,
        "steps": [
            {"name": name, "status": s.phase, "runs": s.runs, "summaries": s.summaries, "output": s.output}
            for name, s in firing.steps.items()
        ],
    }
