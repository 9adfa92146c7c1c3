"""The entries of a tree or an index: each path's mode and object, as `100644 <sha>`."""

from collections.abc import Iterable, Mapping

from slopd.workspace.command import Git, Result
from slopd.workspace.errors import GitError

Entries = dict[str, str]
GITLINK = "160000"
_LISTING_LIMIT = 64 * 1024 * 1024


def tree_entries(git: Git, tree: str) -> Entries:
    return entries_in(_listing(git, "ls-tree", "-r", "-z", tree))


def entries_in(listing: Result) -> Entries:
    return {path: f"{row[:6]} {row[-40:]}" for row, path in _rows(listing)}


def index_rows(git: Git) -> Iterable[tuple[str, str, int, bool]]:
    """Path, entry, stage, and whether `git add` passes over it (skip-worktree or assume-unchanged)."""
    for row, path in _rows(_listing(git, "ls-files", "-svz")):
        yield path, row[2:-2], int(row[-1]), row[0] == "S" or row[0].islower()


def submodules_in(entries: Mapping[str, str]) -> dict[str, str]:
    """Each submodule's commit."""
    return {path: sha_of(entry) for path, entry in entries.items() if entry.startswith(GITLINK)}


def sha_of(entry: str) -> str:
    return entry[-40:]


def check_tree(git: Git, sha: str) -> None:
    """A few trees that each name the next many times unfold into billions of paths."""
    _listing(git, "ls-tree", "-r", "-t", "-z", sha)


def _listing(git: Git, *command: str) -> Result:
    listing = git(*command, limit=_LISTING_LIMIT)
    if len(listing.out) > _LISTING_LIMIT:
        raise GitError("it holds too many paths")
    return listing


def _rows(listing: Result) -> Iterable[list[str]]:
    return (row.split("\t", 1) for row in listing.fields)
