"""The JSON API, and the event log as server-sent events. The board's buttons use it too."""

import asyncio
import json
from collections.abc import AsyncIterator
from itertools import count
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Header, HTTPException, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse

from slopd import views
from slopd.daemon.base import guard
from slopd.daemon.people import dismissals, requests
from slopd.model.command import Command, Fate, Verb
from slopd.rules.core.readers import Reader, for_reader
from slopd.views import digest, history
from slopd.views.routines import routines_of
from slopd.web import editable_settings, shapes
from slopd.web.backend import Backend, Number, Repo, WithBackend

router = APIRouter(prefix="/api")
ISSUE = "/repos/{owner}/{name}/issues/{number}"
LESSONS = "/repos/{owner}/{name}/lessons"
RECEIPT: dict[str, Any] = {
    "response_model": shapes.Receipt,
    "responses": {202: {"description": "Stored; not carried out yet"}, 409: {"description": "Refused"}},
}
DISMISSAL: dict[str, Any] = {"responses": {409: {"description": "It does not need you"}}}
Position = Annotated[int, Query(ge=0, lt=2**53)]
_POLL, _POLLS_PER_PING = 0.25, 60


@router.get("/status", response_model=shapes.Status)
def status(backend: WithBackend) -> views.View:
    """The same as `slopd status --json`."""
    return backend.status()


@router.get("/digest", response_model=shapes.Digest)
def night(backend: WithBackend, since: str = "24h") -> views.View:
    """The same as `slopd digest --json`."""
    try:
        period = digest.period(since, "`since`")
    except ValueError as error:
        raise HTTPException(422, str(error)) from None
    now = backend.context.clock.now()
    return digest.digest(backend.store, backend.status(), now - period, now)


@router.get("/summary", response_model=list[shapes.Day])
def summary(backend: WithBackend, days: Annotated[int, Query(ge=1, le=366)] = 14) -> list[views.View]:
    """Each UTC day's merges, failures, reverts and cost."""
    return history.summary(backend.store, backend.context.clock.now(), days)


@router.get("/events", response_model=list[shapes.Event])
def events(backend: WithBackend, after: Position = 0) -> list[views.View]:
    """Up to 500 events after that id, oldest first."""
    return [views.event(event) for event in backend.store.events.after(after)]


@router.get(ISSUE, response_model=shapes.Issue)
def issue(backend: WithBackend, repo: Repo, number: Number) -> views.View:
    """The same as `slopd why N --json`, without the diff."""
    return backend.issue(repo, number)


@router.get(ISSUE + "/diff", response_class=PlainTextResponse)
def diff(backend: WithBackend, repo: Repo, number: Number) -> str:
    """The current change, as text."""
    view = backend.issue(repo, number)
    return backend.diff(repo, view) if "head" in view else ""


@router.post(ISSUE + "/merge", **RECEIPT)
def merge(
    backend: WithBackend, repo: Repo, number: Number, approval: shapes.Approval | None = None
) -> Response:
    """Approves the change. The rest of the merge gate still applies."""
    return _receipt(backend.command(Verb.MERGE, repo, number, change=approval and approval.change))


@router.post(ISSUE + "/answer", **RECEIPT)
def answer(backend: WithBackend, repo: Repo, number: Number, reply: shapes.Answer) -> Response:
    """Answers the agent's question. The answer is posted on the issue too."""
    return _receipt(backend.command(Verb.ANSWER, repo, number, text=backend.context.redact(reply.text)))


@router.post(ISSUE + "/cancel", **RECEIPT)
def cancel(backend: WithBackend, repo: Repo, number: Number) -> Response:
    """The same as `slopd cancel`."""
    return _receipt(backend.command(Verb.CANCEL, repo, number))


@router.post(ISSUE + "/retry", **RECEIPT)
def retry(backend: WithBackend, repo: Repo, number: Number) -> Response:
    """The same as `slopd retry`."""
    return _receipt(backend.command(Verb.RETRY, repo, number))


