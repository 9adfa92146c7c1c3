"""What people and agents did, and how much of it slopd could have known."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from slopd.practice import Repo
from slopd.practice.threads import Comment, Issue, Pull

ACCOUNT = "robot"  # slopd's; an admin, so that the forge lets it merge anything
BOT, NOTES = "dependabot[bot]", "A stranger wrote these release notes."
LABELS = ("slop", "bot", "slop:fix-base")
Files = dict[str, str]  # the blob id of each path


class Violation(BaseException):
    """No Exception, since it must pass through the daemon's handlers. `rule` is what shrinking preserves."""

    def __init__(self, rule: str, words: str) -> None:
        super().__init__(f"{rule}: {words}")
        self.rule = rule


@dataclass(eq=False)
class Deed:
    """`kind` is a person's stop, go, pause, resume, approve, feedback, push or retarget; or loss or sleep."""

    at: datetime
    kind: str
    issue: int | None = None
    how: str = ""
    local: bool = False  # given to slopd itself, which so knows of it at once
    in_flight: bool = False  # it came when the request at hand had left already
    under_way: bool = False  # slopd was shown to be at work on the issue
    pull: int | None = None
    review: int | None = None
    seen: tuple[Files, ...] = ()  # what an approver had before them
    void: bool = False  # withdrawn, or lost with the database as docs/how-to/backups.md allows


@dataclass(eq=False)
class AgentRun:
    at: datetime
    issue: int
    role: str
    prompt: str
    behaviour: str
    outcome: str = "interrupted"  # else "finished", "asked", "split", "objected", "failed" or "shut down"
    files: Files = field(default_factory=dict)  # what it meant to leave, or reviewed


@dataclass(frozen=True)
class Adoptable:
    """Somebody else's pull request, which is for putting that line into that file."""

    path: str
    line: str
    is_major: bool = False


class Record:
    def __init__(self, repo: Repo, now: Callable[[], datetime]) -> None:
        self.repo, self.now = repo, now
        self.deeds: list[Deed] = []
        self.runs: list[AgentRun] = []
        self.adoptable: dict[int, Adoptable] = {}
        self.by_people: set[str] = set()  # commits
        self.heads = defaultdict[str, list[str]](list)  # all that each branch has been at
        self.settings: list[tuple[datetime, dict[str, Any]]] = []  # as each cycle found them
        self.hindered: set[int | None] = set()  # issues that had cause to fail; None for all
        self.last_act = now()
        # slopd could have known what happened on the forge before these instants:
        self.looked = now()  # when it last began to read, as it must before a merge
        self.cycled = now()  # when the last cycle began that no fault disturbed

    def note(self, kind: str, issue: int | None = None, how: str = "", **details: Any) -> Deed:
        self.deeds.append(Deed(self.now(), kind, issue, how, **details))
        return self.deeds[-1]

    def of(self, *kinds: str, issue: int | None = None, since: datetime | None = None) -> Iterator[Deed]:
        """Newest first. With an issue, its deeds and those that concern every issue."""
        for deed in reversed(self.deeds):
            fits = deed.kind in kinds and not deed.void and (issue is None or deed.issue in (issue, None))
            if fits and not deed.in_flight and (since is None or deed.at >= since):
                yield deed

    def setting(self, key: str) -> Any:
        return self.settings[-1][1][key]

    def issue_of(self, branch: str) -> int | None:
        """For a revert, the issue whose merge it undoes."""
        if not (found := re.fullmatch(r"slopd/(issue|revert)-(\d+)(-\d+)?", branch)):
            return next((n for n in self.adoptable if self.repo.pulls[n].head_ref == branch), None)
        number = int(found[2])
        return number if found[1] == "issue" else self.issue_of(self.repo.pulls[number].head_ref)

    def subjects(self) -> list[Issue]:
        """All that can have a worker."""
        return [*self.repo.issues.values(), *(self.repo.pulls[number] for number in self.adoptable)]

    def pulls_of(self, issue: int) -> list[Pull]:
        return [pull for pull in self.repo.pulls.values() if self.issue_of(pull.head_ref) == issue]

    def parent_of(self, issue: int) -> int | None:
        found = re.search(r"Part \d+ of \d+ of #(\d+)", self.repo.thread(issue).body)
        return int(found[1]) if found else None

    def status_comment(self, issue: int) -> Comment | None:
        own = (each for each in self.repo.thread(issue).comments if each.author == ACCOUNT)
        return next((each for each in own if each.body.startswith("<!-- slopd:status")), None)


def is_revert(pull: Pull) -> bool:
    return pull.head_ref.startswith("slopd/revert-")
