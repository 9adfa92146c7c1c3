"""What fires a routine: its schedule, an event, or a person."""

from dataclasses import replace

from slopd.daemon.context import Context
from slopd.daemon.site import Site
from slopd.model.event import Event
from slopd.model.firing import Firing, Phase, Schedule
from slopd.model.routine import Manifest, Routine
from slopd.model.worker import Origin
from slopd.rules import firings
from slopd.rules.rota import is_in_reserve
from slopd.rules.schedule import latest_due
from slopd.store.store import Store


def fire_routines(site: Site) -> None:
    if site.repo.routines is None:
        return
    store, manifest = site.store, site.context.manifest(site.state)
    with store.transaction():  # a firing and the note that it was made commit together
        _report_problems(site, manifest)
        if not site.state.paused and not is_in_reserve(*site.github.client.quota):
            _on_schedule(site, manifest)
            _on_events(site, manifest)


def fire_by_hand(context: Context, repo: str, name: str) -> tuple[bool, str]:
    """Whether it was fired, and what to tell the person. A disabled routine can be tried this way."""
    manifest = context.manifest(context.store.repos.get(repo))
    routine = next((routine for routine in manifest.routines if routine.name == name), None)
    if routine is None:
        problems = [str(problem) for problem in manifest.problems if problem.routine == name]
        names = ", ".join(routine.name for routine in manifest.routines) or "none"
        return False, "\n".join(problems) or f"There is no routine {name!r}. There are: {names}."
    if _unfinished(context.store, repo, routine):
        return False, f"The routine {name} is still running."
    context.store.firings.save(Firing(repo, routine, "by hand", context.clock.now(), origin=Origin(1)))
    return True, f"The routine {name} is starting."


def start_listening(site: Site) -> int:
    """The last event that routines have been told of. At first that is the newest: history fires nothing."""
    cursors, key = site.store.memos.cursors, f"routines.{site.key}"
    if (seen := cursors.get(key)) is None:
        cursors.put(seen := site.store.events.last_id(), key)
    return seen


def _on_schedule(site: Site, manifest: Manifest) -> None:
    store, now = site.store, site.clock.now()
    before = store.memos.schedules.get(site.key) or {}
    broken = {
        problem.routine for problem in manifest.problems
    }  # these keep their place until they are mended
    schedules = {name: schedule for name, schedule in before.items() if name in broken or "" in broken}
    for routine in (r for r in manifest.routines if r.enabled and r.trigger.event is None):
        schedule = before.get(routine.name)
        if (
            schedule is None
            or schedule.trigger != routine.trigger
            or schedule.last - now > firings.CLOCK_FAULT
        ):
            schedule = Schedule(routine.trigger, now)
        if due := latest_due(routine.trigger, schedule.last, now):  # however many were missed, it is one
            schedule = replace(schedule, last=due)
            if _unfinished(store, site.key, routine):
                _skip(site, routine, "it is still running")
            else:
                store.firings.save(Firing(site.key, routine, "its schedule", now, origin=Origin(1)))
        schedules[routine.name] = schedule
    if schedules != before:
        store.memos.schedules.put(schedules, site.key)


def _on_events(site: Site, manifest: Manifest) -> None:
    store, seen, newest = site.store, start_listening(site), site.store.events.last_id()
    broken = {problem.routine for problem in manifest.problems}
    if "" in broken and not manifest.routines:  # the folder itself
        return
    behind = store.memos.behind.get(site.key) or {}
    for routine in manifest.routines:
        if routine.enabled and routine.trigger.event:
            for event in store.events.of_kinds([routine.trigger.event], behind.get(routine.name, seen)):
                if event.repo in (None, site.key):
                    _on_event(site, routine, event)
    # A sensor's event has been acknowledged and will not come again, so it waits for the repair.
    if (waiting := {name: behind.get(name, seen) for name in broken}) != behind:
        store.memos.behind.put(waiting, site.key)
    if newest != seen:
        store.memos.cursors.put(newest, f"routines.{site.key}")


def _on_event(site: Site, routine: Routine, event: Event) -> None:
    store = site.store
    worker = store.workers.last(site.key, event.issue) if event.issue else None
    origin = firings.origin_of(event, *([worker.origin] if worker else []))
    if origin.depth > firings.MOST_DEPTH:
        _skip(site, routine, f"{firings.MOST_DEPTH} routines in a row have led to this `{event.kind}`")
    elif len(_unfinished(store, site.key, routine)) >= firings.MOST_QUEUED:
        _skip(site, routine, f"{firings.MOST_QUEUED} events are waiting for it already")
    else:
        fields = firings.fields_of(event, site.state.name)
        store.firings.save(Firing(site.key, routine, event.kind, site.clock.now(), fields, origin))


def _unfinished(store: Store, repo: str, routine: Routine) -> list[Phase]:
    return [firing.phase for firing in store.firings.unfinished(repo) if firing.routine.name == routine.name]


def _skip(site: Site, routine: Routine, why: str) -> None:
    site.store.events.add(
        "routine.skipped", f"The routine {routine.name} was skipped: {why}.", site.key, routine=routine.name
    )


def _report_problems(site: Site, manifest: Manifest) -> None:
    text = site.context.redact("\n".join(map(str, manifest.problems[:10]))) or None
    if text != site.store.memos.shown.get(f"{site.key}:routines"):
        site.store.memos.shown.put(text, f"{site.key}:routines")
        if text:
            step = "Those routines do not fire until they are mended. See `slopd routines check`."
            site.store.events.add("routine.invalid", text, site.key, warning=True, next_step=step)
