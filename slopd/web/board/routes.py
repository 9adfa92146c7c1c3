"""The board's pages. They only read: their buttons call the JSON API."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from slopd.views import history
from slopd.web import editable_settings
from slopd.web.backend import Backend, Number, Repo, WithBackend
from slopd.web.board import fields, memory, overview, plots, routines, wording, worker
from slopd.web.shapes import sendable

if TYPE_CHECKING:
    from jinja2 import Environment

router = APIRouter(include_in_schema=False)
NAVIGATION = {
    "/": "Overview",
    "/routines": "Routines",
    "/memory": "Memory",
    "/summary": "Summary",
    "/settings": "Settings",
}
_FOR_PROGRAMS = ("/api/", "/hooks/", "/static/", "/metrics", "/healthz")


def install(app: FastAPI) -> None:
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.exception_handler(HTTPException)(_refused)
    app.exception_handler(RequestValidationError)(_malformed)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # memory that an unvisited board saves

    templates = Environment(
        loader=PackageLoader("slopd.web.board"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=wording.printed,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(wording.FILTERS)
    return templates


def page(request: Request, template: str, status_code: int = 200, /, **values: Any) -> Response:
    backend: Backend = request.app.state.backend
    common = {"navigation": NAVIGATION, "path": request.url.path, "now": backend.context.clock.now()}
    html = _templates().get_template(template).render(common, **values)
    return HTMLResponse(html.encode(errors="replace"), status_code)  # JSON can carry half a surrogate pair


@router.get("/")
def overview_page(request: Request, backend: WithBackend) -> Response:
    return page(request, "overview.html", **overview.arrange(backend))


@router.get("/repos/{owner}/{name}/issues/{number}")
def worker_page(
    request: Request, backend: WithBackend, repo: Repo, number: Number, shown: str = ""
) -> Response:
    """`shown` is the change whose diff the browser already has."""
    return page(request, "worker.html", **worker.arrange(backend, repo, number, shown))


@router.get("/routines")
def routines_page(request: Request, backend: WithBackend) -> Response:
    return page(request, "routines.html", **routines.arrange(backend))


@router.get("/memory")
def memory_page(
    request: Request,
    backend: WithBackend,
    repo: str = "",
    q: str = "",
    number: Annotated[int, Query(alias="page", ge=1, le=100_000)] = 1,
    lesson: Annotated[int | None, Query(ge=1, lt=2**53)] = None,
) -> Response:
    return page(request, "memory.html", **memory.arrange(backend, repo, q.strip(), number, lesson))


@router.get("/summary")
def summary_page(
    request: Request, backend: WithBackend, days: Annotated[int, Query(ge=1, le=366)] = 14
) -> Response:
    rows = history.summary(backend.store, backend.context.clock.now(), days)
    return page(request, "summary.html", days=rows, bars=plots.bars)


@router.get("/settings")
def settings_page(request: Request, backend: WithBackend) -> Response:
    last_cycle = backend.store.memos.last_cycle.get()
    groups = fields.groups(editable_settings.current(backend.context.settings))
    return page(request, "settings.html", groups=groups, problem=last_cycle and last_cycle.settings_problem)


async def _refused(request: Request, error: HTTPException) -> Response:
    if error.status_code != 404 or request.url.path.startswith(_FOR_PROGRAMS):
        return await http_exception_handler(request, error)
    return page(request, "missing.html", 404, reason=error.detail if error.detail != "Not Found" else "")


async def _malformed(request: Request, error: RequestValidationError) -> Response:
    if request.url.path.startswith(_FOR_PROGRAMS):  # FastAPI's own reply quotes the input, even if it is NaN
        faults = [
            {"type": e["type"], "loc": [sendable(str(part)) for part in e["loc"]], "msg": sendable(e["msg"])}
            for e in error.errors()
        ]
        return JSONResponse({"detail": faults}, 422)
    reason = " ".join(f"`{problem['loc'][-1]}`: {problem['msg']}." for problem in error.errors())
    return page(request, "missing.html", 404, reason=reason)
