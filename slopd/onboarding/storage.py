"""What holds for a repository that keeps files outside its own history: in Git LFS or in submodules."""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from slopd.forges.protocol import Forge
from slopd.onboarding.commands import SUBMODULES
from slopd.onboarding.commands.project import Project
from slopd.rules.core.text import listing

_LFS_PATTERN = re.compile(r'(?m)^[ \t]*("[^"\n]*"|[^#\s]\S*)[ \t].*(?<!\S)filter=lfs(?!\S)')
_SSH = re.compile(r"(git\+)?ssh://|[^/:]+:(?!//)")
_MOST_READ = 20  # each costs a request


@dataclass(frozen=True)
class Notice:
    subject: str
    facts: str
    fix: str | None = None


@dataclass(frozen=True)
class Storage:
    lfs: tuple[str, ...] = ()  # patterns
    submodules: tuple[tuple[str, str], ...] = ()  # path and URL

    @classmethod
    def in_clone(cls, root: Path) -> Self:
        project = Project(root)
        return cls._read(project.files, project.text)

    @classmethod
    def on_server(cls, forge: Forge) -> Self:
        blobs = forge.access.blobs()
        return cls._read(blobs, lambda path: forge.access.read_blob(blobs[path]))

    @classmethod
    def _read(cls, paths: Iterable[str], read: Callable[[str], str]) -> Self:
        found = [path for path in paths if posixpath.basename(path) == ".gitattributes"]
        found.sort(key=lambda path: (path.count("/"), path))
        patterns = [
            posixpath.join(posixpath.dirname(path), pattern.lstrip("/"))
            for path in found[:_MOST_READ]
            for pattern in _LFS_PATTERN.findall(read(path))
        ]
        sections = re.split(r"(?m)^\s*\[", read(".gitmodules")) if ".gitmodules" in paths else []
        keys = [dict(re.findall(r'(?m)^\s*(path|url)\s*=\s*"?(.*?)"?\s*$', section)) for section in sections]
        return cls(
            tuple(patterns), tuple((each["path"], each.get("url", "")) for each in keys if "path" in each)
        )

    def notices(self, setup: str | None) -> Iterator[Notice]:
        if self.lfs:
            yield Notice(
                "lfs",
                f"Git LFS holds {listing(self.lfs)}. In a run those files are pointers, unless `setup` "
                "pulls them. slopd uploads no LFS objects, so a change that adds or alters such a file stops "
                "the worker.",
                "Leave changes to those files to people. If the tests read them, add "
                "`git lfs install --local && git lfs pull` to `setup`; it gets no credentials.",
            )
        if self.submodules:
            yield self._of_submodules(setup or "")

    def _of_submodules(self, setup: str) -> Notice:
        facts = [
            f"It has submodules: {listing(path for path, _ in self.submodules)}. Only `setup` checks them "
            "out, and without credentials, so private and SSH addresses do not work in a run. A moved "
            "pointer is carried; an edit or a new commit inside a submodule stops the worker."
        ]
        fixes = []
        if not re.search(r"\bsubmodule\b.*\b(update|init)\b", setup):
            facts.append("`setup` lacks that step, so they may be empty.")
            fixes.append(f"Begin `setup` with `{SUBMODULES}`.")
        by_ssh = [path for path, url in self.submodules if _SSH.match(url)]
        if by_ssh and "insteadof" not in setup.lower():
            facts.append(f"These have an SSH address: {listing(by_ssh)}.")
            fixes.append("Use HTTPS in .gitmodules, or git's `-c url.<https>.insteadOf=<ssh>` in `setup`.")
        return Notice("submodules", " ".join(facts), " ".join(fixes) or None)
