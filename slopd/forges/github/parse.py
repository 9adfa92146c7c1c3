"""From GitHub's JSON to domain values."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from slopd.model.forge import (
    Account,
    Check,
    CheckState,
    Comment,
    Edit,
    Issue,
    IssueEvent,
    IssueText,
    Pull,
    QueueState,
    RepoInfo,
    WorkflowRun,
)
from slopd.rules.core.room import shortened

ACTIONS_APP = 15368  # on github.com
_METHODS = {"squash": "allow_squash_merge", "merge": "allow_merge_commit", "rebase": "allow_rebase_merge"}
_CONCLUSIONS = {
    "success": CheckState.PASSED,
    "neutral": CheckState.SKIPPED,
    "skipped": CheckState.SKIPPED,
    "cancelled": CheckState.CANCELLED,
    "stale": CheckState.CANCELLED,
    "action_required": CheckState.PENDING,
    "pending": CheckState.PENDING,
    None: CheckState.PENDING,
}


def repo_info(data: Any) -> RepoInfo:
    # Only those who may administer a repository are told which methods it allows.
    methods = tuple(method for method, key in _METHODS.items() if data.get(key, True))
    return RepoInfo(
        data["id"],
        data["full_name"],
        data["default_branch"],
        data["clone_url"],
        data["html_url"],
        methods,
        archived=bool(data.get("archived")),
        wants_sign_off=bool(data.get("web_commit_signoff_required")),
    )


def issue(data: Any) -> Issue:
    labels = (label if isinstance(label, str) else label["name"] for label in data["labels"])
    return Issue(
        number=data["number"],
        title=data["title"],
        body=data.get("body") or "",
        author=_login(data.get("user")),
        labels=frozenset(label.casefold() for label in labels),
        open=data["state"] == "open",
        is_pull=bool(data.get("pull_request")),
        blockers=(data.get("issue_dependencies_summary") or {}).get("blocked_by"),
        created_at=_time(data["created_at"]),
        updated_at=_time(data["updated_at"]),
        turned_down=data.get("state_reason") == "not_planned",
        comments=data.get("comments"),
    )


def issue_event(data: Any) -> IssueEvent:
    label = (data.get("label") or {}).get("name")
    return IssueEvent(data["id"], data["event"], _login(data.get("actor")), label, _time(data["created_at"]))


def issue_text(data: Any) -> IssueText:
    found = data["repository"]["issue"]
    history = found.get("userContentEdits") or {}
    edits = [Edit(_login(node["editor"]), _time(node["editedAt"])) for node in history.get("nodes") or ()]
    oldest = min(reversed(edits), key=lambda edit: edit.at, default=None)
    if oldest and history.get("totalCount", 0) > len(edits):
        edits.append(Edit(None, oldest.at))  # those not listed could be anybody's
    elif oldest and len(edits) > 1 and oldest.at == _time(found["createdAt"]):
        edits.remove(oldest)  # GitHub lists the first text as an edit too
    if found.get("lastEditedAt"):
        edits.append(Edit(_login(found["editor"]), _time(found["lastEditedAt"])))
    return IssueText(found["title"], found["body"] or "", tuple(edits))


def comment(data: Any) -> Comment:
    line = data.get("line") or data.get("original_line")
    first = data.get("start_line") or data.get("original_start_line")
    return Comment(
        id=data["id"],
        author=_login(data.get("user")),
        body=data.get("body") or "",
        at=_time(data.get("submitted_at") or data.get("created_at") or "1970-01-01T00:00:00Z"),
        url=data.get("html_url") or "",
        place=data.get("path", "")
        + (f":{line}" if line else "")
        + (f" (from line {first})" if first else ""),
        verdict=data.get("state") or "",
        commit=data.get("commit_id") or "",
        thread=int(data.get("issue_url", "/0").rpartition("/")[2]),
        updated_at=_time(data["updated_at"]) if data.get("updated_at") else None,
        review=data.get("pull_request_review_id"),
        hunk=data.get("diff_hunk") or "",
        reply_to=data.get("in_reply_to_id"),
    )


def pull(data: Any) -> Pull:
    merged = bool(data.get("merged") or data.get("merged_at"))
    return Pull(
        number=data["number"],
        open=data["state"] == "open",
        merged=merged,
        draft=bool(data.get("draft")),
        head=data["head"]["sha"],
        branch=data["head"]["ref"],
        head_repo=(data["head"].get("repo") or {}).get("id"),
        base=data["base"]["ref"],
        mergeable=data.get("mergeable"),
        mergeable_state=data.get("mergeable_state") or "unknown",
        merge_commit=data.get("merge_commit_sha") if merged else None,  # until then it is a test commit
        closed_at=_time(data["closed_at"]) if data.get("closed_at") else None,
        title=data["title"],
        author=_login(data.get("user")),
        updated_at=_time(data["updated_at"]),
        body=data.get("body") or "",
    )


def listed_pull(data: Any) -> tuple[Issue, Pull]:
    return replace(issue(data), is_pull=True), pull(data)


def editors(data: Any) -> tuple[str | None, ...]:
    """Of each version of a pull request's body, under their REST names. None: deleted, or not listed."""
    history = (data["repository"].get("pullRequest") or {}).get("userContentEdits") or {}
    found = [node["editor"] for node in history.get("nodes") or ()]
    logins = [each and each["login"] + "[bot]" * (each.get("__typename") == "Bot") for each in found]
    return (*logins, *[None] * (history.get("totalCount", 0) - len(logins)))


