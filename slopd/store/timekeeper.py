"""Keeps the daemon's clocks: the machine's, set right by the dates of the forge's replies."""

import threading
from collections import deque
from datetime import datetime, timedelta

from slopd.model.clock import Clock, Correction, Reading

_SECOND = timedelta(seconds=1)
_SLACK = 3 * _SECOND  # a reply's date is in whole seconds, and the forge has many servers
_DRIFT = 60 * _SECOND


class Timekeeper:
    """Any thread may use it. A jump forward is taken for sleep until a reply shows that it was not."""

    def __init__(self, machine: Clock) -> None:
        self._machine, self._lock = machine, threading.RLock()
        self.witnessed: datetime | None = None
        self.has_heard = False  # any reply since the start, with a date or without
        self.corrections = deque[Correction]()  # which the stored times have not had yet
        self._offset, self._awake_at_zero = timedelta(0), -machine.monotonic()
        self._lead = machine.now().timestamp() - machine.monotonic()  # of the calendar; only a jump alters it
        self._told: tuple[datetime, float] | None = None  # the last date, and when it first came
        self._epoch: datetime | None = None
        self._slept, self._woke_at = 0.0, machine.monotonic()
        self._believed: timedelta | None = (
            None  # jumps forward that no reply has borne out. None: no reply yet
        )

    def resume(self, reading: Reading) -> None:
        self._offset, self.witnessed, self._epoch = reading.offset, reading.witnessed, reading.epoch
        self._awake_at_zero = reading.awake - self.monotonic()

    def start(self) -> None:
        """For the daemon: it starts after the last reply that it stored, whatever the calendar says."""
        if self.witnessed and (now := self.now()) < self.witnessed:
            self._offset += self.witnessed + _SECOND - now

    @property
    def reading(self) -> Reading:
        with self._lock:
            self._look()
            return Reading(self._offset, self.witnessed, self.awake(), self._epoch)

    @property
    def slept(self) -> float:
        self._look()
        return self._slept

    @property
    def has_jumped(self) -> bool:
        """Whether `now` rests on a jump that no reply has borne out."""
        self._look()
        return bool(self._believed)

    @property
    def is_borne_out(self) -> bool:
        """Whether a reply has told the time since the start and the last jump."""
        return not self.has_jumped and self._believed is not None

    def now(self) -> datetime:
        with self._lock:
            return self._look() + self._offset

    def monotonic(self) -> float:
        return self._machine.monotonic()

    def awake(self) -> float:
        return self._awake_at_zero + self.monotonic()

    def elapsed(self) -> float:
        return self.slept + self.monotonic()

    def calendar(self) -> datetime:
        return self._machine.now()

    def certain(self) -> datetime | None:
        reached = self.witnessed or (self._epoch and self._epoch + self.awake() * _SECOND)
        return reached and min(reached, self.calendar())

    def witness(self, date: datetime | None, asked: float) -> None:
        with self._lock:
            now, believed = self.now(), self._believed
            if asked < self._woke_at:  # it may be from before the sleep
                return
            if date is None:
                self._do_without_dates()
                self.has_heard = True
                return
            date = self._running_on(date)
            ahead = now - timedelta(seconds=self.elapsed() - asked) - date
            self._believed = timedelta(0)
            if date - now > _SLACK:
                self.corrections.append(Correction(early_after=self.witnessed))
                self._believed = believed or timedelta(0)
                if date - now > _DRIFT:  # a virtual machine's clocks stand still while it sleeps
                    self._note_sleep((date - now).total_seconds())
            elif believed is None:  # an earlier daemon may have stored anything
                self.corrections.append(Correction())
            elif ahead > _SLACK:
                unexplained = ahead - believed
                self.corrections.append(Correction(set_back=unexplained * (unexplained > _DRIFT)))
            if date > now or ahead > _SLACK:
                self._offset += date - now
            self.witnessed, self.has_heard = date, True

    def _running_on(self, date: datetime) -> datetime:
        """A date that keeps coming, as from a cache, is as much older as it has been coming."""
        if self._told is None or self._told[0] != date:
            self._told = date, self.monotonic()
        age = (self.monotonic() - self._told[1]) * _SECOND
        return date + age if age > _SLACK else date

    def _do_without_dates(self) -> None:
        if self.witnessed is None:
            epoch = self.calendar() - self.awake() * _SECOND
            self._epoch = min(epoch, self._epoch or epoch)

    def _look(self) -> datetime:
        """The calendar, once any jump of it is noted."""
        with self._lock:
            while True:
                before, calendar, after = self.monotonic(), self.calendar(), self.monotonic()
                if after - before < 0.1:  # a thread that was held up would see a jump
                    break
            if abs(jump := calendar.timestamp() - after - self._lead) > 1:
                self._lead += jump
                if jump > 0:
                    self._note_sleep(jump)
                elif self.witnessed:
                    self._offset -= timedelta(seconds=jump)
                else:  # the calendar is all there is
                    self.corrections.append(Correction())
            return calendar

    def _note_sleep(self, seconds: float) -> None:
        self._slept += seconds
        self._woke_at = self._slept + self.monotonic()
        if self._believed is not None:
            self._believed += timedelta(seconds=seconds)
