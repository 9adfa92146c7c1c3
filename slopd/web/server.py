"""The board's HTTP server, which runs in a thread of the daemon."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from loguru import logger
from starlette.types import ASGIApp

from slopd.daemon.boot import Daemon
from slopd.daemon.core.context import Context
from slopd.daemon.people.requests import NotDone
from slopd.forges.errors import ForgeError
from slopd.settings.errors import SettingsError
from slopd.store.errors import StoreError
from slopd.web import api, hooks, monitoring
from slopd.web.auth import BoardAuth
from slopd.web.backend import Backend
from slopd.web.board import routes as board
from slopd.web.shapes import sendable
from slopd.web.sign_in import board_token
from slopd.workspace.errors import GitError

_STATUSES = {NotDone: 409, SettingsError: 422, ForgeError: 502, GitError: 500, StoreError: 503}

server_config = partial(
    uvicorn.Config,
    log_config=None,
    access_log=False,  # the sign-in link would be in it
    proxy_headers=False,
    server_header=False,
    lifespan="off",
    ws="none",
    timeout_graceful_shutdown=2,
)


@contextmanager
def serving(daemon: Daemon, host: str, port: int) -> Iterator[str | None]:
    """Gives the board's address, or None if it cannot be served: the daemon works without it."""
    context = daemon.context
    with ExitStack() as stack:
        try:
            url = stack.enter_context(_served(daemon, host, port))
        except OSError as error:
            message = f"The board is off: slopd cannot listen on {_in_url(host)}:{port} ({error.strerror})."
            step = "slopd tries again each cycle. Free the port, or change `web.listen` and restart slopd."
            context.store.events.add("board.off", message, warning=True, next_step=step)
            url, closing = None, threading.Event()
            later = threading.Thread(target=_serve_later, args=(daemon, host, port, closing), daemon=True)
            later.start()
            stack.callback(later.join, 5)
            stack.callback(closing.set)
        yield url


def _serve_later(daemon: Daemon, host: str, port: int, closing: threading.Event) -> None:
    """At boot the machine may not have its address yet."""
    while not closing.wait(daemon.context.settings.cycle.total_seconds()):
        with suppress(OSError, StoreError), _served(daemon, host, port):
            closing.wait()


def _in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host


@contextmanager
def _served(daemon: Daemon, host: str, port: int) -> Iterator[str]:
    context, name = daemon.context, _in_url(host)
    backend = Backend(daemon)
    app, listener = _build(backend, host), listen(host, port)
    url = f"http://{ {'0.0.0.0': '127.0.0.1', '[::]': '[::1]'}.get(name, name) }:{listener.getsockname()[1]}"
    server = _QuietServer(server_config(app, date_header=False), backend.closing)
    with in_thread(server, listener, "web"):
        try:
            context.store.memos.board.put(url)
            context.store.events.add("board.started", f"The board is at {url}. Open it with `slopd board`.")
            yield url
        finally:
            backend.closing.set()
            with suppress(StoreError):
                context.store.memos.board.put(None)


def _token(context: Context) -> str:
    token = board_token(context.home)
    if token not in context.redact.secrets:
        context.redact.learn([token])
    return token


def _build(backend: Backend, host: str) -> ASGIApp:
    app = FastAPI(
        title="slopd",
        version="1",
        description="Send the `token` of `slopd board --print` as a bearer token.",
        openapi_url="/api/openapi.json",
        docs_url=None,  # those pages load from a CDN
        redoc_url=None,
    )
    app.state.backend = backend
    for routes in (api, hooks, monitoring):
        app.include_router(routes.router)
    board.install(app)

    def reply(status: int, request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": sendable(backend.context.redact(str(error)))}, status)

    for kind, status in _STATUSES.items():
        app.add_exception_handler(kind, partial(reply, status))
    return BoardAuth(app, partial(_token, backend.context), host)


def listen(host: str, port: int) -> socket.socket:
    listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    # asyncio sets this only on sockets of its own. Without it, a reply's body waits 40 ms behind its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def in_thread(server: uvicorn.Server, listener: socket.socket, name: str) -> Iterator[None]:
    """Runs a server for as long as the block lasts."""
    log = logging.getLogger("uvicorn")  # through the redacting sink, rather than straight to standard error
    log.handlers, log.propagate = [_ToLoguru(logging.ERROR)], False
    thread = threading.Thread(target=server.run, args=([listener],), name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(5)
        listener.close()


class _QuietServer(uvicorn.Server):
    """Uvicorn wakes ten times a second to see whether to stop, which is most of an idle daemon's CPU."""

    def __init__(self, config: uvicorn.Config, closing: threading.Event) -> None:
        super().__init__(config)
        self._closing = closing

    async def main_loop(self) -> None:
        await self.on_tick(0)  # sets the headers of every reply
        await asyncio.to_thread(self._closing.wait)


class _ToLoguru(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        logger.opt(exception=record.exc_info).error("{}", record.getMessage())
