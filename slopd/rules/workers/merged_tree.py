"""A merge whose files are not those that slopd judged: the base moved, and the forge merged all the same."""

from collections.abc import Sequence

from slopd.model.change import FullCommit
from slopd.model.forge import RepoInfo
from slopd.model.thread import Post
from slopd.model.worker import Worker
from slopd.rules.core.text import listing, one_line
from slopd.rules.workers.diagnostics import MERGE

_MOST = 10


def commit_to_compare(worker: Worker, info: RepoInfo) -> str | None:
    """Elsewhere the forge refuses such a merge, or its merge queue has tested it."""
    merge = worker.merge
    return merge.commit if merge and merge.by_slopd and not info.abilities.refuses_outdated else None


def difference(worker: Worker, base: str, paths: Sequence[str]) -> str:
    return (
        f"Pull request #{worker.pull} was merged just after `{base}` had moved, so the merge holds a "
        f"combination that nothing had tested. It differs from what was judged in {listing(paths, _MOST)}."
    )


def diagnostic(
    worker: Worker, commit: str, base: str, paths: Sequence[str], between: Sequence[FullCommit]
) -> Post:
    others = [f"- {each.sha} {listing(each.message.splitlines()[:1])}" for each in between[:_MOST]]
    parts = [
        difference(worker, base, paths),
        f"- Judged: {worker.work.head}\n- Merged: {commit}",
        "### What came in between\n\n" + "\n".join(others) if others else "",
        "### What to do\n\n"
        f"Check that the two changes work together, and revert #{worker.pull} if they do not. slopd merges "
        f"nothing while CI runs on `{base}`, and treats a failure there like any other red base. This issue "
        f"is closed once the required checks have passed on `{base}`.",
        'To rule this out, set `merge_method = "fast-forward"` in slopd.toml.',
    ]
    title = one_line(f"slopd: #{worker.pull} was merged onto a newer {base} than it was tested with")
    return Post(MERGE + commit, "\n\n".join(filter(None, parts)), title=title)
