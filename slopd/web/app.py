"""Puts the routes together, behind the door."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp

from slopd.daemon.errands import NotDone
from slopd.github.errors import GitHubError
from slopd.settings.errors import SettingsError
from slopd.store.errors import StoreError
from slopd.web import api, hooks, memory, monitoring, routines, stream
from slopd.web.board import routes as board
from slopd.web.desk import Desk
from slopd.web.door import Door
from slopd.workspace.errors import GitError

_STATUSES = {NotDone: 409, SettingsError: 422, GitHubError: 502, GitError: 500, StoreError: 503}


def build(desk: Desk, token: str, host: str) -> ASGIApp:
    app = FastAPI(
        title="slopd",
        version="1",
        description="Send the `token` of `slopd board --print` as a bearer token.",
        openapi_url="/api/openapi.json",
        docs_url=None,  # those pages load from a CDN
        redoc_url=None,
    )
    app.state.desk = desk
    for routes in (api, memory, routines, stream, hooks, monitoring):
        app.include_router(routes.router)
    board.install(app)

    def explain(request: Request, error: Exception) -> Response:
        status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
        return JSONResponse({"detail": _sendable(desk.context.redact(str(error)))}, status)

    @app.exception_handler(RequestValidationError)
    def refuse(request: Request, error: RequestValidationError) -> Response:
        """FastAPI's own reply quotes the input, which may hold what JSON cannot: NaN, half a surrogate."""
        faults = [
            {
                "type": e["type"],
                "loc": [_sendable(str(part)) for part in e["loc"]],
                "msg": _sendable(e["msg"]),
            }
            for e in error.errors()
        ]
        return JSONResponse({"detail": faults}, 422)

    for kind in _STATUSES:
        app.add_exception_handler(kind, explain)
    return Door(app, token, host)


def _sendable(text: str) -> str:
    return text.encode(errors="replace").decode()
