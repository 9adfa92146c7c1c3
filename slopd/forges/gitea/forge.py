"""Gitea behind the protocol: one repository's issues and pull requests."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import count, islice, takewhile
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from slopd.forges.errors import Held, NoRepository, Refused, Unauthorized, Unavailable, unless_gone
from slopd.forges.gitea import labels, parse
from slopd.forges.gitea.access import GiteaAccess
from slopd.forges.gitea.client import Client
from slopd.forges.gitea.protection import GiteaRules, read_branch
from slopd.forges.gitea.workflows import of_a_push
from slopd.forges.rest import Writes, find_repo
from slopd.model.forge import Account, Comment, Issue, IssueEvent, IssueText, Pull, RepoInfo
from slopd.model.repo import CommitChecks
from slopd.rules.core.defusing import without_closings

T = TypeVar("T")
_FIRST_WAIT = 15 * 60  # before a merge that a rule has held is tried again; four times as long each time
_VERDICTS = ("APPROVED", "CHANGES_REQUESTED")
# Rules that a write token cannot read. Only a person can meet them.
_NEEDS_A_PERSON = re.compile(r"approvals|requested changes|review requests|protected files", re.IGNORECASE)


@dataclass(frozen=True)
class _Hold:
    """A merge that a rule has refused, which no call shows beforehand."""

    facts: object  # that the rule may look at
    until: float
    times: int


class GiteaServer:
    def __init__(self, client: Client) -> None:
        self.client, self._login = client, ""
        self._is_a_person: dict[int, bool] = {}  # by the owner's id

    def account(self) -> Account:
        try:
            found = self.client.get(
                "/user", lambda data: Account(data["login"], data["id"], data["full_name"])
            )
        except Refused as refusal:
            raise Unauthorized(str(refusal), "Give the token the scope `read:user`.") from None
        self._login = found.login
        # Those who are not signed in are shown the address that hides the private one.
        public = self.client.as_nobody(f"/users/{quote(found.login, safe='')}") or {}
        usual = f"{found.login.lower()}@noreply.{urlsplit(self.client.url).hostname}"
        return replace(found, email=public.get("email") or usual)

    def find_repo(self, name: str, known_id: int | None = None) -> RepoInfo:
        return find_repo(self.client, self._info, name, known_id)

    def open(self, info: RepoInfo) -> "Gitea":
        return Gitea(self.client, info, self._login)

    def _info(self, data: Any) -> RepoInfo:
        owner, name = data["owner"], data["full_name"]
        for unit, what in (("has_issues", "issues"), ("has_pull_requests", "pull requests")):
            if not data[unit] or (what == "issues" and data.get("external_tracker")):
                raise NoRepository(f"{name} has its {what} switched off.", "Switch them on in its settings.")
        if owner["id"] not in self._is_a_person:  # asking outright takes a further scope
            self._is_a_person[owner["id"]] = owner["login"].casefold() in _assignees(self.client, name)
        return parse.repo_info(self.client.url, self._is_a_person[owner["id"]], data)


class Gitea(Writes[Client]):
    jobs = queue = None

    def __init__(self, client: Client, info: RepoInfo, login: str) -> None:
        super().__init__(client, info)
        self.rules, self.access = GiteaRules(client, info), GiteaAccess(client, info)
        self._comment = partial(parse.comment, login)
        self._held: dict[int, _Hold] = {}

    def forget(self) -> None:
        self.client.refresh()

    def is_writer(self, login: str) -> bool:
        return login.casefold() in _assignees(self.client, self.info.name)

    def labelled(self, label: str) -> list[Issue]:
        return labels.labelled(self, label)

    def issues_by(self, login: str, state: str = "all") -> Iterator[Issue]:
        return self._issues(created_by=login, state=state)

    def open_issues(self) -> Iterator[Issue]:
        return self._issues(state="open")

    def issue(self, number: int) -> Issue | None:
        return unless_gone(lambda: self._issue(number))

    def events(self, number: int) -> list[IssueEvent]:
        """Asked for no page, it comes whole up to version 1.25. Entries are hidden after the paging."""
        read = partial(self._list, f"issues/{number}/timeline", parse.issue_event)
        if len(found := read(limit=1)) <= 1:
            pages = takewhile(bool, (read(limit=self.client.page_size, page=page) for page in count(1)))
            found = [entry for page in pages for entry in page]
        return list(dict.fromkeys(filter(None, found)))

    def text(self, number: int) -> IssueText:
        found = self._issue(number)
        return IssueText(found.title, found.body, ())

    def is_blocked(self, issue: Issue) -> bool:
        return self._has_blockers(issue.number)

    def comments(self, number: int) -> list[Comment]:
        return self._list(f"issues/{number}/comments", self._comment)

    def comments_since(self, start: datetime) -> list[Comment]:
        since = f"{start:%Y-%m-%dT%H:%M:%SZ}"
        found = set(self.client.pages(f"{self.path}/issues/comments", self._comment, since=since))
        return sorted(found, key=lambda comment: comment.id)

    def pull(self, number: int) -> Pull:
        found = self.client.get(f"{self.path}/pulls/{number}", parse.pull)
        if not found.open:
            self._held.pop(number, None)
        return replace(found, mergeable_state="blocked") if found.open and self._is_held(found) else found

    def pulls_from(self, branch: str) -> list[Pull]:
        """No list can be filtered by branch, and the look-up gives only the oldest."""
        path = f"{self.path}/pulls/{quote(self.info.base, safe='')}/{quote(branch, safe='')}"
        pulls = [unless_gone(lambda: self.client.get(path, parse.pull)), *(p for _, p in self.open_pulls())]
        return list({pull.number: pull for pull in pulls if pull and pull.branch == branch}.values())

    def open_pulls(self) -> list[tuple[Issue, Pull]]:
        return list(self.client.pages(f"{self.path}/pulls", parse.listed_pull, state="open", sort="oldest"))

    def has_pull_into(self, branch: str) -> bool:
        return any(pull.base == branch for _, pull in self.open_pulls())

    def recent_pulls(self) -> list[Pull]:
        pulls = islice(self.client.pages(f"{self.path}/pulls", parse.pull, state="all"), 30)
        return [pull for pull in pulls if pull.base == self.info.base]

    def reviews(self, number: int) -> list[Comment]:
        """Gitea also marks as dismissed a verdict that its author's next one has only replaced."""
        listed = self._reviews(number)
        last = {r.comment.author: r for r in listed if r.comment.verdict in _VERDICTS}
        return [
            replace(r.comment, verdict="DISMISSED") if r.dismissed and r in last.values() else r.comment
            for r in listed
        ]

    def inline_comments(self, number: int) -> list[Comment]:
        """Those on one line are one thread."""
        reviews = (review.comment.id for review in self._reviews(number) if review.has_inline)
        read = partial(parse.inline_comment, self.info.abilities.tells_writers)
        lists = (self._list(f"pulls/{number}/reviews/{each}/comments", read) for each in reviews)
        found, first = sorted((c for each in lists for c in each), key=lambda c: c.id), dict[str, int]()
        return [
            c if first.setdefault(c.place, c.id) == c.id else replace(c, reply_to=first[c.place])
            for c in found
        ]

    def editors(self, number: int) -> tuple[str | None, ...]:
        return ()

    def checks(self, sha: str, pushed_to: str | None = None, is_new: bool = True) -> CommitChecks:
        """The combined state sums up only one page."""
        read = partial(parse.status, self.info.url)
        found = tuple(self.client.pages(f"{self.path}/commits/{sha}/status", read, "statuses"))
        return CommitChecks(sha, of_a_push(found) if pushed_to else found)

    def add_comment(self, number: int, body: str) -> int:
        """At a merge, Gitea also obeys the closing keywords in a pull request's comments."""
        return super().add_comment(number, without_closings(body))

    def edit_comment(self, comment_id: int, body: str) -> int:
        return super().edit_comment(comment_id, without_closings(body))

    def close_issue(self, number: int) -> int:
        return self._send("PATCH", f"issues/{number}", "number", state="closed")

    def reopen_issue(self, number: int) -> int:
        return self._send("PATCH", f"issues/{number}", "number", state="open")

    def add_labels(self, number: int, *names: str) -> int:
        """For a name that it does not know, Gitea does nothing and reports success."""

        def add() -> list[str]:
            spelt = [next(iter(labels.spellings(self, name)), name) for name in names]
            path, body = f"{self.path}/issues/{number}/labels", {"labels": spelt}
            return self.client.send("POST", path, body, lambda data: [e["name"].casefold() for e in data])

        present = add()
        if not any(name.casefold() in present for name in names):
            for name in names:
                self.access.create_label(name)
            present = add()
        return len(present)

    def remove_label(self, number: int, label: str) -> None:
        path = f"issues/{number}/labels"
        for label_id, name in unless_gone(lambda: self._list(path, labels.label)) or ():
            if name.casefold() == label.casefold():
                self.client.send("DELETE", f"{self.path}/{path}/{label_id}", None, bool)

    def merge(self, number: int, head: str, method: str, title: str, message: str) -> str:
        """Never with `force_merge`, so an admin's token is refused like any other."""
        order = {"Do": method.replace("forward", "forward-only"), "head_commit_id": head}
        order |= {"MergeTitleField": title, "MergeMessageField": message}
        try:
            self.client.send("POST", f"{self.path}/pulls/{number}/merge", order, bool)
        except Refused as refusal:
            # It says so of a conflict too, which the next look at git will show.
            if "try again later" in refusal.words:
                raise Unavailable(f"Gitea is not ready to merge pull request #{number}.") from None
            if _NEEDS_A_PERSON.search(refusal.words):
                raise self._hold(number, head) from None
            raise
        except Unavailable:
            with suppress(Refused):  # of the look-up, which must not pass for the merge's
                if self._has_blockers(number):  # for which it gives a bare 500
                    raise self._hold(number, head) from None
            raise
        if (commit := self.pull(number).merge_commit) is None:
            raise Unavailable(f"Gitea has not yet shown what came of merging pull request #{number}.")
        return commit

    def _hold(self, number: int, head: str) -> Held:
        times = self._held[number].times + 1 if number in self._held else 0
        until = self.client.clock.elapsed() + _FIRST_WAIT * 4 ** min(times, 3)
        self._held[number] = _Hold(self._facts(number, head), until, times)
        return Held(f"A rule holds pull request #{number}.")

    def _facts(self, number: int, head: str) -> object:
        return head, self._reviews(number, requests=True), self._has_blockers(number)

    def _has_blockers(self, number: int) -> bool:
        blockers = self.client.pages(f"{self.path}/issues/{number}/dependencies", _is_open)
        return bool(unless_gone(lambda: any(blockers)))

    def _is_held(self, pull: Pull) -> bool:
        """By the base's rules. Gitea's `mergeable` takes no notice of them."""
        hold = self._held.get(pull.number)
        if (
            hold
            and self.client.clock.elapsed() < hold.until
            and hold.facts == self._facts(pull.number, pull.head)
        ):
            return True
        wanted = read_branch(self).approvals
        reviews = self._reviews(pull.number) if wanted else []
        return (
            sum(r.comment.verdict == "APPROVED" and r.official and not r.dismissed for r in reviews) < wanted
        )

    def _reviews(self, number: int, requests: bool = False) -> list[parse.Review]:
        listed = self.client.pages(f"{self.path}/pulls/{number}/reviews", parse.review)
        kept = (each for each in listed if requests or each.comment.verdict != "REQUEST_REVIEW")
        return sorted(kept, key=lambda each: each.comment.id)

    def _issue(self, number: int) -> Issue:
        return self.client.get(f"{self.path}/issues/{number}", parse.issue)

    def _issues(self, **query: str) -> Iterator[Issue]:
        return self.client.pages(f"{self.path}/issues", parse.issue, type="issues", **query)

    def _list(self, path: str, read: Callable[[Any], T], **query: int) -> list[T]:
        """What one request gives."""
        return list(self.client.get(f"{self.path}/{path}", lambda data: [*map(read, data or ())], **query))


def _assignees(client: Client, name: str) -> frozenset[str]:
    """A person's repository's writers, exactly. In an organisation, some readers too."""
    return client.get(f"/repos/{name}/assignees", lambda data: frozenset(e["login"].casefold() for e in data))


def _is_open(data: Any) -> bool:
    return bool(data["state"] != "closed")
