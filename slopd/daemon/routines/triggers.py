"""What fires a routine: its schedule, an event, or a person."""

from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.model.event import Event, Origin
from slopd.model.routine import Firing, Manifest, Routine
from slopd.rules.core.polling import is_in_reserve
from slopd.rules.routines import firings
from slopd.rules.routines.schedule import due_routines
from slopd.store.store import Store


def fire_routines(repo: WatchedRepo) -> None:
    store = repo.store
    manifest = repo.context.manifest(repo.state) if repo.config.routines else None
    names = tuple(routine.name for routine in manifest.routines) if manifest else None
    if names != store.memos.routines.get(repo.key):  # for the views, which read no file
        store.memos.routines.put(names, repo.key)
    if manifest is None:
        return
    with store.transaction():  # a firing and the note that it was made commit together
        _report_problems(repo, manifest)
        if not repo.state.paused and not is_in_reserve(*repo.forge.client.quota):
            _on_schedule(repo, manifest)
            _on_events(repo, manifest)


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


def start_listening(repo: WatchedRepo) -> int:
    """The last event that routines have been told of. At first that is the newest: history fires nothing."""
    cursors, key = repo.store.memos.cursors, f"routines.{repo.key}"
    if (seen := cursors.get(key)) is None:
        cursors.put(seen := repo.store.events.last_id(), key)
    return seen


def _on_schedule(repo: WatchedRepo, manifest: Manifest) -> None:
    store, now = repo.store, repo.clock.now()
    before = store.memos.schedules.get(repo.key) or {}
    due, schedules = due_routines(manifest, before, repo.clock.calendar(), now)
    for routine in due:
        if _unfinished(store, repo.key, routine):
            _skip(repo, routine, "it is still running")
        else:
            store.firings.save(Firing(repo.key, routine, "its schedule", now, origin=Origin(1)))
    if schedules != before:
        store.memos.schedules.put(schedules, repo.key)


def _on_events(repo: WatchedRepo, manifest: Manifest) -> None:
    store, seen, newest = repo.store, start_listening(repo), repo.store.events.last_id()
    broken = {problem.routine for problem in manifest.problems}
    if "" in broken and not manifest.routines:  # the folder itself
        return
    behind = store.memos.behind.get(repo.key) or {}
    for routine in manifest.routines:
        if routine.enabled and routine.trigger.event:
            for event in store.events.of_kinds([routine.trigger.event], behind.get(routine.name, seen)):
                if event.repo in (None, repo.key):
                    _on_event(repo, routine, event)
    # A sensor's event has been acknowledged and will not come again, so it waits for the repair.
    if (waiting := {name: behind.get(name, seen) for name in broken}) != behind:
        store.memos.behind.put(waiting, repo.key)
    if newest != seen:
        store.memos.cursors.put(newest, f"routines.{repo.key}")


def _on_event(repo: WatchedRepo, routine: Routine, event: Event) -> None:
    store = repo.store
    worker = store.workers.last(repo.key, event.issue) if event.issue else None
    origin = firings.origin_of(event, *([worker.origin] if worker else []))
    if why := firings.why_skipped(event, origin, _unfinished(store, repo.key, routine)):
        _skip(repo, routine, why)
    else:
        fields = firings.fields_of(event, repo.state.name)
        store.firings.save(Firing(repo.key, routine, event.kind, repo.clock.now(), fields, origin))


def _unfinished(store: Store, repo: str, routine: Routine) -> int:
    return sum(firing.routine.name == routine.name for firing in store.firings.unfinished(repo))


def _skip(repo: WatchedRepo, routine: Routine, why: str) -> None:
    message = f"The routine {routine.name} was skipped: {why}."
    repo.store.events.add("routine.skipped", message, repo.key, routine=routine.name)


def _report_problems(repo: WatchedRepo, manifest: Manifest) -> None:
    text = repo.context.redact("\n".join(map(str, manifest.problems[:10]))) or None
    if text != repo.store.memos.shown.get(f"{repo.key}:routines"):
        repo.store.memos.shown.put(text, f"{repo.key}:routines")
        if text:
            step = "Those routines do not fire until they are mended. See `slopd routines check`."
            repo.store.events.add("routine.invalid", text, repo.key, warning=True, next_step=step)
