"""What every route needs: the daemon, and the things that a URL names."""

import threading
import time
from dataclasses import dataclass, field
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Request

from slopd import views
from slopd.daemon.boot import Daemon
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.model.command import Command, Fate, Verb
from slopd.model.repo import RepoState
from slopd.model.run import Run
from slopd.store.store import Store

_ANSWER_SECONDS = 5.0  # to wait for the daemon's answer to a command


@dataclass(frozen=True)
class Backend:
    daemon: Daemon
    closing: threading.Event = field(default_factory=threading.Event)

    @property
    def context(self) -> Context:
        return self.daemon.context

    @property
    def store(self) -> Store:
        return self.context.store

    def status(self) -> views.View:
        return views.status(self.context.home, self.store)

    def repo(self, name: str) -> RepoState:
        return self.store.repos.named(name) or _missing(f"slopd does not watch {name}.")

    def watched(self, state: RepoState) -> WatchedRepo:
        found = (repo for repo in self.daemon.repos.values() if repo.key == state.key)
        return next(found, None) or _missing(f"slopd does not watch {state.name} now.")

    def issue(self, state: RepoState, number: int) -> views.View:
        view = views.issue(self.store, state, number)
        return view or _missing(f"slopd has not taken up {state.name}#{number}.")

    def diff(self, state: RepoState, issue: views.View) -> str:
        return self.context.redact.verbatim(views.diff(self.context.home, self.context.environ, state, issue))

    def run(self, run_id: int) -> Run:
        return self.store.runs.get(run_id) or _missing(f"There is no run {run_id}.")

    def command(
        self, verb: Verb, state: RepoState | None, issue: int | None = None, **details: Any
    ) -> Command:
        """Goes through the inbox like any other, and comes back with its answer if that is prompt."""
        if state and issue and self.store.workers.last(state.key, issue) is None:
            _missing(f"{state.name}#{issue} has no worker.")
        command = self.store.submit(
            Command(verb, self.context.clock.now(), state.key if state else None, issue, **details)
        )
        self.context.wake()
        deadline = time.monotonic() + _ANSWER_SECONDS
        while command.fate is Fate.PENDING and time.monotonic() < deadline and not self.closing.wait(0.02):
            command = self.store.inbox.get(command.id)
        return command


def _missing(reason: str) -> Any:
    raise HTTPException(404, reason)


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


WithBackend = Annotated[Backend, Depends(_backend)]


def _repo(backend: WithBackend, owner: str, name: str) -> RepoState:
    return backend.repo(f"{owner}/{name}")


Repo = Annotated[RepoState, Depends(_repo)]  # from {owner}/{name} in the path
Number = Annotated[int, Path(ge=1, lt=2**53)]
