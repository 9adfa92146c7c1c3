"""What git says about commits, diffs and merges."""

from dataclasses import dataclass
from typing import NamedTuple


class Identity(NamedTuple):
    name: str
    email: str

    def __str__(self) -> str:
        return f"{self.name} <{self.email}>"


DRAFTER = Identity("slopd", "slopd@localhost")  # of commits made before the forge has said whose they are


@dataclass(frozen=True)
class Change:
    """A diff against the merge base. A rename is a deletion and an addition; no paths means no diff."""

    id: str
    paths: tuple[str, ...]
    deleted: tuple[str, ...]
    added_lines: int
    removed_lines: int
    content: str = ""  # like `id`, but without the hunks' positions


@dataclass(frozen=True)
class Merged:
    """A merge commit, or the paths whose conflicts prevented one."""

    commit: str | None
    conflicts: tuple[str, ...]


@dataclass(frozen=True)
class Commit:
    sha: str
    parents: tuple[str, ...]
    subject: str
    author: str
    message: str = ""  # read only where it is needed


@dataclass(frozen=True)
class Edits:
    """The lines that a diff adds to one file, and removes from it."""

    added: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    is_new: bool = False


@dataclass(frozen=True)
class FullCommit:
    sha: str
    tree: str
    parents: tuple[str, ...]
    author: Identity
    committer: Identity
    date: str  # the author's, as git writes it
    message: str
    is_signed: bool = False


@dataclass(frozen=True, order=True)
class PrivateKey:
    path: str  # empty: a commit message
    fingerprint: str


@dataclass(frozen=True)
class Leaks:
    """What a push would publish that should stay private."""

    fatal: str = ""  # a sentence on the first thing that may never go
    keys: tuple[PrivateKey, ...] = ()  # new ones, which a writer may let go
