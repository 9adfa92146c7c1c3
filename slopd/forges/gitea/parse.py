"""From Gitea's JSON to domain values."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urljoin

from slopd.model.forge import Abilities, Check, CheckState, Comment, Issue, IssueEvent, Pages, Pull, RepoInfo
from slopd.rules.core.room import shortened
from slopd.rules.core.text import own_marker

_METHODS = {
    "squash": "allow_squash_merge",
    "merge": "allow_merge_commits",
    "rebase": "allow_rebase",
    "fast-forward": "allow_fast_forward_only_merge",
}
_EVENTS = {"close": "closed", "reopen": "reopened", "change_title": "renamed", "merge_pull": "merged"}
_VERDICTS = {"REQUEST_CHANGES": "CHANGES_REQUESTED", "COMMENT": "COMMENTED"}
# Gitea itself would merge over `warning`. Here that fails, as does any word that it does not know.
_STATES = {"success": CheckState.PASSED, "pending": CheckState.PENDING, "skipped": CheckState.SKIPPED}
# Actions posts a cancelled job as failed and, before 1.25, a skipped one as passed.
_TOLD = {("Has been cancel", "Cancel"): CheckState.CANCELLED, ("Has been skipped",): CheckState.SKIPPED}
# A closed issue has no reason. These are in the label sets that Gitea offers.
_TURNED_DOWN = re.compile(r"(?:.*/)?(?:won'?t ?fix|invalid|duplicate|abandoned)")
_RUN = re.compile(r"/actions/runs/(\d{1,18})(?:/|$)")
_GHOST = -1


@dataclass(frozen=True)
class Review:
    comment: Comment
    dismissed: bool
    official: bool  # it counts towards Gitea's required approvals
    has_inline: bool


def repo_info(url: str, is_a_persons: bool, data: Any) -> RepoInfo:
    """The token goes to the clone's address, so that is never taken from the reply."""
    return RepoInfo(
        data["id"],
        data["full_name"],
        data["default_branch"],
        f"{url}/{data['full_name']}.git",
        data["html_url"],
        tuple(method for method, key in _METHODS.items() if data.get(key)),
        archived=bool(data.get("archived")),
        abilities=Abilities(
            shows_edits=False, tells_writers=is_a_persons, refuses_outdated=False, keeps_reasons=False
        ),
        pages=Pages(pull="pulls", rules="settings/branches"),
    )


def issue(data: Any) -> Issue:
    labels = frozenset(label["name"].casefold() for label in data["labels"] or ())
    is_open = data["state"] == "open"
    return Issue(
        number=data["number"],
        title=data["title"],
        body=data.get("body") or "",
        author=_author(data),
        labels=labels,
        open=is_open,
        is_pull=bool(data.get("pull_request")),
        blockers=None,
        created_at=_time(data["created_at"]),
        updated_at=_time(data["updated_at"]),
        turned_down=not is_open and (any(map(_TURNED_DOWN.fullmatch, labels)) or None),
        comments=data.get("comments"),
    )


def issue_event(data: Any) -> IssueEvent | None:
    """None for the timeline's other entries."""
    kind, label = _EVENTS.get(data["type"]), (data.get("label") or {}).get("name")
    if data["type"] == "label":
        kind = "labeled" if data["body"] == "1" else "unlabeled"
    return IssueEvent(data["id"], kind, _author(data), label, _time(data["created_at"])) if kind else None


def comment(own_login: str, data: Any) -> Comment:
    """Others can edit it and leave its author's name on it, so once edited it is nobody's."""
    page = data["issue_url"] or data["pull_request_url"]
    found = replace(_comment(data, data["created_at"]), thread=int(page.rpartition("/")[2]))
    if found.updated_at == found.at:
        return found
    is_own = own_marker(found.body, found.author, own_login)  # slopd edits its status, and must find it again
    return replace(found, author=found.author if is_own else None, signed=found.author)


def review(data: Any) -> Review:
    verdict = _VERDICTS.get(data["state"], data["state"])
    found = replace(_comment(data, data["submitted_at"]), verdict=verdict, commit=data["commit_id"] or "")
    return Review(found, bool(data["dismissed"]), bool(data["official"]), bool(data["comments_count"]))


def inline_comment(only_writers_edit: bool, data: Any) -> Comment:
    """A push to its line moves `updated_at` too, so that is held against it only where it must be."""
    line = data.get("position") or data.get("original_position")
    found = replace(
        _comment(data, data["created_at"]),
        place=data["path"] + (f":{line}" if line else ""),
        review=data["pull_request_review_id"],
        hunk=data.get("diff_hunk") or "",
    )
    return found if only_writers_edit or found.updated_at == found.at else replace(found, author=None)


def pull(data: Any) -> Pull:
    head, is_open = data["head"], data["state"] == "open"
    has_branch = not head["ref"].startswith("refs/pull/")
    # It is also false for a draft, and while it is computed. Git tells whether there is a conflict.
    mergeable = data["mergeable"] or None
    return Pull(
        number=data["number"],
        open=is_open,
        merged=bool(data["merged"]),
        draft=bool(data.get("draft")),
        head=head["sha"],
        branch=head["ref"] if has_branch else head["label"],
        head_repo=head["repo_id"] if has_branch or not is_open else None,  # any reader can push one as a ref
        base=data["base"]["ref"],
        mergeable=mergeable,
        mergeable_state="clean" if mergeable else "unknown",
        merge_commit=data.get("merge_commit_sha") if data["merged"] else None,
        closed_at=None
        if is_open
        else _time(data.get("closed_at") or data.get("merged_at") or data["updated_at"]),
        title=data["title"],
        author=_author(data),
        updated_at=_time(data["updated_at"]),
        body=data.get("body") or "",
    )


def listed_pull(data: Any) -> tuple[Issue, Pull]:
    return replace(issue(data), is_pull=True), pull(data)


def status(repo_url: str, data: Any) -> Check:
    """The jobs of one run of Actions share a suite, with a positive id. Any other status has its own."""
    link = data.get("target_url") or ""
    run, description = _RUN.search(link), data.get("description") or ""
    told = (state for words, state in _TOLD.items() if run and description.startswith(words))
    return Check(
        id=data["id"],
        name=data["context"],
        state=next(told, _STATES.get(data["status"], CheckState.FAILED)),
        suite=int(run[1]) if run else -data["id"],
        is_status=True,
        url=urljoin(repo_url, link) if link.startswith("/") else link,
        summary=shortened(description, 2000),
    )


def _comment(data: Any, at: str) -> Comment:
    return Comment(
        data["id"],
        _author(data),
        data.get("body") or "",
        _time(at),
        data.get("html_url") or "",
        updated_at=_time(data["updated_at"]),
    )


def _author(data: Any) -> str | None:
    """What was imported from another forge stands under the name of whoever imported it."""
    user = data.get("user")
    return user["login"] if user and user["id"] != _GHOST and not data.get("original_author") else None


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone(UTC)
