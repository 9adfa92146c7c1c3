"""Finds the store, and the repository and issue that a command names."""

import os
import re
from contextlib import suppress

from slopd.cli.errors import Failed, WrongUsage
from slopd.daemon.core import wakeup
from slopd.daemon.core.clock import SystemClock
from slopd.model.repo import RepoState
from slopd.service.lock import AlreadyRunning, is_running, only_instance
from slopd.settings.addresses import parse_repo
from slopd.settings.home import Home
from slopd.store.backups import snapshots
from slopd.store.errors import Outdated
from slopd.store.store import Store
from slopd.views import watched

_ISSUE = re.compile(
    r"(?:(?P<repo>.+?)(?:#|/issues/|/pulls?/)|#)?(?P<number>[1-9][0-9]{0,9})/?(?:#[a-z][\w-]*)?"
)


def find_home() -> Home:
    return Home.find(os.environ)


def visit_store(home: Home) -> Store | None:
    """None if slopd has never run. An older database is upgraded, unless its daemon is still at work."""
    try:
        return Store.visit(home.database, SystemClock())
    except Outdated:
        with suppress(AlreadyRunning), only_instance(home):
            return Store.boot(home.database, SystemClock())
        raise


def open_store(home: Home) -> Store:
    if store := visit_store(home):
        return store
    was_running = is_running(home)
    wakeup.wake(home)
    if was_running or snapshots(home.backups):
        state = "slopd stops as soon as it notices, and does nothing more. " if was_running else ""
        step = "Run `slopd restore FILE` with a backup, or `slopd run` to start afresh."
        raise Failed(f"{home.database} is gone. {state}{step}")
    step = "Start it with `slopd run owner/name`, or set SLOPD_HOME if it runs with another folder."
    raise Failed(f"slopd has not run with {home.path} yet. {step}")


def find_repo(store: Store, spelling: str) -> RepoState:
    try:
        state = store.repos.named(parse_repo(spelling).name)
    except ValueError:
        state = None
    if state is None:
        raise WrongUsage(f"slopd does not watch {spelling!r}. It watches: {_names(store)}.")
    return state


def key_of(store: Store | None, name: str) -> str:
    """What a repository is stored under, or would be."""
    state = store.repos.named(name) if store else None
    return state.key if state else name.lower()


def find_issue(store: Store, spelling: str) -> tuple[RepoState, int]:
    found = _ISSUE.fullmatch(spelling.strip())
    if found is None:
        raise WrongUsage(f"{spelling!r} is not an issue. Write its number, as in 7, or owner/name#7.")
    number, states = int(found["number"]), watched(store)
    if not found["repo"] and len(states) != 1:
        raise WrongUsage(f"Say which repository, as in owner/name#{number}. slopd watches: {_names(store)}.")
    state = find_repo(store, found["repo"]) if found["repo"] else states[0]
    worker = store.workers.of_thread(state.key, number)  # its pull request can stand for the issue
    return state, worker.issue if worker else number


def _names(store: Store) -> str:
    return ", ".join(state.name for state in watched(store)) or "nothing yet"
