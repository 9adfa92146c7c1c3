"""What has been said and tried about an issue."""

from dataclasses import dataclass
from datetime import datetime

Place = tuple[datetime, int]


@dataclass(frozen=True)
class Remark:
    """A writer's comment, or an agent's account of an earlier attempt."""

    id: int
    at: datetime
    who: str
    text: str
    by_person: bool = True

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
