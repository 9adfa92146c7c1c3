"""The JSON API. The board's buttons use it too."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, HTTPException, Query, Response
from fastapi.responses import PlainTextResponse

from slopd.daemon import errands, guards, history, tuning, views
from slopd.daemon.base import check_guard
from slopd.model.command import Command, Fate, Verb
from slopd.web import shapes
from slopd.web.desk import AtDesk, Number, Repo

router = APIRouter(prefix="/api")
ISSUE = "/repos/{owner}/{name}/issues/{number}"
RECEIPT: dict[str, Any] = {
    "response_model": shapes.Receipt,
    "responses": {202: {"description": "Stored; not carried out yet"}, 409: {"description": "Refused"}},
}
Position = Annotated[int, Query(ge=0, lt=2**53)]


@router.get("/status", response_model=shapes.Status)
def status(desk: AtDesk) -> views.View:
    """The same as `slopd status --json`."""
    return desk.status()


@router.get("/summary", response_model=list[shapes.Day])
def summary(desk: AtDesk, days: Annotated[int, Query(ge=1, le=366)] = 14) -> list[views.View]:
    return history.summary(desk.store, desk.context.clock.now(), days)


@router.get("/events", response_model=list[shapes.Event])
def events(desk: AtDesk, after: Position = 0) -> list[views.View]:
    """Up to 500 events after that id, oldest first."""
    return [views.event(event) for event in desk.store.events.after(after)]


@router.get(ISSUE, response_model=shapes.Issue)
def issue(desk: AtDesk, repo: Repo, number: Number) -> views.View:
    """The same as `slopd why N --json`, without the diff."""
    return desk.issue(repo, number)


@router.get(ISSUE + "/diff", response_class=PlainTextResponse)
def diff(desk: AtDesk, repo: Repo, number: Number) -> str:
    view, context = desk.issue(repo, number), desk.context
    return (
        context.redact(views.diff(context.home, context.source.current.environ, repo, view))
        if "head" in view
        else ""
    )


@router.post(ISSUE + "/merge", **RECEIPT)
def merge(
    desk: AtDesk, repo: Repo, number: Number, response: Response, approval: shapes.Approval | None = None
) -> views.View:
    """Approves the change. The rest of the merge gate still applies."""
    return receipt(desk.command(Verb.MERGE, repo, number, change=approval and approval.change), response)


@router.post(ISSUE + "/answer", **RECEIPT)
def answer(desk: AtDesk, repo: Repo, number: Number, reply: shapes.Answer, response: Response) -> views.View:
    """Answers the agent's question. The answer is posted on the issue too."""
    return receipt(desk.command(Verb.ANSWER, repo, number, text=desk.context.redact(reply.text)), response)


@router.post(ISSUE + "/cancel", **RECEIPT)
def cancel(desk: AtDesk, repo: Repo, number: Number, response: Response) -> views.View:
    return receipt(desk.command(Verb.CANCEL, repo, number), response)


@router.post(ISSUE + "/retry", **RECEIPT)
def retry(desk: AtDesk, repo: Repo, number: Number, response: Response) -> views.View:
    return receipt(desk.command(Verb.RETRY, repo, number), response)


@router.post("/pause", **RECEIPT)
def pause(desk: AtDesk, response: Response, repo: str | None = None) -> views.View:
    """Without `repo`, every repository; so too for resume and wake."""
    return receipt(desk.command(Verb.PAUSE, desk.repo(repo) if repo else None), response)


@router.post("/resume", **RECEIPT)
def resume(desk: AtDesk, response: Response, repo: str | None = None) -> views.View:
    return receipt(desk.command(Verb.RESUME, desk.repo(repo) if repo else None), response)


@router.post("/wake", **RECEIPT)
def wake(desk: AtDesk, response: Response, repo: str | None = None) -> views.View:
    return receipt(desk.command(Verb.WAKE, desk.repo(repo) if repo else None), response)


@router.post("/repos/{owner}/{name}/issues", status_code=201)
def queue(desk: AtDesk, repo: Repo, work: shapes.NewWork) -> dict[str, int]:
    """Labels an open issue, or files a new one with the label."""
    if bool(work.issue) == bool(work.title):
        raise HTTPException(422, "Give either the number of an `issue`, or a `title` for a new one.")
    with errands.errand(desk.site(repo)) as site:
        if work.issue:
            return {"issue": errands.queue_issue(site, work.issue)}
        return {"issue": errands.queue_new_issue(site, work.title, work.body)}


@router.get("/repos/{owner}/{name}/guard", response_model=shapes.Proposal)
def guard_proposal(desk: AtDesk, repo: Repo) -> views.View:
    """What enabling the guard would do."""
    with errands.errand(desk.site(repo)) as site:
        checks = errands.guard_proposal(site)
        return {"checks": [check.name for check in checks], "consequences": guards.consequences(site, checks)}


@router.post("/repos/{owner}/{name}/guard", response_model=shapes.Guard)
def enable_guard(desk: AtDesk, repo: Repo) -> Any:
    """The same as `slopd guards enable --yes`, but it never changes `merge`."""
    with errands.errand(desk.site(repo)) as site:
        check_guard(site)
        if not site.state.guard.enabled:
            guards.enable(site, errands.guard_proposal(site))
        return views.repo(site.state)["guard"]


@router.get("/runs/{run}/log", response_model=shapes.LogPage)
def log(desk: AtDesk, run: Number, offset: Annotated[int | None, Query(ge=0, lt=2**53)] = None) -> views.View:
    """Ask again with the `offset` of the reply for what comes next. Without one: the end of the log."""
    finished = desk.run(run).result is not None
    text, end = history.log_after(desk.context, run, offset)
    return {"text": text, "offset": end, "finished": finished and not text}


@router.get("/runs/{run}/artifacts/{artifact}", response_class=PlainTextResponse)
def artifact(desk: AtDesk, run: Number, artifact: Literal["prompt", "log", "report", "diff"]) -> str:
    if (text := history.artifact(desk.context, desk.run(run), artifact)) is None:
        raise HTTPException(404, f"Run {run} has no {artifact}.")
    return text


@router.get("/settings")
def settings(desk: AtDesk) -> dict[str, tuning.Value]:
    """The limits and thresholds in force, by dotted key."""
    return tuning.current(desk.context.settings)


@router.patch("/settings")
def change_settings(
    desk: AtDesk, values: Annotated[dict[str, tuning.Value], Body()]
) -> dict[str, tuning.Value]:
    """Writes these keys to slopd.toml, keeping its comments."""
    tuning.change(desk.context, values)
    return tuning.current(desk.context.settings)


def receipt(command: Command, response: Response) -> views.View:
    response.status_code = {Fate.DONE: 200, Fate.PENDING: 202}.get(command.fate, 409)
    return {"id": command.id, "fate": command.fate, "answer": command.answer}
