"""The forge's rate limits. They belong to the token, so all repositories share one `Limits`."""

import threading
import time
from collections import Counter, deque
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from slopd.forges.errors import RateLimited
from slopd.model.clock import Clocks

_HOUR = 3600
_CREATED_PER_HOUR = 480  # GitHub allows 500


class Limits:
    """The state of the rate limits. While one holds, requests fail at once rather than sleep."""

    def __init__(self, clock: Clocks) -> None:
        self.clock = clock
        self._blocked_until = 0.0
        self._message = ""
        self._backoffs = 0
        self.counted = Counter[str]()  # requests, by whether they were charged
        self._writing = threading.Lock()
        self._last_write = float("-inf")
        self._created: deque[float] = deque()

    def check(self) -> None:
        if self.clock.elapsed() < self._blocked_until:
            raise RateLimited(self._message)

    def note_time(self, status: int, headers: Mapping[str, str], asked: float) -> None:
        """An outage's reply may be a proxy's, with a clock of its own."""
        if status < 500:
            self.clock.witness(_date(headers.get("date", "")), asked)

    def note(self, status: int, headers: Mapping[str, str], words: str) -> None:
        """Raises if the reply is a rate limit of either kind."""
        self.counted["no" if status == 304 else "yes"] += 1
        spent = headers.get("x-ratelimit-remaining") == "0"
        wait = _number(headers.get("retry-after"))
        if status != 429 and not (
            status == 403 and (spent or wait is not None or "rate limit" in words.lower())
        ):
            self._backoffs = 0
            return
        reset = _number(headers.get("x-ratelimit-reset")) if spent else None
        if wait is None and reset is not None:
            wait = min(reset - self.clock.now().timestamp(), _HOUR)
        backoff = min(60 * 2**self._backoffs, _HOUR)
        seconds = max(1, backoff if wait is None else min(wait, 24 * _HOUR))
        self._backoffs += 1
        until = self.clock.now() + timedelta(seconds=seconds)
        self._message = f"The forge's rate limit holds until {until:%H:%M:%S} UTC."
        self._blocked_until = self.clock.elapsed() + seconds
        raise RateLimited(self._message)

    def pace_write(self, pause: timedelta, creates: bool) -> None:
        """Spaces writes out as GitHub asks. The lock covers only the wait: a hung write holds up no other."""
        if not pause:
            return
        with self._writing:
            now = self.clock.elapsed()
            while self._created and now - self._created[0] > _HOUR:
                self._created.popleft()
            if creates and len(self._created) >= _CREATED_PER_HOUR:
                raise RateLimited("slopd has posted as much as GitHub allows in an hour.")
            time.sleep(max(0, self._last_write + pause.total_seconds() - now))
            self._last_write = self.clock.elapsed()
            if creates:
                self._created.append(self._last_write)


def _date(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(text)
        return date.replace(tzinfo=date.tzinfo or UTC).astimezone(UTC)
    return None


def _number(text: str | None) -> float | None:
    return float(text) if text and text.isdecimal() else None
