"""Routines in the API."""

from fastapi import APIRouter, Response

from slopd.daemon import routine_views, views
from slopd.model.command import Verb
from slopd.web.api import RECEIPT, receipt
from slopd.web.desk import AtDesk, Repo

router = APIRouter(prefix="/api")


@router.get("/routines")
def routines(desk: AtDesk) -> views.View:
    """The same as `slopd routines list --json`."""
    manifests = [(state, desk.context.manifest(state)) for state in views.watched(desk.store)]
    return {
        "routines": [
            v
            for state, each in manifests
            for v in routine_views.routines(desk.store, state.key, state.name, each)
        ],
        "problems": [str(problem) for _, manifest in manifests for problem in manifest.problems],
    }


@router.post("/repos/{owner}/{name}/routines/{routine}/run", **RECEIPT)
def run(desk: AtDesk, repo: Repo, routine: str, response: Response) -> views.View:
    return receipt(desk.command(Verb.RUN, repo, text=routine), response)
