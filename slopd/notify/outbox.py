"""Sends one target its alerts, on a thread so that it holds up no other, and pauses after a failure."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from loguru import logger

from slopd.model.clock import Clocks
from slopd.model.event import Alert
from slopd.notify.errors import Rejected, Undelivered, Unusable
from slopd.notify.targets import describe, send

_PAUSES = (5, 15, 30, *[60] * 10, 300)  # seconds; the last repeats
_LASTING = 3  # failures in a row
_MOST_REJECTED = 3  # in one try: it may be the target, and not the alerts


class Sender(Protocol):
    """It keeps the alerts. Both are called on the outbox's thread."""

    def delivered(self, number: int) -> None: ...

    def keeps_failing(self, problem: Undelivered) -> None: ...


class Outbox:
    def __init__(
        self, target: str, environ: Callable[[], Mapping[str, str]], clock: Clocks, sender: Sender
    ) -> None:
        self._target, self._environ, self._clock, self._sender = target, environ, clock, sender
        self._failures, self._not_before = 0, float("-inf")
        self._rejected: set[int] = set()  # since the last that arrived
        self._idle, self._stop = threading.Event(), threading.Event()
        self._idle.set()

    @property
    def is_ready(self) -> bool:
        return self._idle.is_set() and self._clock.elapsed() >= self._not_before

    def send(self, alerts: Sequence[tuple[int, Alert]], then: Callable[[], None]) -> None:
        """In order, up to the first that fails. A rejected one is passed over if a later one arrives."""
        self._idle.clear()
        threading.Thread(target=self._work, args=(alerts, then), name="alerts", daemon=True).start()

    def wait(self, seconds: float) -> None:
        self._idle.wait(max(0, seconds))

    def close(self) -> None:
        """Breaks off a delivery that is under way."""
        self._stop.set()

    def _work(self, alerts: Sequence[tuple[int, Alert]], then: Callable[[], None]) -> None:
        try:
            if (problem := self._deliver(alerts)) and not self._stop.is_set():
                self._pause()
                if isinstance(problem, Unusable) or self._failures >= _LASTING:
                    self._sender.keeps_failing(problem)
        except Exception:
            self._pause()
            logger.exception("An alert for {} hit an unexpected error", describe(self._target))
        finally:
            self._idle.set()
            then()

    def _deliver(self, alerts: Sequence[tuple[int, Alert]]) -> Undelivered | None:
        problems: list[Undelivered] = []
        for number, alert in alerts:
            if problems and number in self._rejected:  # so that each try gets further
                continue
            try:
                send(self._target, alert, self._environ(), stop=self._stop)
            except Undelivered as problem:
                problems.append(problem)
                if not isinstance(problem, Rejected):
                    break
                self._rejected.add(number)
                if len(problems) == _MOST_REJECTED:
                    break
            else:
                problems, self._failures, self._rejected = [], 0, set()
                self._sender.delivered(number)
        return problems[-1] if problems else None

    def _pause(self) -> None:
        self._not_before = self._clock.elapsed() + _PAUSES[min(self._failures, len(_PAUSES) - 1)]
        self._failures += 1
