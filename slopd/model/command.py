"""What a person asked the daemon to do."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class Verb(StrEnum):
    CANCEL = "cancel"
    RETRY = "retry"
    MERGE = "merge"
    APPROVE_TEXT = "approve_text"  # `/slop approve`, below a quote of the issue
    PAUSE = "pause"
    RESUME = "resume"
    WAKE = "wake"
    ANSWER = "answer"
    STATUS = "status"
    ASK = "ask"
    REMEMBER = "remember"
    INCLUDE = "include"  # lets somebody else's comment into prompts
    RUN = "run"  # a routine
    HELP = "help"


class Fate(StrEnum):
    PENDING = "pending"
    DONE = "done"
    REFUSED = "refused"
    DEAD = "dead"  # failed again and again, and was set aside


@dataclass(frozen=True)
class Command:
    verb: Verb
    at: datetime
    repo: str | None = None  # None: every repository
    issue: int | None = None
    change: str | None = None  # merge: the change that the person had before them
    text: str = ""
    by: str | None = None  # the writer, if it came in a comment
    comment: int | None = None
    place: int = 0  # among that comment's commands
    thread: int | None = None  # where to acknowledge it
    about: tuple[str, str] = ("", "")  # ask: the title and body of the issue
    asked: str = ""  # ask: what maintainers have said there
    included: str = ""  # include: the address of the comment, if it could be let in
    unlabelled: bool = False  # cancel: the issue had no worker yet, so its label was taken off
    hindrance: str | None = None  # retry: once the forge was asked, why there can be no new try, if at all
    fate: Fate = Fate.PENDING
    answer: str = ""
    failures: int = 0
    id: int = 0
