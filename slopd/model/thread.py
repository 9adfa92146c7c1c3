"""What has been said and tried about an issue."""

from dataclasses import dataclass
from datetime import datetime

Place = tuple[datetime, int]


@dataclass(frozen=True)
class Remark:
    """A writer's comment or a review's thread; or an agent's words, such as its account of an attempt."""

    id: int
    at: datetime
    who: str
    text: str
    by_person: bool = True
    left_out: int = 0  # it has no text, and marks the place of so many comments that may not be shown
    is_open: bool = False  # feedback that the worker's run is to address

    @property
    def place(self) -> Place:
        return self.at, self.id


@dataclass(frozen=True)
class Digest:
    text: str
    covers: Place  # the last remark that it stands for


@dataclass(frozen=True)
class Sweep:
    """How far a repository's comments have been read."""

    since: datetime
    heard: frozenset[int]  # of those written since


@dataclass(frozen=True)
class Post:
    """Something to say on the forge, once. Without a thread it is a new issue."""

    key: str  # unique in the repository; becomes the hidden marker
    body: str
    thread: int | None = None
    title: str = ""