def account(data: Any) -> Account:
    return Account(str(data["login"]), data.get("id"), data.get("name") or "")


def queue_state(data: Any) -> QueueState:
    found = data["repository"].get("pullRequest") or {}
    return QueueState(
        found.get("id", ""), bool(found.get("isMergeQueueEnabled")), bool(found.get("isInMergeQueue"))
    )


def check_run(data: Any) -> Check:
    app, output = data.get("app") or {}, data.get("output") or {}
    return Check(
        id=data["id"],
        name=data["name"],
        state=_run_state(data),
        app=app.get("id"),
        suite=(data.get("check_suite") or {}).get("id"),
        is_job=app.get("slug") == "github-actions" or app.get("id") == ACTIONS_APP,
        url=data.get("html_url") or "",
        summary=shortened("\n".join(filter(None, (output.get("title"), output.get("summary")))), 2000),
        ended_at=_time(data["completed_at"]) if data.get("completed_at") else None,
        is_held=data["status"] == "waiting",
    )


def workflow_run(data: Any) -> WorkflowRun:
    return WorkflowRun(
        id=data["id"],
        suite=data["check_suite_id"],
        workflow=data["workflow_id"],
        path=data["path"],
        event=data["event"],
        state=_run_state(data),
        attempt=data.get("run_attempt", 1),
        is_held=data["status"] == "waiting" or "action_required" in (data["status"], data.get("conclusion")),
        created_at=_time(data["created_at"]),
        updated_at=_time(data["updated_at"]),
    )


def job(suite: int, data: Any) -> Check:
    """An Actions job, for tokens that cannot read its check run."""
    return replace(check_run(data), app=ACTIONS_APP, suite=suite, is_job=True)


def failed_step(data: Any) -> str:
    return next((s["name"] for s in data.get("steps") or () if _run_state(s) is CheckState.FAILED), "")


def status(data: Any) -> Check:
    """It does not name the app that posted it."""
    return Check(
        id=data["id"],
        name=data["context"],
        state=_CONCLUSIONS.get(data["state"], CheckState.FAILED),
        is_status=True,
        url=data.get("target_url") or "",
        summary=data.get("description") or "",
    )


def annotation(data: Any) -> str:
    return f"{data['path']}:{data['start_line']}: {data.get('annotation_level')}: {data.get('message')}"


def _run_state(data: Any) -> CheckState:
    if data["status"] != "completed":
        return CheckState.PENDING
    return _CONCLUSIONS.get(data.get("conclusion"), CheckState.FAILED)


def _login(user: Any) -> str | None:
    return user.get("login") if user else None


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text)
