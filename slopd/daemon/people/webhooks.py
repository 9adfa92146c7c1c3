"""Outgoing webhooks: each gets the events that it subscribes to, in order, signed, and at least once."""

import hashlib
import hmac
import json
import threading
from contextlib import suppress

import requests

from slopd import views
from slopd.daemon.core.context import Context
from slopd.forges.timed import timed_session
from slopd.model.event import Event
from slopd.rules.people.webhooks import GAVE_UP, RETRY_WAITS, is_subscribed
from slopd.settings.schema import WebhookSettings
from slopd.store.errors import StoreError

_TIMEOUT = 10


class Webhooks:
    """A sending thread for each. Only the machine's thread calls `send_new`, and it waits for no receiver."""

    def __init__(self, context: Context) -> None:
        self._context, self._cursors = context, context.store.memos.cursors
        self._senders: dict[str, threading.Thread] = {}
        self._not_before: dict[str, float] = {}
        self._closing = False
        self.send_new()

    def send_new(self) -> None:
        context = self._context
        with suppress(StoreError):
            for hook in context.settings.webhooks:
                # A URL can hold a token.
                key = f"webhook.{hashlib.sha256(hook.url.encode()).hexdigest()[:16]}"
                cursor, sender = self._cursors.get(key), self._senders.get(key)
                is_free = not (sender and sender.is_alive())
                is_due = context.clock.elapsed() >= self._not_before.get(key, 0)
                if cursor is None:  # a new one gets no history
                    self._cursors.put(context.store.events.last_id(), key)
                elif is_free and is_due and cursor < context.store.events.last_id():
                    sender = threading.Thread(target=self._catch_up, args=(hook, key), daemon=True)
                    self._senders[key] = sender
                    sender.start()

    def close(self) -> None:
        """What has not arrived after a short wait is sent after the next start."""
        for sender in self._senders.values():
            sender.join(2)
        self._closing = True

    def _catch_up(self, hook: WebhookSettings, key: str) -> None:
        store = self._context.store
        with suppress(StoreError):
            while events := store.events.after(self._cursors.get(key) or 0):
                for event in events:
                    wanted = is_subscribed(hook, event.kind)
                    if self._closing or (wanted and not self._deliver(hook, key, event)):
                        return
                self._cursors.put(events[-1].id, key)

    def _deliver(self, hook: WebhookSettings, key: str, event: Event) -> bool:
        """False if it is to be tried again."""
        store, problem = self._context.store, self._post(hook, event)
        with store.transaction():
            failures = self._cursors.get(f"{key}.failures") or 0
            if problem and failures < len(RETRY_WAITS):
                self._cursors.put(failures + 1, f"{key}.failures")
                self._not_before[key] = self._context.clock.elapsed() + RETRY_WAITS[failures]
                return False
            if problem and failures == len(RETRY_WAITS):
                message = f"A webhook gets no events: {problem}. Each is now tried once, until one arrives."
                step = "Check `webhooks` and the receiver."
                store.events.add(GAVE_UP, message, warning=True, next_step=step)
            self._cursors.put(failures + 1 if problem else None, f"{key}.failures")
            self._cursors.put(event.id, key)
            return True

    def _post(self, hook: WebhookSettings, event: Event) -> str | None:
        """What went wrong, in words that do not hold the URL."""
        context = self._context
        secret = context.environ.get(hook.secret_env)
        if not secret:
            return f"{hook.secret_env} is not set, so they cannot be signed"
        body = json.dumps(context.redact.deep(views.event(event))).encode()
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "slopd",
            "X-Slopd-Event": event.kind,
            "X-Slopd-Delivery": f"{event.id}-{event.at:%Y%m%d%H%M%S}",  # ids alone repeat after a restore
            "X-Slopd-Signature-256": "sha256=" + hmac.new(secret.encode(), body, "sha256").hexdigest(),
        }
        try:
            with (
                timed_session() as session,
                session.post(
                    hook.url, body, headers=headers, timeout=_TIMEOUT, allow_redirects=False, stream=True
                ) as reply,
            ):
                return None if 200 <= reply.status_code < 300 else f"its receiver answers {reply.status_code}"
        except requests.RequestException as error:
            return f"its receiver does not answer ({type(error).__name__})"
