"""Reading a diff: its identity, its size and any conflict markers that it adds."""

import hashlib
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from slopd.model.change import Change
from slopd.workspace.command import Git, printable
from slopd.workspace.errors import as_git_error

DIFF = ("diff-tree", "-r", "--no-renames", "--no-ext-diff", "--no-textconv")
# Not "=======", which also underlines headings, nor a table's row. `conflict-marker-size` gives longer ones.
_MARKER = re.compile(rb"[+-]((<{7}|>{7})( |\r?$)|\|{7} [^|]+$|(<{8,}|>{8,}) [^<>]+$)")


@dataclass(frozen=True)
class Patch:
    change: Change
    marked: tuple[str, ...]


def changed_files(git: Git, old: str, new: str) -> tuple[tuple[str, str], ...]:
    """Each one's status letter and path."""
    fields = git(*DIFF, "--name-status", "-z", old, new).fields if old != new else []
    return tuple(zip(fields[::2], map(printable, fields[1::2]), strict=True))


def read_patch(git: Git, old: str, new: str, files: tuple[tuple[str, str], ...]) -> Patch:
    if old == new:
        return _parse((), [], {})
    with as_git_error("read a diff"), tempfile.TemporaryFile() as text:
        git(*DIFF, "--patch", "--full-index", old, new, stdout=text)
        text.seek(0)
        return _parse(text, [path for _, path in files], {path: status for status, path in files})


def _parse(lines: Iterable[bytes], paths: list[str], statuses: dict[str, str]) -> Patch:
    """Unlike `git patch-id`, the id keeps whitespace and positions, which can change what code means."""
    digest, positions = hashlib.sha256(), hashlib.sha256()
    markers: defaultdict[bytes, list[tuple[str, bytes]]] = defaultdict(list)  # by sign: path and line
    header = blobs = b""
    file, added, removed, in_hunk = -1, 0, 0, False
    for line in lines:
        if line.startswith(b"diff --git "):
            file += line != header  # a file that changes type has its header twice
            header, in_hunk = line, False
        elif line.startswith(b"index "):
            blobs, line = line, b""
        elif line.startswith(b"Binary files "):
            line = blobs
        elif line.startswith(b"@@"):
            positions.update(line)
            line, in_hunk = b"@@\n", True
        elif in_hunk:
            added += line.startswith(b"+")
            removed += line.startswith(b"-")
            if _MARKER.match(line):
                markers[line[:1]].append((paths[file], line[1:].rstrip()))
        digest.update(line)
    deleted = tuple(path for path, status in statuses.items() if status in "DT")  # T: now a symlink
    positions.update(digest.digest())
    change = Change(
        positions.hexdigest()[:40], tuple(paths), deleted, added, removed, digest.hexdigest()[:40]
    )
    return Patch(change, _marked(markers[b"+"], markers[b"-"]))


def _marked(added: list[tuple[str, bytes]], removed: list[tuple[str, bytes]]) -> tuple[str, ...]:
    """A marker that only moved is not new. Logs and banners have long ones too, so those count in pairs."""
    new = Counter(line for _, line in added) - Counter(line for _, line in removed)
    signs = {(path, line.split()[0]) for path, line in added if line in new}
    paths = (path for path, sign in signs if len(sign) == 7 or (path, b">" * sign.count(b"<")) in signs)
    return tuple(sorted(set(paths)))
