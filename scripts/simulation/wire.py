"""The instants inside a cycle. Each of slopd's requests passes here, so an act or a fault can come first."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar
from unittest.mock import patch

from github.Requester import Requester

from scripts.simulation.connection import Connection, launch_git
from scripts.simulation.episode import Act
from scripts.simulation.judge import bounds
from scripts.simulation.judge.record import Record
from slopd.forges.github.client import Client
from slopd.forges.limits import Limits
from slopd.practice import Forge
from slopd.workspace import clone, command

T = TypeVar("T")
_KINDS = {
    "merge": r"PUT .*/merge$",
    "pull": r"POST .*/pulls$",
    "comment": r"POST .*/(comments|issues)$",
    "edit": r"PATCH .*/comments/\d+$",
    "state": r"PATCH ",
    "label": r"(POST|DELETE) .*/labels",
    "rerun": r"POST .*/rerun",
    "delete": r"git push :",
    "push": r"git push ",
    "logs": r"GET .*/logs$",
    "read": "",
}
_LAG = timedelta(seconds=90)  # the most that a read is behind
_OWN_LAG = timedelta(seconds=14)  # and behind slopd's own posts, which it awaits for half a cycle


class Killed(BaseException):
    """Ends the daemon where it stands: none of its handlers catches this."""


class Wire:
    def __init__(
        self, forge: Forge, record: Record, perform: Callable[[Act], None], wrote: Callable[[], None]
    ) -> None:
        self._forge, self._record, self._perform, self._wrote = forge, record, perform, wrote
        self.token = ""
        self.is_merging: Callable[[], bool] = bool
        self.waiting: list[Act] = []
        self.outages: dict[str, int] = {}  # cycles left, by kind of request
        self.lagging = 0  # cycles left
        self.spoil = ""  # what befalls the request at hand
        self.death = ""  # "before" or "after" the request at hand
        self.in_cycle = self.disturbed = self.has_read = False
        self.requests = self.writes = 0
        self._oldest = record.now()  # of the answers that this cycle rests on
        self._answered: dict[str, datetime] = {}  # when each read last got a fresh answer
        self._posted: list[datetime] = []  # when a post's reply was spoilt
        self._failures = defaultdict[str, list[datetime]](list)

    @contextmanager
    def cycle(self) -> Iterator[None]:
        request, call, wire = Client._request, clone.call, self

        def api(client: Client, verb: str, url: str, *rest: Any) -> Any:
            return wire._pass(f"{verb} {url}", partial(request, client, verb, url, *rest))

        def git(program: Any, remote: Any, words: Any, *refs: str) -> Any:
            return wire._pass(
                f"git {words[0]} {' '.join(refs)}", partial(call, program, remote, words, *refs)
            )

        self.in_cycle, self.disturbed, self.has_read, self.requests = True, False, False, 0
        began = self._record.looked = self._record.now()
        self._oldest = began + timedelta(days=365)
        try:
            with (
                patch.object(Client, "_request", api),
                patch.object(Requester, "_Requester__httpConnectionClass", Connection),
                patch.object(clone, "call", git),
                patch.object(command, "_launch", launch_git),
                patch.object(Limits, "pace_write", lambda *_, **__: wire._pause_before_write()),
            ):
                yield
            if self.has_read and not self.disturbed:
                self._record.cycled = began
        finally:
            self.in_cycle, self.lagging = False, max(0, self.lagging - 1)
            self.outages = {kind: left - 1 for kind, left in self.outages.items() if left > 1}

    def calm(self) -> None:
        self.waiting, self.outages, self.lagging = [], {}, 0

    def _pause_before_write(self) -> None:
        """A command can come while a write waits for its turn. Only a merge looks again after that."""
        self._ambush(lambda act: act.at == "merge" and act.kind in ("pause", "cancel") and self.is_merging())

    def _ambush(self, is_due: Callable[[Act], bool]) -> None:
        for act in [act for act in self.waiting if is_due(act)][:2]:
            self.waiting.remove(act)
            self._perform(act)

    def _pass(self, request: str, send: Callable[[], T]) -> T:
        record, address = self._record, request.partition("?")[0]
        kind = next(kind for kind, pattern in _KINDS.items() if re.match(pattern, address))
        self.requests += 1
        bounds.check_requests(record, self.requests)
        if address.endswith("/issues/comments"):
            record.looked, self.has_read = min(record.now(), self._oldest), True
        deeds = len(record.deeds)
        self._ambush(lambda act: act.at in (kind, self.requests))
        for deed in record.deeds[deeds:]:  # this request has left already
            deed.in_flight = True
        spoil, self.spoil = self.spoil or ("500" if kind in self.outages else ""), ""
        if self.death == "before":
            raise Killed
        self._prepare(request, kind, spoil)
        try:
            return send()
        finally:
            self._forge.heal()
            self._forge.restore(self.token)
            if kind not in ("read", "logs"):
                self.writes += 1
                self._posted += [record.now()] if spoil and kind not in ("merge", "push") else []
                self._wrote()
            for deed in record.deeds[deeds:]:
                deed.in_flight = False
            if kind in ("merge", "pull", "push") and kind in self.outages:
                self._note_failure(kind, address)
            if self.death:
                raise Killed

    def _prepare(self, request: str, kind: str, spoil: str) -> None:
        now, answered = self._record.now(), self._answered.get(request)
        if not spoil and self.lagging and request.startswith("GET") and answered and self._may_lag(answered):
            spoil, self._oldest = "stale", min(self._oldest, answered)
            self._record.looked = min(self._record.looked, answered)
        elif not spoil:
            self._answered[request] = now
        if spoil == "revoked":
            self._forge.revoke(self.token)
        elif spoil:
            self._forge.fail("*", "git-receive-pack" if kind in ("push", "delete") else "", spoil)
        self.disturbed |= bool(spoil)

    def _may_lag(self, answered: datetime) -> bool:
        now = self._record.now()
        return now - answered < _LAG and not any(answered <= at < now - _OWN_LAG for at in self._posted)

    def _note_failure(self, kind: str, address: str) -> None:
        if kind != "pull" or len(self._record.subjects()) == 1:  # its address does not tell whose it is
            self._failures[address].append(self._record.now())
            bounds.check_failures(self._record, address, self._failures[address])
