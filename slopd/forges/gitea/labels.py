"""Labels. Gitea minds their case, allows two of one name, and ignores a filter by one that it lacks."""

from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from slopd.forges.gitea import parse
from slopd.forges.gitea.client import Client
from slopd.forges.rest import Part
from slopd.model.forge import Issue

Label = tuple[int, str]


def spellings(repo: Part[Client], name: str) -> list[str]:
    """Of the repository's labels of that name. A token cannot list an organisation's."""
    labels = repo.client.pages(f"{repo.path}/labels", label)
    return [spelling for _, spelling in labels if spelling.casefold() == name.casefold()]


def labelled(repo: Part[Client], name: str) -> list[Issue]:
    found, is_a_persons = spellings(repo, name), repo.info.abilities.tells_writers
    if is_a_persons and not found:
        return []
    # Only the search, which covers all of an owner's repositories, takes any label of a name.
    path = f"{repo.path}/issues" if is_a_persons and len(found) == 1 else "/repos/issues/search"
    names, owner = (
        ",".join(sorted({*found} if is_a_persons else {*found, name})),
        repo.info.name.split("/")[0],
    )
    listed: Iterable[tuple[int, Issue]]
    listed = repo.client.pages(path, _placed, labels=names, owner=owner, state="open", type="issues")
    if not found:  # if nobody has such a label, all issues are listed
        listed = takewhile(lambda each: each[1].has_label(name), listed)
    issues = {issue.number: issue for home, issue in listed if home == repo.info.id and issue.has_label(name)}
    return [issues[number] for number in sorted(issues)]


def label(data: Any) -> Label:
    return data["id"], data["name"]


def _placed(data: Any) -> tuple[int, Issue]:
    return data["repository"]["id"], parse.issue(data)
