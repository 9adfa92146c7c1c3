"""`slopd worker`: takes runs from the queue while the machine is fit, and guards its memory."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from loguru import logger

from slopd.daemon.remote.link import Link
from slopd.daemon.remote.premises import Premises
from slopd.daemon.remote.stint import Stint
from slopd.daemon.remote.wire import PROTOCOL, Away, Gone, Hello, Rejected
from slopd.daemon.resources import unless_secret
from slopd.model.process import Ending
from slopd.rules.resources import is_nearly_gone, runaway
from slopd.runners.sampling import Sampler, headroom
from slopd.runners.temporal import Taker, pace

_SWEEP = 600.0
_PARTING = 60.0  # seconds for runs to save and send their work
_MOST_PROCESSES = 1000  # in a heartbeat, whose size Temporal limits


class WorkerHost:
    def __init__(self, premises: Premises, slots: int) -> None:
        self._premises, self._slots = premises, slots
        self._settings = settings = premises.settings.temporal
        self._pace = pace(settings.heartbeat_timeout)
        self._link = Link(settings, premises.keys, premises.name)
        self._taker = Taker(settings, premises.keys.api_key, premises.name)
        self._sampler = Sampler()
        self._stints: list[Stint] = []
        self._listing = threading.Lock()
        self._problem: str | None = "It has only just started."
        self._is_ready = False
        self._leaving = threading.Event()

    def serve(self, is_wanted: Callable[[], bool]) -> None:
        """At the end its runs are given back with their work, and use up no attempt."""
        self._premises.recover()
        self._taker.start(self._slots, lambda: self._is_ready and not self._leaving.is_set(), self._begin)
        for step, pause in (
            (self._check_in, self._pace),
            (self._guard, self._pace),
            (self._premises.sweep, _SWEEP),
        ):
            threading.Thread(target=self._repeat, args=(step, pause), daemon=True).start()
        while is_wanted():
            time.sleep(0.1)
        self._leaving.set()
        self._taker.leave()
        deadline = time.monotonic() + _PARTING
        while (stints := self._running()) and time.monotonic() < deadline:
            for stint in stints:
                stint.cancel()
            stints[0].ended.wait(0.1)
        self._taker.close()

    def _begin(self, ticket: str) -> Stint:
        stint = Stint(ticket, self._premises, self._link, self._leaving)
        with self._listing:
            self._stints.append(stint)
        return stint

    def _running(self) -> list[Stint]:
        with self._listing:
            self._stints = [stint for stint in self._stints if not stint.ended.is_set()]
            return list(self._stints)

    def _repeat(self, step: Callable[[], None], pause: float) -> None:
        while not self._leaving.is_set():
            try:
                step()
            except Exception:
                logger.exception("A step of the host hit an unexpected error")
            self._leaving.wait(pause)

    def _check_in(self) -> None:
        premises = self._premises
        premises.refresh()
        problem, outage = premises.problem(), self._taker.problem
        is_ready = problem is None
        problem = problem or (outage and premises.redact(f"Temporal cannot be reached: {outage}"))
        try:
            self._link.hello(Hello(premises.name, PROTOCOL, self._settings.queue, problem))
        except (Away, Gone, Rejected) as error:
            problem, is_ready = str(error), False
        if problem and problem != self._problem:
            logger.warning("Taking no runs. {}", problem)
        elif problem != self._problem:
            logger.info("The host {} takes runs, {} at once.", premises.name, self._slots)
        self._problem, self._is_ready = problem, is_ready

    def _guard(self) -> None:
        """Time-outs and the memory guard must work while the daemon is down."""
        premises, now = self._premises, time.monotonic()
        stints, limits = [stint for stint in self._running() if stint.marker], premises.settings.limits
        if not stints:
            return
        trees = self._sampler.sample({stint.marker: stint.process for stint in stints}, now)
        for stint in stints:
            if largest := sorted(trees[stint.marker], key=lambda process: -process.rss)[:_MOST_PROCESSES]:
                stint.processes = tuple(
                    replace(process, name=unless_secret(premises.redact, process.name)) for process in largest
                )
            if now >= stint.deadline:
                stint.stop.because(Ending.TIMED_OUT)
        # One at a time: the memory of a run that is being stopped is about to come back.
        is_easing = any(stint.stop.is_set() and trees[stint.marker] for stint in stints)
        if not is_easing and is_nearly_gone(headroom(premises.home.path), limits):
            rss = {n: sum(process.rss for process in trees[stint.marker]) for n, stint in enumerate(stints)}
            if (victim := runaway(rss, limits)) is not None:
                stints[victim].stop.because(Ending.OUT_OF_MEMORY)
