"""Reads a commit's instructions for agents out of the clone."""

from functools import lru_cache

from slopd.rules.runs.instructions import Instructions, find_instructions
from slopd.workspace.clone import READ_LIMIT, Clone
from slopd.workspace.entries import sha_of


class InstructionReader:
    """Each commit is searched once, and commits share the texts that they have in common."""

    def __init__(self, clone: Clone) -> None:
        self._clone = clone
        self._text = lru_cache(512)(self._read)
        self.at = lru_cache(256)(self._find)

    def _find(self, sha: str) -> Instructions:
        entries = self._clone.entries(sha)
        is_link = {path: entry.startswith("12") for path, entry in entries.items() if entry[:2] != "16"}
        return find_instructions(is_link, lambda path: self._text(sha_of(entries[path])))

    def _read(self, blob: str) -> str:
        out = self._clone.git("cat-file", "blob", blob, limit=READ_LIMIT).out
        rest = "\n[… the rest of this file is left out]" if len(out) > READ_LIMIT else ""
        return out[:READ_LIMIT].decode(errors="replace") + rest
