"""A queue of tickets on Temporal: one standalone activity each, tried once. Callers see only threads."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeVar

from temporalio import activity, worker
from temporalio.client import ActivityExecutionStatus, Client
from temporalio.common import ActivityIDReusePolicy, RetryPolicy
from temporalio.exceptions import ActivityAlreadyStartedError
from temporalio.runtime import Runtime, TelemetryConfig
from temporalio.service import RPCError, RPCStatusCode, TLSConfig

from slopd.settings.errors import SettingsError
from slopd.settings.temporal import TemporalSettings

_ACTIVITY = "slopd.run"
_LONGEST = timedelta(days=365)  # Temporal insists on a limit; time-outs are slopd's
_PATIENCE = 5.0
_BEATS = 4  # in each heartbeat time-out. Temporal Cloud charges for every one
_T = TypeVar("_T")


class Unreachable(Exception):
    """Temporal did not answer, or refused."""


@dataclass(frozen=True)
class TicketState:
    is_open: bool
    heartbeat: str | None = None


class Task(Protocol):
    def run(self) -> None:
        """Does the work, in a thread of its own."""

    def heartbeat(self) -> str: ...

    def cancel(self) -> None:
        """It was cancelled, or Temporal has given up on it."""


def pace(heartbeat_timeout: timedelta) -> float:
    """Seconds between a host's looks at its machine, and between the daemon's looks at a ticket."""
    return min(2.0, heartbeat_timeout.total_seconds() / 6)


@cache
def _quiet_runtime() -> Runtime:
    """The SDK's own would print a warning for each failed call of an outage, which slopd reports once."""
    return Runtime(telemetry=TelemetryConfig(logging=None))


