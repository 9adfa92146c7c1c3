"""Runs the demo: starts the daemon on a stage, and follows what it makes of the stories."""

import json
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from slopd.daemon.boot import Daemon
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.logs import start_logging
from slopd.daemon.practice import looping, practice_daemon
from slopd.demo import sample, scripted_agent
from slopd.demo.stages import Stage, on_gitea, on_practice_forge
from slopd.demo.stories import HELD, SOLVABLE, STORIES, Progress, Story
from slopd.model.event import Event
from slopd.model.redact import Redactor
from slopd.model.repo import CiStatus
from slopd.settings.home import Home

ATTEMPTS = 2
ISSUE_USD = 1
RUN_MINUTES = 5
# After one of these, only a person or a long wait would move things on.
_STALLS = (
    "agent.paused",
    "budget.spent",
    "repo.blocked",
    "worker.needs_you",
    "base.unhealed",
    "sandbox.unavailable",
)


class Demo:
    def __init__(self, daemon: Daemon, loop: Future[None], stage: Stage) -> None:
        self.daemon, self.home, self.stage = daemon, daemon.context.home, stage
        stories = stage.stories
        self.progress = {issue: Progress(issue, story) for issue, story in stories.items()}
        self._store, self._clock, self._loop = daemon.context.store, daemon.context.clock, loop
        self._began = self._clock.now()
        self._seen = 0
        self._labelled_last = [issue for issue, story in stories.items() if story.labelled_last]
        self._stalls: list[str] = []

    def new_events(self) -> list[Event]:
        """The events since the last call."""
        if self._loop.done():
            self._loop.result()
        events = self._store.events.after(self._seen)
        for event in events:
            self._seen = event.id
            if progress := self.progress.get(event.issue or 0):
                progress.follow(event)
            if event.kind in _STALLS and not (progress and progress.stage == progress.story.ending == HELD):
                self._stalls.append(f"{event.message} {event.data.get('next_step', '')}".rstrip())
        if all(progress.ended or progress.story.labelled_last for progress in self.progress.values()):
            while self._labelled_last:
                self.stage.repo.label(self._labelled_last.pop(), "slop")
        return events

    def seconds(self, event: Event | None = None) -> float:
        """From the start to the event, or to now."""
        return max(0, ((event.at if event else self._clock.now()) - self._began).total_seconds())

    @property
    def over(self) -> bool:
        ended = all(progress.ended for progress in self.progress.values())
        is_busy = any(not worker.asks_approval for worker in self._store.workers.unsettled())
        at_rest = ended and not is_busy and self._seen == self._store.events.last_id()
        if at_rest and (base := self._store.repos.all()[0].base):  # a merge may yet turn out to break it
            at_rest = base.ci is CiStatus.GREEN and base.tip == self.stage.repo.tip()
        return at_rest or bool(self._stalls)

    @property
    def spent_usd(self) -> float:
        return self._store.runs.spent_between(self._began, self._clock.now())

    def differences(self) -> list[str]:
        """Empty if every story went as written, and the forge saw nothing unsafe."""
        stories = filter(None, (progress.difference() for progress in self.progress.values()))
        return [*self._stalls, *stories, *(f"The forge's audit: {fault}." for fault in self.stage.audit())]


@contextmanager
def running_demo(agent: str | None, gitea: str | None, environ: Mapping[str, str]) -> Iterator[Demo]:
    """`agent` is the kind of the user's own agent, or None for the script. `gitea` is that program's path."""
    with TemporaryDirectory(prefix="slopd-demo-") as name, ExitStack() as stack:
        folder, redact, stories = Path(name).resolve(), Redactor(), SOLVABLE if agent else STORIES
        place = folder / "forge"
        stage = stack.enter_context(
            on_gitea(gitea, place, stories) if gitea else on_practice_forge(place, stories)
        )
        home = Home(folder / "home")
        home.create()
        start_logging(home, redact, terminal=False)
        # Or a late line would bring its folder back.
        stack.callback(start_logging, None, redact, terminal=False)
        table = {"kind": agent} if agent else _script(folder / "script.json", stage.stories)
        settings = _settings(stage, table, None if agent else sample.VERIFY)
        with (
            practice_daemon(stage.forge, home, settings, environ, SystemClock(), redact) as daemon,
            looping(daemon) as loop,
        ):
            yield Demo(daemon, loop, stage)


def _script(path: Path, stories: Mapping[int, Story]) -> dict[str, Any]:
    path.write_text(json.dumps({issue: list(map(asdict, story.turns)) for issue, story in stories.items()}))
    command = [sys.executable, "-I", "-S", scripted_agent.__file__, str(path)]
    return {"kind": "command", "command": command, "sandbox": "off"}


def _settings(stage: Stage, agent: Mapping[str, Any], verify: str | None) -> dict[str, Any]:
    return {
        "cycle": stage.cycle,
        "repos": [{"name": stage.repo.name, "adopt": [stage.update_bot], "verify": verify or ""}],
        "agent": {**agent, "timeout": f"{RUN_MINUTES}m"},
        "limits": {"attempts": ATTEMPTS, "issue_usd": ISSUE_USD},
    }
