"""Alerts: follows the event log, and hands what is worth an alert to each target's outbox.

Every target has a cursor of its own, which moves past an alert only once that is delivered.
"""

import hashlib
import sys
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count, islice

from slopd.daemon.core.context import Context
from slopd.model.event import Alert, Event
from slopd.notify.errors import Undelivered
from slopd.notify.outbox import Outbox
from slopd.notify.targets import describe
from slopd.rules.people.alerts import KINDS, WITH_STORY, alert_for, history_for
from slopd.store.errors import StoreError
from slopd.views.account import account_of

_GRACE = 3.0  # seconds that a stop waits for alerts under way
_LAST_CHANCE = 10.0  # and for one that is not stored
_BATCH = 20
_EVER = datetime.fromtimestamp(0, UTC)


class Alerts:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._targets: tuple[str, ...] | None = None
        self._feeds: dict[str, _Feed] = {}
        self._unstored_numbers = count(-1, -1)  # no event has one
        with suppress(StoreError):
            self._follow_settings()

    def send_new(self) -> None:
        """Waits for no target."""
        with suppress(StoreError):  # the cycle's steps will say so, and the events keep
            self._follow_settings()
        for feed in self._feeds.values():
            feed.catch_up()

    def send_unstored(self, kind: str, message: str, next_step: str) -> None:
        """For what the database cannot be told. It is kept for as long as the daemon runs."""
        event = Event(
            kind, self._context.redact(message), self._context.clock.now(), data={"next_step": next_step}
        )
        if alert := alert_for(event, None):
            for feed in self._feeds.values():
                feed.unstored[next(self._unstored_numbers)] = alert

    def close(self) -> None:
        """What has not arrived after a short wait is sent after the next start."""
        feeds = self._feeds.values()
        deadline = time.monotonic() + (_LAST_CHANCE if any(feed.unstored for feed in feeds) else _GRACE)
        for feed in feeds:
            feed.outbox.wait(deadline - time.monotonic())
            feed.catch_up()
        for feed in feeds:
            feed.outbox.wait(deadline - time.monotonic())
            feed.outbox.close()
        for feed in feeds:
            feed.outbox.wait(1)

    def _follow_settings(self) -> None:
        targets = self._context.settings.notify.urls
        if targets == self._targets:
            return
        starts = self._start_cursors(targets)
        for target in self._feeds.keys() - starts.keys():
            self._feeds.pop(target).outbox.close()
        for target in starts.keys() - self._feeds.keys():
            self._feeds[target] = _Feed(self._context, target, starts[target])
        self._targets = targets

    def _start_cursors(self, targets: tuple[str, ...]) -> dict[str, int]:
        """Each target's cursor. One that the last list lacked starts now, even if an older list had it."""
        store, cursors = self._context.store, self._context.store.memos.cursors
        with store.transaction():
            last_list = cursors.get("alerts.list") or 0
            cursors.put(last_list + 1, "alerts.list")
            for key in set(map(_key, targets)):
                if cursors.get(f"{key}.list") != last_list:
                    cursors.put(store.events.last_id(), key)
                    cursors.put(None, f"{key}.failed")
                cursors.put(last_list + 1, f"{key}.list")
            return {target: cursors.get(_key(target)) or 0 for target in targets}


class _Feed:
    """One target's place in the event log."""

    def __init__(self, context: Context, target: str, start: int) -> None:
        self._context, self._target, self._key = context, target, _key(target)
        self._read = self._saved = start
        self.unstored: dict[int, Alert] = {}
        self._under_way: list[int] = []
        self.outbox = Outbox(target, lambda: context.environ, context.clock, self)

    def catch_up(self) -> None:
        if not self.outbox.is_ready:
            return
        alerts = list(self.unstored.items())
        with suppress(StoreError):
            alerts += self._due()
        if alerts:
            self._under_way = [number for number, _ in alerts]
            self.outbox.send(alerts, self._context.wake)

    def delivered(self, number: int) -> None:
        store = self._context.store
        for passed in self._under_way[: self._under_way.index(number) + 1]:
            self.unstored.pop(passed, None)
        if number < 0:
            return
        self._read = number
        with suppress(StoreError), store.transaction():
            store.memos.cursors.put(None, f"{self._key}.failed")
            store.memos.cursors.put(number, self._key)

    def keeps_failing(self, problem: Undelivered) -> None:
        store, failed, targets = (
            self._context.store,
            f"{self._key}.failed",
            self._context.settings.notify.urls,
        )
        with suppress(StoreError), store.transaction():
            if store.memos.cursors.get(failed) is None and self._target in targets:
                name = f"item {targets.index(self._target) + 1} of `notify.urls` ({describe(self._target)})"
                store.events.add("alert.undelivered", f"Alerts do not reach {name}. {problem}", warning=True)
                store.memos.cursors.put(1, failed)

    def _due(self) -> list[tuple[int, Alert]]:
        store = self._context.store
        if (newest := store.events.last_id()) == self._saved:
            return []
        found = ((e.id, _alert(self._context, e)) for e in store.events.of_kinds(KINDS, self._read))
        if not (due := list(islice(((number, alert) for number, alert in found if alert), _BATCH))):
            self._read = newest
            store.memos.cursors.put(newest, self._key)
            self._saved = newest
        return due


def delivered_up_to(context: Context) -> int:
    """The last event that every target is done with."""
    cursors = (context.store.memos.cursors.get(_key(target)) for target in context.settings.notify.urls)
    return min((cursor for cursor in cursors if cursor is not None), default=sys.maxsize)


def _alert(context: Context, event: Event) -> Alert | None:
    store, redact = context.store, context.redact
    state = next((state for state in store.repos.all() if state.key == event.repo), None)
    history = store.events.since(kinds, _EVER) if (kinds := history_for(event)) else []
    if (
        state
        and event.issue
        and event.kind in WITH_STORY
        and (account := account_of(store, state, event.issue))
    ):
        event = replace(event, data={**event.data, "story": f"{account.story} Cost: {account.usage.cost}."})
    # Redacted first: a secret that has been cut short or defused is no longer recognised.
    clean = replace(event, message=redact(event.message), data=redact.deep(event.data))
    return alert_for(clean, state, history, context.clock.now() - event.at, len(context.settings.repos) > 1)


def _key(target: str) -> str:
    """URLs hold tokens, so the store never sees one."""
    return f"alerts.{hashlib.sha256(target.encode()).hexdigest()[:16]}"
