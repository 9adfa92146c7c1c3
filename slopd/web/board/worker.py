"""Gathers what the page of one issue shows."""

from slopd import views
from slopd.model.repo import RepoState
from slopd.rules.core.readers import buttons
from slopd.settings.home import raw_stream_of
from slopd.views import View, history, transcript
from slopd.web.backend import Backend
from slopd.web.board import diffs, plots
from slopd.web.board.overview import STAGES, stage_of
from slopd.workspace.errors import GitError

_OUTPUT_LINES = 300


def arrange(backend: Backend, state: RepoState, number: int, shown: str) -> View:
    item = backend.issue(state, number)
    started = [run for run in item["runs"] if run["started_at"]]
    return {
        "item": item,
        "repo": views.repo(state),
        "buttons": buttons(item["next_step"], number),
        # None for one that slopd has not taken up yet.
        "parts": dict.fromkeys(item.get("children", ())) | {part["issue"]: part for part in item["parts"]},
        "stages": list(STAGES),
        "stage": stage_of(item["status"]),
        "artifacts": _artifacts(backend, item),
        "last_run": started[-1] if started else None,
        "output": _output(backend, started[-1]["id"]) if started else [],
        "curve": plots.curve,
        **_change(backend, state, item, shown),
    }


def _change(backend: Backend, state: RepoState, item: View, shown: str) -> View:
    """Once a browser has a diff it keeps it, and Merge approves that one, until a person asks for the new."""
    context, view = backend.context, {"shown": shown, "files": [], "diff_problem": ""}
    if shown or not item["paths"]:
        return view
    try:
        patch = backend.diff(state, item)
    except GitError as error:
        return view | {"diff_problem": context.redact(f"The diff cannot be read: {error}.")}
    return view | {"shown": item["change"], "files": diffs.parse(patch)}


def _output(backend: Backend, run_id: int) -> list[tuple[str, str]]:
    """The last lines of its log, each after its kind."""
    text, _ = history.log_after(backend.context.home, run_id, None)
    lines = text.rstrip("\n").split("\n") if text else []
    if len(lines) > _OUTPUT_LINES:
        lines[:-_OUTPUT_LINES] = ["[Earlier lines are in the run's log, below.]"]
    closing = transcript.closing_lines(backend.run(run_id))
    return [*((transcript.kind_of(line), line) for line in lines), *(("closing", line) for line in closing)]


def _artifacts(backend: Backend, item: View) -> dict[int, list[str]]:
    """Those that exist, by run."""
    home, found = backend.context.home, {}
    for run in (run for each in item["tries"] for run in backend.store.runs.of_worker(each["id"])):
        exists = {
            "prompt": home.run_prompt(run.id).exists(),
            "log": home.run_log(run.id).exists(),
            "raw": raw_stream_of(home.run_log(run.id)).exists(),
            "report": run.result and run.agent,
            "diff": run.result and run.result.head and run.result.changed,
        }
        found[run.id] = [name for name, there in exists.items() if there]
    return found