class _Connection:
    """The SDK is asynchronous, so it gets an event loop in a thread of its own."""

    def __init__(self, settings: TemporalSettings, api_key: str | None, identity: str) -> None:
        self._settings, self._api_key, self._identity = settings, api_key, identity
        self._tls = _tls(settings, api_key)
        self._connected: Client | None = None
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._run_loop, name="temporal", daemon=True).start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)

    def _run_loop(self) -> None:
        self._loop.run_forever()
        for task in (left := asyncio.all_tasks(self._loop)):  # or they would end on a closed loop
            task.cancel()
        if left:
            self._loop.run_until_complete(asyncio.wait(left, timeout=_PATIENCE))
        self._loop.close()

    def _submit(self, work: Coroutine[Any, Any, _T]) -> futures.Future[_T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def _client(self) -> Client:
        async with asyncio.timeout(_PATIENCE):
            self._connected = self._connected or await Client.connect(
                self._settings.address or "",
                namespace=self._settings.namespace,
                api_key=self._api_key,
                tls=self._tls,
                identity=self._identity,
                runtime=_quiet_runtime(),
            )
        return self._connected


class Queue(_Connection):
    """The daemon's side. Each call raises Unreachable within a few seconds, and can be repeated."""

    def offer(self, ticket: str) -> None:
        async def start(client: Client) -> None:
            with suppress(ActivityAlreadyStartedError):  # its reply was lost
                await client.start_activity(
                    _ACTIVITY,
                    ticket,
                    id=_id(ticket),
                    task_queue=self._settings.task_queue,
                    start_to_close_timeout=_LONGEST,
                    heartbeat_timeout=self._settings.heartbeat_timeout,
                    id_reuse_policy=ActivityIDReusePolicy.REJECT_DUPLICATE,
                    retry_policy=RetryPolicy(maximum_attempts=1),
                )

        self._call(start)

    def look(self, ticket: str) -> TicketState:
        async def describe(client: Client) -> TicketState:
            found = await client.get_activity_handle(_id(ticket)).describe(include_heartbeat_details=True)
            details = await found.heartbeat_details() or ()
            return TicketState(found.status is ActivityExecutionStatus.RUNNING, next(map(str, details), None))

        return self._call(lambda client: _if_found(describe(client))) or TicketState(is_open=False)

    def cancel(self, ticket: str) -> None:
        self._call(lambda client: _if_found(client.get_activity_handle(_id(ticket)).cancel()))

    def _call(self, request: Callable[[Client], Awaitable[_T]]) -> _T:
        async def send() -> _T:
            async with asyncio.timeout(_PATIENCE):
                return await request(await self._client())

        try:
            return self._submit(send()).result(2 * _PATIENCE)
        except (RPCError, RuntimeError, TimeoutError, ValueError) as error:
            raise Unreachable(_words(error)) from None


class Consumer(_Connection):
    """A host's side. It connects again for as long as it takes."""

    problem: str | None = None

    def start(self, slots: int, is_ready: Callable[[], bool], begin: Callable[[str], Task]) -> None:
        self._slots, self._begin, self._leaving = _Slots(slots, is_ready), begin, asyncio.Event()
        self._serving = self._submit(self._serve())

    def leave(self) -> None:
        """Takes no more tickets, and cancels its tasks."""
        self._loop.call_soon_threadsafe(self._leaving.set)

    def close(self) -> None:
        futures.wait([self._serving], _PATIENCE)
        super().close()

    async def _serve(self) -> None:
        while not self._leaving.is_set():
            try:
                async with self._worker(client := await self._client()):
                    self.problem = None
                    while not await _is_set_within(self._leaving, _PATIENCE):
                        self.problem = await _outage(client)  # the worker tries again without a word
            except Exception as error:
                self.problem = _words(error)
                await asyncio.sleep(1)

    def _worker(self, client: Client) -> worker.Worker:
        unused = worker.FixedSizeSlotSupplier(2)
        return worker.Worker(
            client,
            task_queue=self._settings.task_queue,
            activities=[self._take],
            tuner=worker.WorkerTuner.create_composite(
                activity_supplier=self._slots,
                workflow_supplier=unused,
                local_activity_supplier=unused,
                nexus_supplier=unused,
            ),
            max_heartbeat_throttle_interval=timedelta(milliseconds=100),  # they are paced already
        )

    @activity.defn(name=_ACTIVITY)
    async def _take(self, ticket: str) -> None:
        task, done = self._begin(ticket), asyncio.Event()

        def run() -> None:
            try:
                task.run()
            finally:
                with suppress(RuntimeError):  # the loop is closed
                    self._loop.call_soon_threadsafe(done.set)

        threading.Thread(target=run, name=f"run-{ticket}", daemon=True).start()
        pause = (
            activity.info().heartbeat_timeout or self._settings.heartbeat_timeout
        ).total_seconds() / _BEATS
        while not done.is_set():
            activity.heartbeat(task.heartbeat())
            try:
                await _is_set_within(done, pause)
            except asyncio.CancelledError:
                task.cancel()  # it keeps its slot until it has saved its work


class _Slots(worker.CustomSlotSupplier):
    """A host asks for a ticket only while it has a free slot and is fit for a run."""

    def __init__(self, count: int, is_ready: Callable[[], bool]) -> None:
        self._free, self._is_ready = threading.Semaphore(count), is_ready

    async def reserve_slot(self, ctx: worker.SlotReserveContext) -> worker.SlotPermit:
        while (permit := self.try_reserve_slot(ctx)) is None:
            await asyncio.sleep(0.1)
        return permit

    def try_reserve_slot(self, ctx: worker.SlotReserveContext) -> worker.SlotPermit | None:
        return worker.SlotPermit() if self._is_ready() and self._free.acquire(blocking=False) else None

    def mark_slot_used(self, ctx: worker.SlotMarkUsedContext) -> None:
        """A slot counts from its reservation."""

    def release_slot(self, ctx: worker.SlotReleaseContext) -> None:
        self._free.release()


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()


async def _outage(client: Client) -> str | None:
    try:
        await client.service_client.check_health(timeout=timedelta(seconds=_PATIENCE))
    except RPCError as error:  # a server that refuses the question is there
        refusals = RPCStatusCode.PERMISSION_DENIED, RPCStatusCode.UNAUTHENTICATED, RPCStatusCode.UNIMPLEMENTED
        return None if error.status in refusals else "no answer"
    return None


async def _if_found(request: Awaitable[_T]) -> _T | None:
    try:
        return await request
    except RPCError as error:  # a cancel fails its precondition once the activity is closed
        if error.status in (RPCStatusCode.NOT_FOUND, RPCStatusCode.FAILED_PRECONDITION):
            return None
        raise


def _id(ticket: str) -> str:
    return f"slopd-run-{ticket}"


def _words(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or "no answer"


def _tls(settings: TemporalSettings, api_key: str | None) -> TLSConfig | bool:
    """An API key is never sent in the clear."""
    files = (settings.tls_ca, settings.tls_cert, settings.tls_key)
    if not (settings.tls or api_key or settings.tls_server_name or any(files)):
        return False
    authority, certificate, key = map(_read, files)
    return TLSConfig(authority, settings.tls_server_name, certificate, key)


def _read(path: Path | None) -> bytes | None:
    try:
        return path.read_bytes() if path else None
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}. Correct it under [temporal].") from None