@router.post(ISSUE + "/dismiss", **DISMISSAL)
def dismiss(backend: WithBackend, repo: Repo, number: Number) -> dict[str, str]:
    """Takes it off what needs you, until it needs you for something new."""
    backend.issue(repo, number)
    return _dismissal(*dismissals.dismiss_issue(backend.store, repo, number))


@router.post("/pause", **RECEIPT)
def pause(backend: WithBackend, repo: str | None = None) -> Response:
    """Stops claims, new runs and merges. Without `repo`, every repository; so too for resume and wake."""
    return _receipt(backend.command(Verb.PAUSE, backend.repo(repo) if repo else None))


@router.post("/resume", **RECEIPT)
def resume(backend: WithBackend, repo: str | None = None) -> Response:
    """Undoes a pause."""
    return _receipt(backend.command(Verb.RESUME, backend.repo(repo) if repo else None))


@router.post("/wake", **RECEIPT)
def wake(backend: WithBackend, repo: str | None = None) -> Response:
    """Starts a cycle now."""
    return _receipt(backend.command(Verb.WAKE, backend.repo(repo) if repo else None))


@router.post("/repos/{owner}/{name}/issues", status_code=201)
def queue(backend: WithBackend, repo: Repo, work: shapes.NewWork) -> dict[str, int]:
    """Labels an open issue, or files a new one with the label."""
    if bool(work.issue) == bool(work.title):
        raise HTTPException(422, "Give either the number of an `issue`, or a `title` for a new one.")
    with requests.own_connection(backend.watched(repo)) as watched:
        if work.issue:
            return {"issue": requests.queue_issue(watched, work.issue)}
        return {"issue": requests.queue_new_issue(watched, work.title, work.body)}


@router.get("/repos/{owner}/{name}/guard", response_model=shapes.Proposal)
def guard_proposal(backend: WithBackend, repo: Repo) -> views.View:
    """What enabling the guard would do."""
    with requests.own_connection(backend.watched(repo)) as watched:
        offer = requests.guard_offer(watched)
        return {
            "checks": [check.name for check in offer.checks],
            "left_out": [{"name": each.name, "reason": each.left_out} for each in offer.left_out],
            "consequences": offer.consequences,
        }


@router.post("/repos/{owner}/{name}/guard", response_model=shapes.Guard)
def enable_guard(backend: WithBackend, repo: Repo, choice: shapes.Choice | None = None) -> Any:
    """The same as `slopd guards enable --yes`, but it never changes `merge`."""
    with requests.own_connection(backend.watched(repo)) as watched:
        guard.check_guard(watched)
        if guard.is_incomplete(watched):
            guard.require_checks(
                watched, requests.guard_offer(watched, choice.checks if choice else ()).checks
            )
        return views.repo(watched.state)["guard"]


@router.get("/runs/{run}/log", response_model=shapes.LogPage)
def log(
    backend: WithBackend, run: Number, offset: Annotated[int | None, Query(ge=0, lt=2**53)] = None
) -> views.View:
    """A page of the run's log. The reply's `offset` gives the next. Without one: the end of the log."""
    finished = backend.run(run).result is not None
    text, end = history.log_after(backend.context.home, run, offset)
    return {"text": text, "offset": end, "finished": finished and not text}


@router.get("/runs/{run}/artifacts/{artifact}", response_class=PlainTextResponse)
def artifact(
    backend: WithBackend, run: Number, artifact: Literal["prompt", "log", "raw", "report", "diff"]
) -> str:
    """A run's `prompt`, `log`, `raw`, `report` or `diff`."""
    context = backend.context
    text = history.artifact(context.home, context.environ, context.redact, backend.run(run), artifact)
    if text is None:
        raise HTTPException(404, f"Run {run} has no {artifact}.")
    return text


@router.get("/settings")
def settings(backend: WithBackend) -> dict[str, editable_settings.Value]:
    """The limits and thresholds in force, by dotted key."""
    return editable_settings.current(backend.context.settings)


@router.patch("/settings")
def change_settings(
    backend: WithBackend, values: Annotated[dict[str, editable_settings.Value], Body()]
) -> dict[str, editable_settings.Value]:
    """Writes these keys to slopd.toml, keeping its comments."""
    editable_settings.change(backend.context, values)
    return editable_settings.current(backend.context.settings)


