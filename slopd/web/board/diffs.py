"""A patch as files and numbered lines. Only what repeats a file's name or hash is left out."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_HUNK = re.compile(r"@@ -(\d+)(?:,\d+)? \+(\d+)")
_HEADER = re.compile(r"diff --git (?:a/(.+) b/\1|(.+))")


class Line(NamedTuple):
    kind: str  # added, removed, same or note
    number: int | None
    text: str


@dataclass
class File:
    name: str
    lines: list[Line] = field(default_factory=list)

    def count(self, kind: str) -> int:
        return sum(line.kind == kind for line in self.lines)


def parse(patch: str) -> list[File]:
    files: list[File] = []
    old, new, in_hunk = 0, 0, False
    for text in patch.removesuffix("\n").split("\n") if patch else ():  # splitlines would swallow a CR
        if header := _HEADER.fullmatch(text):
            files.append(File(header[1] or header[2]))
            in_hunk = False
            continue
        if not files:
            files.append(File(""))
        if hunk := _HUNK.match(text):
            old, new, in_hunk = int(hunk[1]), int(hunk[2]), True
        elif not in_hunk and text.startswith(("index ", "--- ", "+++ ")):
            continue
        kind = {"+": "added", "-": "removed", " ": "same"}.get(text[:1], "note") if in_hunk else "note"
        files[-1].lines.append(Line(kind, {"added": new, "same": new, "removed": old}.get(kind), text))
        old += kind in ("removed", "same")
        new += kind in ("added", "same")
    return files
