"""GitHub behind the protocol: one repository's issues and pull requests."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice
from operator import itemgetter
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from slopd.forges.errors import Refused, unless_gone
from slopd.forges.github import parse
from slopd.forges.github.access import GitHubAccess
from slopd.forges.github.ci import Ci
from slopd.forges.github.client import Client
from slopd.forges.github.protection import GitHubRules
from slopd.forges.rest import Part, Writes, find_repo
from slopd.model.forge import Account, Comment, Issue, IssueEvent, IssueText, Pull, QueueState, RepoInfo
from slopd.model.repo import CommitChecks
from slopd.settings.addresses import site_of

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


class GitHubServer:
    def __init__(self, client: Client) -> None:
        self.client = client

    def account(self) -> Account:
        found = self._account()
        return replace(found, email=noreply_address(found, self.client.settings.api_url))

    def find_repo(self, name: str, known_id: int | None = None) -> RepoInfo:
        return find_repo(self.client, parse.repo_info, name, known_id)

    def open(self, info: RepoInfo) -> "GitHub":
        return GitHub(self.client, info)

    def _account(self) -> Account:
        try:
            return self.client.get("/user", parse.account)
        except Refused:  # an App's token has no user
            login = str(self.client.query("query{viewer{login}}", lambda data: data["viewer"]["login"]))
        try:
            return replace(self.client.get(f"/users/{quote(login, safe='')}", parse.account), login=login)
        except Refused:
            return Account(login)


def noreply_address(account: Account, api_url: str) -> str:
    site = site_of(api_url)
    if not (urlsplit(api_url).path or site.endswith(".ghe.com")):
        site = "github.com"  # it, or a proxy for it
    local = f"{account.id}+{account.login}" if account.id else account.login
    return f"{local}@users.noreply.{site}"


class GitHub(Writes[Client]):
    def __init__(self, client: Client, info: RepoInfo) -> None:
        super().__init__(client, info)
        self.rules, self.access = GitHubRules(client, info), GitHubAccess(client, info)
        self.jobs, self.queue = Ci(client, info), Queue(client, info)

    def forget(self) -> None:
        self.client.refresh()
        self.rules.forget()
        self.jobs.forget()

    def checks(self, sha: str, pushed_to: str | None = None, is_new: bool = True) -> CommitChecks:
        return self.jobs.read(sha, pushed_to, is_new)

    def labelled(self, label: str) -> list[Issue]:
        query = {"labels": label, "state": "open", "sort": "created", "direction": "asc"}
        return list(self.client.pages(f"{self.path}/issues", parse.issue, **query))

    def issues_by(self, login: str, state: str = "all") -> Iterator[Issue]:
        return self.client.pages(f"{self.path}/issues", parse.issue, creator=login, state=state)

    def open_issues(self) -> Iterator[Issue]:
        return self.client.pages(f"{self.path}/issues", parse.issue, state="open")

    def issue(self, number: int) -> Issue | None:
        def if_here(data: Any) -> Issue | None:
            home = data.get("repository_url", self.path)
            return parse.issue(data) if home.lower().endswith(self.path.lower()) else None

        return unless_gone(lambda: self.client.get(f"{self.path}/issues/{number}", if_here))

    def events(self, number: int) -> list[IssueEvent]:
        return list(self.client.pages(f"{self.path}/issues/{number}/events", parse.issue_event))

    def text(self, number: int) -> IssueText:
        """The text and its edits in one reply, so that no edit can slip in between them."""
        return _about(self, _TEXT, parse.issue_text, number)

    def is_blocked(self, issue: Issue) -> bool:
        if issue.blockers is not None:
            return issue.blockers > 0
        path = f"{self.path}/issues/{issue.number}/dependencies/blocked_by"
        return bool(
            unless_gone(lambda: any(blocker.open for blocker in self.client.pages(path, parse.issue)))
        )

    def is_writer(self, login: str) -> bool:
        path = f"{self.path}/collaborators/{quote(login, safe='')}/permission"
        permission = unless_gone(lambda: self.client.get(path, itemgetter("permission")))
        return permission in ("admin", "maintain", "write")

    def comments(self, number: int) -> list[Comment]:
        return list(self.client.pages(f"{self.path}/issues/{number}/comments", parse.comment))

    def comments_since(self, start: datetime) -> list[Comment]:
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
        try:
            return _about(self, _EDITORS, parse.editors, number)
        except Refused:
            return ()

    def close_issue(self, number: int) -> int:
        return self._send("PATCH", f"issues/{number}", "number", state="closed", state_reason="completed")

    def add_labels(self, number: int, *labels: str) -> int:
        return self.client.send("POST", f"{self.path}/issues/{number}/labels", {"labels": labels}, len)

    def remove_label(self, number: int, label: str) -> None:
        path = f"{self.path}/issues/{number}/labels/{quote(label, safe='')}"
        unless_gone(lambda: self.client.send("DELETE", path, None, bool))

    def reopen_issue(self, number: int) -> int:
        return self._send("PATCH", f"issues/{number}", "number", state="open", state_reason="reopened")

    def merge(self, number: int, head: str, method: str, title: str, message: str) -> str:
        body = {"sha": head, "merge_method": method, "commit_title": title, "commit_message": message}
        return self.client.send(
            "PUT", f"{self.path}/pulls/{number}/merge", body, lambda data: str(data["sha"])
        )


class Queue(Part[Client]):
    def state(self, number: int) -> QueueState:
        try:
            return _about(self, _QUEUE, parse.queue_state, number)
        except Refused as refusal:
            if "isMergeQueueEnabled" in refusal.words:  # a server from before merge queues
                return QueueState("", required=False, queued=False)
            raise

    def enqueue(self, queue: QueueState, head: str) -> None:
        self.client.mutate(_ENQUEUE, id=queue.node_id, head=head)

    def dequeue(self, queue: QueueState) -> None:
        self.client.mutate(_DEQUEUE, id=queue.node_id)


def _about(repo: Part[Client], document: str, read: Callable[[Any], T], number: int) -> T:
    owner, _, name = repo.info.name.partition("/")
    return repo.client.query(document, read, owner=owner, name=name, number=number)
