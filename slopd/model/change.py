"""What git says about commits, diffs and merges."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Change:
    """A diff against the merge base. A rename is a deletion and an addition; no paths means no diff."""

    id: str
    paths: tuple[str, ...]
    deleted: tuple[str, ...]
    added_lines: int
    removed_lines: int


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