@router.get(LESSONS)
def lessons(
    backend: WithBackend, repo: Repo, q: str = "", limit: Annotated[int, Query(ge=1, le=1000)] = 100
) -> views.View:
    """The lessons, newest or, with `q`, most relevant first. `total` counts all of the repository's."""
    memory = backend.store.lessons
    found = memory.search(repo.key, q, limit) if q.strip() else memory.all(repo.key, limit)
    return {"lessons": [lesson.view() for lesson in found], "total": memory.count(repo.key)}


@router.post(LESSONS, status_code=201)
def add_lesson(backend: WithBackend, repo: Repo, new: shapes.NewLesson) -> views.View:
    """The same as `slopd memory add`."""
    text = backend.context.redact(new.text)
    try:
        return backend.store.lessons.add(repo.key, text, "the board or the API", by_person=True).view()
    except ValueError as error:
        raise HTTPException(422, str(error)) from None


@router.delete(LESSONS + "/{lesson}", status_code=204)
def forget_lesson(backend: WithBackend, repo: Repo, lesson: Number) -> None:
    """Forgets one."""
    if not backend.store.lessons.forget(repo.key, lesson):
        raise HTTPException(404, f"{repo.name} has no lesson {lesson}.")


@router.get("/routines")
def routines(backend: WithBackend) -> views.View:
    """The same as `slopd routines list --json`."""
    manifests = [(state, backend.context.manifest(state)) for state in views.watched(backend.store)]
    return {
        "routines": [
            v for state, each in manifests for v in routines_of(backend.store, state.key, state.name, each)
        ],
        "problems": [str(problem) for _, manifest in manifests for problem in manifest.problems],
    }


@router.post("/repos/{owner}/{name}/routines/{routine}/run", **RECEIPT)
def run(backend: WithBackend, repo: Repo, routine: str) -> Response:
    """Fires it now."""
    return _receipt(backend.command(Verb.RUN, repo, text=routine))


@router.post("/repos/{owner}/{name}/routines/{routine}/dismiss", **DISMISSAL)
def dismiss_routine(backend: WithBackend, repo: Repo, routine: str) -> dict[str, str]:
    """Takes it off what needs you."""
    return _dismissal(*dismissals.dismiss_routine(backend.store, repo, routine))


@router.get("/events/stream", response_class=StreamingResponse)
def stream(
    backend: WithBackend,
    after: Annotated[int | None, Query(ge=0, lt=2**53)] = None,
    last_event_id: Annotated[int | None, Header(ge=0, lt=2**53)] = None,
) -> StreamingResponse:
    """Server-sent events, from `Last-Event-ID` on. Without it: after `after`, or else from now on."""
    newest = backend.store.events.last_id()
    start = next(place for place in (last_event_id, after, newest) if place is not None)
    # An id from before a restore lies in the future, and would hide new events.
    return StreamingResponse(_stream(backend, min(start, newest)), media_type="text/event-stream")


async def _stream(backend: Backend, seen: int) -> AsyncIterator[str]:
    yield f"retry: 1000\nid: {seen}\n\n"
    for poll in count(1):
        if backend.closing.is_set():
            return
        for event in await run_in_threadpool(backend.store.events.after, seen):
            yield f"id: {event.id}\ndata: {json.dumps(views.event(event))}\n\n"
            seen = event.id
        if poll % _POLLS_PER_PING == 0:
            yield ": still here\n\n"
        await asyncio.sleep(_POLL)


def _receipt(command: Command) -> Response:
    code = {Fate.DONE: 200, Fate.PENDING: 202}.get(command.fate, 409)
    on_board = for_reader(command.answer, Reader.BOARD, command.issue)
    return JSONResponse(
        {"id": command.id, "fate": command.fate, "answer": command.answer, "on_board": on_board}, code
    )


def _dismissal(done: bool, answer: str) -> dict[str, str]:
    if not done:
        raise HTTPException(409, answer)
    return {"answer": answer}
