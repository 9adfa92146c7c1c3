"""Sensors: commands and incoming webhooks that make events. Whatever they bring is untrusted."""

import json
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

from slopd.agents.environment import allowed_environment
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.routines.triggers import start_listening
from slopd.model.process import Launch
from slopd.model.routine import Poll
from slopd.rules.core.text import one_line
from slopd.rules.routines.sensors import as_watermark, is_due, read, watermark_for
from slopd.runners.local import run_process
from slopd.runners.processes import reap
from slopd.settings.schema import SensorSettings
from slopd.store.errors import StoreError

_MOST_LINES, _LINE_WIDTH = 10_000, 65_536
_ENDING = 6.0  # seconds: a command that ignores TERM is killed after 5


def receive(repo: WatchedRepo, sensor: SensorSettings, payload: object) -> bool:
    """Stores the event unless it is known; routines run later. Raises ValueError if it is not as declared."""
    event_id, fields = read(sensor, payload)
    with repo.store.transaction():
        start_listening(repo)
        if is_new := repo.store.seen.is_new(f"sensor:{sensor.name}:{event_id}"):
            fields, message = repo.context.redact.deep(fields), f"From the sensor {sensor.name}."
            repo.store.events.add(sensor.kind, message, repo.key, fields=fields, untrusted=True)
    repo.woken.set()
    return is_new


@dataclass
class _Polling:
    deadline: float
    slept: float  # as it began
    stop: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)


class Sensors:
    """Runs the polled ones, each in a thread. Only `time_out` may be called by any thread."""

    def __init__(self, context: Context) -> None:
        self._context, self._polls = context, context.store.memos.polls
        self.polling: dict[str, _Polling] = {}
        self._is_closing = False

    def poll(self, repos: list[WatchedRepo]) -> None:
        clock = self._context.clock
        self.polling = {name: each for name, each in self.polling.items() if not each.ended.is_set()}
        self.time_out()
        if clock.has_jumped or not clock.has_heard:  # the network may not be there yet, nor the time right
            return
        for repo, sensor in [(each, s) for each in repos for s in each.config.sensors if s.command]:
            last, now = self._polls.get(sensor.name) or Poll(), clock.now()
            if sensor.name not in self.polling and is_due(sensor, last, now):
                poll = replace(last, watermark=watermark_for(last, now), at=now, marker=secrets.token_hex(16))
                self._polls.put(poll, sensor.name)
                deadline = clock.monotonic() + sensor.timeout.total_seconds()
                self.polling[sensor.name] = _Polling(deadline, clock.slept)
                arguments = (repo, sensor, poll, last.marker, self.polling[sensor.name])
                threading.Thread(target=self._work, args=arguments, daemon=True).start()

    def time_out(self) -> None:
        for each in list(self.polling.values()):
            if self._context.clock.monotonic() >= each.deadline:
                each.stop.set()

    def close(self) -> None:
        self._is_closing = True
        polling, deadline = list(self.polling.values()), time.monotonic() + _ENDING
        for each in polling:
            each.stop.set()
        for each in polling:
            each.ended.wait(max(0, deadline - time.monotonic()))

    def _work(
        self, repo: WatchedRepo, sensor: SensorSettings, poll: Poll, leftover: str, polling: _Polling
    ) -> None:
        try:
            if leftover:  # the daemon died during the last poll
                reap(leftover)
            lines, failure = self._run(sensor, poll, polling.stop)
            was_cut = self._is_closing or self._context.clock.slept != polling.slept
            with suppress(StoreError), repo.store.transaction():  # the events and the watermark, or neither
                if not failure:
                    poll = replace(poll, watermark=_receive_lines(repo, sensor, poll, lines), failing=False)
                elif was_cut:  # which is not its fault, so it is due again
                    poll = replace(poll, at=None)
                elif not poll.failing:
                    _warn(repo, "sensor.failed", f"The sensor {sensor.name} failed: {failure}")
                    poll = replace(poll, failing=True)
                self._polls.put(replace(poll, marker=""), sensor.name)
        finally:
            polling.ended.set()
            self._context.wake()

    def _run(self, sensor: SensorSettings, poll: Poll, stop: threading.Event) -> tuple[list[str], str | None]:
        """Its lines, and what went wrong. The command is the operator's own, so it has no sandbox."""
        context, lines = self._context, list[str]()
        env = allowed_environment(None, context.environ, sensor.env)
        launch = Launch(sensor.command, env | {"SLOPD_WATERMARK": poll.watermark})

        def keep(line: str) -> None:
            if len(lines) < _MOST_LINES:
                lines.append(line[:_LINE_WIDTH])
            else:
                stop.set()

        try:
            code = run_process(
                launch,
                context.home.path,
                marker=poll.marker,
                stop=stop,
                on_start=lambda _: None,
                on_line=keep,
            )
        except OSError as error:
            return [], f"its command could not start ({error.strerror})."
        if stop.is_set():
            return [], f"it ran out of time, or printed more than {_MOST_LINES} lines."
        if code:
            return lines, f"it exited with {code}. {one_line(context.redact(' '.join(lines[-3:])))}"
        return lines, None


def _receive_lines(repo: WatchedRepo, sensor: SensorSettings, poll: Poll, lines: list[str]) -> str:
    """Gives the next watermark: the last that a line names, or else the time at which this poll began."""
    watermark, refused = as_watermark(poll.at), []
    for line in (line for line in lines if line.lstrip().startswith("{")):  # the others are its log
        try:
            payload = json.loads(line)
            if "watermark" in payload:
                watermark = str(payload["watermark"]).replace("\0", "")[:1000]
            if payload.keys() != {"watermark"}:
                receive(repo, sensor, payload)
        except (ValueError, RecursionError) as error:
            refused.append(error)
    if refused:
        message = f"The sensor {sensor.name} printed {len(refused)} unfit lines: {refused[0]}"
        _warn(repo, "sensor.refused", message)
    return watermark


def _warn(repo: WatchedRepo, kind: str, message: str) -> None:
    step = "Mend its command or its settings."
    repo.store.events.add(kind, message, repo.key, warning=True, next_step=step)
