"""One repository's issues and pull requests. The daemon sends these writes through its journal."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice
from operator import itemgetter
from typing import Any, TypeVar
from urllib.parse import quote

from slopd.forges.errors import NoRepository, Refused
from slopd.forges.github import parse
from slopd.forges.github.client import Client
from slopd.model.forge import Account, Comment, Issue, IssueEvent, IssueText, Pull, QueueState, RepoInfo

T = TypeVar("T")
_ABOUT = "query($owner:String!,$name:String!,$number:Int!){repository(owner:$owner,name:$name){%s}}"
_TEXT = _ABOUT % (
    "issue(number:$number){title body createdAt lastEditedAt editor{login} "
    "userContentEdits(first:100){totalCount nodes{editedAt editor{login}}}}"
)
_EDITORS = _ABOUT % (
    "pullRequest(number:$number){userContentEdits(first:100){totalCount nodes{editor{__typename login}}}}"
)
_QUEUE = _ABOUT % "pullRequest(number:$number){id isMergeQueueEnabled isInMergeQueue}"
_ENQUEUE = (
    "mutation($id:ID!,$head:GitObjectID!)"
    "{enqueuePullRequest(input:{pullRequestId:$id,expectedHeadOid:$head}){clientMutationId}}"
)
_DEQUEUE = "mutation($id:ID!){dequeuePullRequest(input:{id:$id}){clientMutationId}}"


def find_repo(client: Client, name: str, known_id: int | None = None) -> RepoInfo:
    """Follows a rename. The old name may by now belong to another repository, so the id decides."""
    named = unless_gone(lambda: client.get(f"/repos/{name}", parse.repo_info))
    if named and known_id in (None, named.id):
        return named
    if known_id and (known := unless_gone(lambda: client.get(f"/repositories/{known_id}", parse.repo_info))):
        return known
    if named:  # its issue numbers mean other issues than those in the store
        raise NoRepository(
            f"{name} is no longer the repository that slopd knew by that name.",
            "To work on the new one, start slopd with an empty `SLOPD_HOME`.",
        )
    raise NoRepository(
        f"GitHub has no repository {name} that this token can see.",
        "Check its name, and that the token has access to it.",
    )


def find_account(client: Client) -> Account:
    try:
        return client.get("/user", parse.account)
    except Refused:  # an App's token has no user
        login = str(client.query("query{viewer{login}}", lambda data: data["viewer"]["login"]))
    try:
        return replace(client.get(f"/users/{quote(login, safe='')}", parse.account), login=login)
    except Refused:
        return Account(login)


def unless_gone(read: Callable[[], T]) -> T | None:
    try:
        return read()
    except Refused as refusal:
        if refusal.status in (404, 410):
            return None
        raise


class Repository:
    def __init__(self, client: Client, info: RepoInfo) -> None:
        self.client, self.info = client, info
        self.path = f"/repos/{info.name}"

    def labelled(self, label: str) -> list[Issue]:
        query = {"labels": label, "state": "open", "sort": "created", "direction": "asc"}
        return list(self.client.pages(f"{self.path}/issues", parse.issue, **query))

    def issues_by(self, login: str, state: str = "all") -> Iterator[Issue]:
        """Newest first."""
        return self.client.pages(f"{self.path}/issues", parse.issue, creator=login, state=state)

    def open_issues(self) -> Iterator[Issue]:
        return self.client.pages(f"{self.path}/issues", parse.issue, state="open")

    def issue(self, number: int) -> Issue | None:
        """None if it was deleted, or moved to another repository."""

        def if_here(data: Any) -> Issue | None:
            home = data.get("repository_url", self.path)
            return parse.issue(data) if home.lower().endswith(self.path.lower()) else None

        return unless_gone(lambda: self.client.get(f"{self.path}/issues/{number}", if_here))

    def events(self, number: int) -> list[IssueEvent]:
        return list(self.client.pages(f"{self.path}/issues/{number}/events", parse.issue_event))

    def text(self, number: int) -> IssueText:
        """The text and its edits in one reply, so that no edit can slip in between them."""
        return self._about(_TEXT, parse.issue_text, number)

    def is_blocked(self, issue: Issue) -> bool:
        if issue.blockers is not None:
            return issue.blockers > 0
        path = f"{self.path}/issues/{issue.number}/dependencies/blocked_by"
        return bool(
            unless_gone(lambda: any(blocker.open for blocker in self.client.pages(path, parse.issue)))
        )

    def is_writer(self, login: str | None) -> bool:
        path = f"{self.path}/collaborators/{quote(login or '', safe='')}/permission"
        permission = login and unless_gone(lambda: self.client.get(path, itemgetter("permission")))
        return permission in ("admin", "maintain", "write")

    def comments(self, number: int) -> list[Comment]:
        return list(self.client.pages(f"{self.path}/issues/{number}/comments", parse.comment))

    def comments_since(self, start: datetime) -> list[Comment]:
        """Of all issues and pull requests: those written or edited since, oldest first."""
        query = {"since": f"{start:%Y-%m-%dT%H:%M:%SZ}", "sort": "created", "direction": "asc"}
        comments = self.client.pages(f"{self.path}/issues/comments", parse.comment, **query)
        return sorted(comments, key=lambda comment: comment.id)

    def reviews(self, number: int) -> list[Comment]:
        return list(self.client.pages(f"{self.path}/pulls/{number}/reviews", parse.comment))

    def inline_comments(self, number: int) -> list[Comment]:
        return list(self.client.pages(f"{self.path}/pulls/{number}/comments", parse.comment))

    def pull(self, number: int) -> Pull:
        return self.client.get(f"{self.path}/pulls/{number}", parse.pull)

    def pulls_from(self, branch: str) -> list[Pull]:
        head = f"{self.info.name.partition('/')[0]}:{branch}"  # GitHub ignores a bare branch name
        return list(self.client.pages(f"{self.path}/pulls", parse.pull, head=head, state="all"))

    def open_pulls(self) -> list[tuple[Issue, Pull]]:
        """Each also as the issue that it is, which holds its labels and text."""
        query = {"state": "open", "sort": "created", "direction": "asc"}
        return list(self.client.pages(f"{self.path}/pulls", parse.listed_pull, **query))

    def has_pull_into(self, branch: str) -> bool:
        pulls = self.client.pages(f"{self.path}/pulls", parse.pull, base=branch, state="open")
        return any(pull.base == branch for pull in pulls)

    def recent_pulls(self) -> list[Pull]:
        return list(
            islice(self.client.pages(f"{self.path}/pulls", parse.pull, state="all", base=self.info.base), 30)
        )

    def editors(self, number: int) -> tuple[str | None, ...]:
        """Empty if the server does not say."""
        try:
            return self._about(_EDITORS, parse.editors, number)
        except Refused:
            return ()

    def queue_state(self, number: int) -> QueueState:
        try:
            return self._about(_QUEUE, parse.queue_state, number)
        except Refused as refusal:
            if "isMergeQueueEnabled" in refusal.words:  # a server from before merge queues
                return QueueState("", required=False, queued=False)
            raise

    def add_comment(self, number: int, body: str) -> int:
        return self._send("POST", f"issues/{number}/comments", "id", body=body)

    def edit_comment(self, comment_id: int, body: str) -> int:
        return self._send("PATCH", f"issues/comments/{comment_id}", "id", body=body)

    def open_issue(self, title: str, body: str) -> int:
        return self._send("POST", "issues", "number", title=title, body=body)

    def close_issue(self, number: int) -> int:
        return self._send("PATCH", f"issues/{number}", "number", state="closed", state_reason="completed")

    def add_labels(self, number: int, *labels: str) -> int:
        return self.client.send("POST", f"{self.path}/issues/{number}/labels", {"labels": labels}, len)

    def remove_label(self, number: int, label: str) -> None:
        path = f"{self.path}/issues/{number}/labels/{quote(label, safe='')}"
        unless_gone(lambda: self.client.send("DELETE", path, None, bool))

    def reopen_issue(self, number: int) -> int:
        return self._send("PATCH", f"issues/{number}", "number", state="open", state_reason="reopened")

    def close_pull(self, number: int) -> int:
        return self._send("PATCH", f"pulls/{number}", "number", state="closed")

    def edit_pull(self, number: int, **texts: str) -> int:
        return self._send("PATCH", f"pulls/{number}", "number", **texts)

    def open_pull(self, branch: str, title: str, body: str) -> int:
        return self._send("POST", "pulls", "number", title=title, body=body, head=branch, base=self.info.base)

    def merge(self, number: int, head: str, method: str, title: str, message: str) -> str:
        """The new commit on the base."""
        body = {"sha": head, "merge_method": method, "commit_title": title, "commit_message": message}
        return self.client.send(
            "PUT", f"{self.path}/pulls/{number}/merge", body, lambda data: str(data["sha"])
        )

    def enqueue(self, queue: QueueState, head: str) -> None:
        self.client.mutate(_ENQUEUE, id=queue.node_id, head=head)

    def dequeue(self, queue: QueueState) -> None:
        self.client.mutate(_DEQUEUE, id=queue.node_id)

    def _send(self, verb: str, path: str, answer: str, **body: Any) -> int:
        return self.client.send(verb, f"{self.path}/{path}", body, lambda data: int(data[answer]))

    def _about(self, document: str, read: Callable[[Any], T], number: int) -> T:
        owner, _, name = self.info.name.partition("/")
        return self.client.query(document, read, owner=owner, name=name, number=number)
