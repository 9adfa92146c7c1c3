"""Gathers what the Routines page shows, and the routines that the overview must tell of."""

from collections.abc import Iterator

from slopd.daemon import routine_views, views
from slopd.daemon.places import run_log
from slopd.daemon.views import View
from slopd.model.firing import Phase
from slopd.web.desk import Desk


def arrange(desk: Desk) -> View:
    routines, problems, states = [], [], views.watched(desk.store)
    for state in states:
        manifest = desk.context.manifest(state)
        problems += [(state.name, problem) for problem in manifest.problems]
        routines += [
            routine | {"site": state.info and state.info.url, "setback": _setback(routine)}
            for routine in routine_views.routines(desk.store, state.key, state.name, manifest)
        ]
    return {
        "routines": sorted(routines, key=lambda routine: not routine["setback"]),
        "problems": problems,
        "several": len(states) > 1,
        "has_log": lambda run: run_log(desk.context.home, run).exists(),
    }


def halted(desk: Desk) -> Iterator[View]:
    return (routine for routine in arrange(desk)["routines"] if routine["setback"])


def _setback(routine: View) -> View | None:
    """The last firing that ended, if it was blocked or failed. One that has only begun mends nothing."""
    last = next((firing for firing in routine["history"] if firing["status"].ended), None)
    return last if last and last["status"] is not Phase.DONE else None
