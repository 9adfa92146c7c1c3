"""Carries out runs on hosts: Temporal hands each to one with a free slot, and notices when that one dies."""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath

from slopd.agents.discovery import INSTALL
from slopd.daemon.context import Context
from slopd.daemon.live import Live
from slopd.daemon.orders import choice_for
from slopd.daemon.remote.offer import Offer
from slopd.daemon.remote.roster import Roster
from slopd.daemon.remote.wire import Away, Gone, Keys, ticket_of
from slopd.daemon.site import Site
from slopd.model.process import Ending
from slopd.model.run import Job, Result, Run
from slopd.model.sample import ProcessUse
from slopd.model.why import Why
from slopd.runners.temporal import Queue, Unreachable, pace
from slopd.store.errors import StoreError

_SAVING = 60.0  # seconds that a stopped run has to send its work, beyond the heartbeat time-out
_QUIET_LOOKS = 2  # a shorter wait is not worth an edit of the status comment


class RemoteRunner:
    def __init__(self, context: Context) -> None:
        self._context, self._store, self._clock = context, context.store, context.clock
        self.settings, self.keys = context.settings.temporal, Keys.of(context.source.current.environ)
        context.redact.learn(self.keys.values)
        self.roster = Roster(self.settings)
        self._queue = Queue(self.settings, self.keys.api_key, "slopd")
        self._pace = pace(self.settings.heartbeat_timeout)
        self._offers: dict[str, Offer] = {}
        self._declined: dict[int, Why] = {}  # by run, from one offer to the next
        self._outage: Why | None = None
        self._noting = threading.Lock()
        self._leaving = threading.Event()

    def offer(self, ticket: str) -> Offer:
        offer = self._offers.get(ticket)
        if self._leaving.is_set():
            raise Away("The daemon is stopping.")
        if offer is None:
            raise Gone
        return offer

    def agent_of(self, site: Site, job: Job) -> str:
        """Only a name to hold its runs by: each host finds the program itself."""
        choice = choice_for(site, job)
        if choice.kind or not choice.command:
            return choice.kind or "auto"
        return name if (name := PurePath(choice.command[0]).name) in INSTALL else "command"

    def obstacle(self, site: Site, run: Run, agent: str | None) -> None:
        """Sandbox, sign-in and memory are for each host to judge."""

    def begin(self, site: Site, run: Run, agent: str | None, marker: str) -> Live:
        why = self._declined.get(run.id)
        return self._open(Live(self._store.runs.update(run.id, agent=agent, marker=marker, why=why), site))

    def take_over(self, run: Run) -> Live | None:
        if run.due_at is None or run.delivered:
            return None
        deadline = self._clock.monotonic() + (run.due_at - self._clock.now()).total_seconds()
        return self._open(Live(run, None, deadline, report=run.report))

    def carry_out(self, live: Live) -> None:
        offer = self._offers[ticket_of(live.run)]
        try:
            self._follow(offer)
        finally:
            del self._offers[offer.ticket]
        if offer.host is None:
            with suppress(Unreachable):  # a host that takes it all the same is turned away
                self._queue.cancel(offer.ticket)
        if offer.declined:
            self._declined[live.run.id] = offer.declined
            with suppress(StoreError):
                offer.explain(offer.declined)
            self._leaving.wait(5 * self._pace)  # or it would go round and round
        elif offer.host or live.result:
            self._declined.pop(live.run.id, None)

    def withdraw(self, live: Live) -> None:
        if offer := self._offers.get(ticket_of(live.run)):
            offer.close_unclaimed(None)

    def sample(self, running: Sequence[Live]) -> Mapping[int, Sequence[ProcessUse]]:
        told = {offer.live.run.id: offer.processes for offer in list(self._offers.values())}
        return {live.run.id: told.get(live.run.id, ()) for live in running}

    def is_short_of_memory(self) -> bool:
        return False

    def leave(self, running: Sequence[Live]) -> None:
        """Their runs go on, for the next daemon to take over."""
        self._leaving.set()
        for offer in list(self._offers.values()):
            offer.close(None)

    def close(self) -> None:
        self._queue.close()

    def _open(self, live: Live) -> Live:
        offer = Offer(self._context, live)
        self._offers[offer.ticket] = offer
        return live

    def _follow(self, offer: Offer) -> None:
        stop, is_queued, looks, give_up_at = offer.live.stop, offer.host is not None, 0, math.inf
        patience = self.settings.heartbeat_timeout.total_seconds() + _SAVING
        while not offer.closed.is_set():
            if stop.is_set():
                give_up_at = min(give_up_at, time.monotonic() + patience)
                if offer.close_unclaimed(Result(stop.ending)) or time.monotonic() > give_up_at:
                    offer.close(Result(stop.ending))
                    return
            with suppress(StoreError):
                try:
                    if is_queued:
                        self._look(offer)
                    else:
                        self._queue.offer(offer.ticket)
                        is_queued = True
                    self._note_outage(None)
                except Unreachable as error:
                    self._note_outage(error)
                looks += 1
                if offer.host is None:
                    self._tend_waiting(offer, looks > _QUIET_LOOKS)
            offer.closed.wait(self._pace)

    def _look(self, offer: Offer) -> None:
        run, stop, seen = offer.live.run, offer.live.stop, self._queue.look(offer.ticket)
        if seen.heartbeat and (heartbeat := self.keys.unseal(seen.heartbeat)):
            offer.hear(heartbeat)
        if seen.is_open:
            if stop.is_set():
                self._queue.cancel(offer.ticket)
        elif not offer.close_unclaimed(None):  # if nothing began, no attempt is used
            message = f"The `{run.job.role}` run was interrupted: the host {offer.host} stopped answering."
            if offer.close(Result(stop.ending if stop.is_set() else Ending.INTERRUPTED, output=message)):
                self._store.events.add("run.interrupted", message, run.repo, run.issue, warning=True)

    def _tend_waiting(self, offer: Offer, is_long: bool) -> None:
        if not offer.is_pending:  # its worker has moved on without it
            offer.close_unclaimed(None)
        elif is_long or self._outage:
            offer.explain(self._outage or self.roster.why_waiting())

    def _note_outage(self, error: Unreachable | None) -> None:
        with self._noting:
            if error is None:
                self._outage = None
            elif self._outage is None:
                step = "Check the server and the [temporal] settings. slopd keeps trying."
                detail = self._context.redact(str(error))
                self._outage = why = Why("Temporal cannot be reached.", step, needs_you=True, detail=detail)
                self._store.events.add(
                    "temporal.down", f"{why.reason} {detail}", warning=True, next_step=step
                )
