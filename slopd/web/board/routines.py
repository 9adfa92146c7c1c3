"""Gathers what the Routines page shows."""

from slopd import views
from slopd.views import View
from slopd.views.routines import routines_of, setbacks
from slopd.web.backend import Backend


def arrange(backend: Backend) -> View:
    routines, problems, states = [], [], views.watched(backend.store)
    for state in states:
        manifest = backend.context.manifest(state)
        problems += [(state.name, problem) for problem in manifest.problems]
        halted = {setback["name"]: setback for setback in setbacks(backend.store, state)}
        routines += [
            routine | {"site": state.info and state.info.url, "setback": halted.get(routine["name"])}
            for routine in routines_of(backend.store, state.key, state.name, manifest)
        ]
    return {
        "routines": sorted(routines, key=lambda routine: not routine["setback"]),
        "problems": problems,
        "several": len(states) > 1,
        "has_log": lambda run: backend.context.home.run_log(run).exists(),
    }
