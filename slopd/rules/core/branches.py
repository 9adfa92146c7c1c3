"""The names of slopd's branches, and the pull requests from them."""

import re
from collections.abc import Callable, Sequence

from slopd.model.forge import Pull


def branch_name(issue: int, attempt: int) -> str:
    return f"slopd/issue-{issue}" + (f"-{attempt}" if attempt > 1 else "")


def issue_of(branch: str) -> int | None:
    found = re.fullmatch(r"slopd/issue-(\d+)(?:-\d+)?", branch)
    return int(found[1]) if found else None


def own_pull(pulls: Sequence[Pull], branch: str, repo_id: int) -> Pull | None:
    """A fork's branch can have the same name, and the forge ignores a filter that it does not understand."""
    ours = [pull for pull in pulls if pull.branch == branch and pull.head_repo == repo_id]
    return max(ours, key=lambda pull: (pull.open, pull.number), default=None)


def may_be_ours(pull: Pull, login: str, is_writer: Callable[[str | None], bool]) -> bool:
    """Anyone can open a pull request from slopd's branch, and its closing keywords act at the merge."""
    return pull.author == login or (pull.author or "").endswith("[bot]") or is_writer(pull.author)
