"""The disposable `.git` that a run works with. slopd writes it and later reads it as untrusted data."""

import os
import re
import shutil
import stat
import tempfile
from collections.abc import Collection, Iterable
from pathlib import Path

from loguru import logger

from slopd.workspace.clone import SHA, Clone
from slopd.workspace.command import nul_separated
from slopd.workspace.errors import GitError
from slopd.workspace.files import allow, delete, entries, is_directory, make_directory, mode

MOST_COMMITS = 100  # a run that made more gets one commit
_READ_LIMIT = 1024 * 1024
_LISTING_LIMIT = 64 * 1024 * 1024


class RunGit:
    def __init__(self, clone: Clone, tree: Path) -> None:
        self._clone = clone
        self._path = tree / ".git"

    def rebuild(self, head: str, branch: str, base_branch: str, base_sha: str, index: Path) -> None:
        make_directory(self._path)
        for entry in entries(self._path):
            if entry.name != "modules":  # submodules that `setup` checked out would break without it
                delete(Path(entry.path))
        name, email = (_quoted(part) for part in self._clone.identity)
        core = "[core]\n\trepositoryformatversion = 0\n\tbare = false\n[gc]\n\tauto = 0\n"
        self._write("config", f"{core}[user]\n\tname = {name}\n\temail = {email}")
        self._write("HEAD", f"ref: refs/heads/{branch}")
        refs = {f"heads/{base_branch}": base_sha, f"remotes/origin/{base_branch}": base_sha}
        for ref, sha in (refs | {f"heads/{branch}": head}).items():
            self._write(f"refs/{ref}", sha)
        self._borrow_objects()
        shutil.copy2(index, self._path / "index")

    def hide(self, paths: Iterable[str]) -> None:
        if is_directory(self._path):
            allow(self._path, stat.S_IRWXU)
            delete(self._path / "info")
            escaped = (re.sub(r"([\\*?\[ ])", r"\\\1", path) for path in sorted(paths))
            self._write("info/exclude", "\n".join("/" + re.sub(r"[\r\n]", "?", path) for path in escaped))

    def begin_merge(self, head: str, other: str, conflicts: Iterable[str], stages: Iterable[str]) -> None:
        removals = [f"0 {'0' * 40}\t{path}" for path in conflicts]
        git = self._clone.git.with_env(GIT_INDEX_FILE=self._path / "index")
        git("update-index", "-z", "--index-info", stdin=nul_separated([*removals, *stages]))
        self._write("ORIG_HEAD", head)
        self._write("MERGE_HEAD", other)
        self._write("MERGE_MSG", f"Merge commit '{other}'")

    def disarm(self) -> None:
        """Leave only plain files and directories. Call this before any of the methods below."""
        if not is_directory(self._path):
            delete(self._path)
            return
        directories = [self._path]
        for directory in directories:
            for entry in entries(directory):
                if entry.is_dir(follow_symlinks=False):
                    directories.append(Path(entry.path))
                elif entry.is_file(follow_symlinks=False):
                    allow(Path(entry.path), stat.S_IRUSR)
                else:
                    os.unlink(entry.path)

    def is_merging(self, other: str) -> bool:
        return self._read("MERGE_HEAD") == other

    def staged(self) -> tuple[set[str], set[str]]:
        """The paths in the run's index, and those of them that a sparse checkout left out."""
        if not stat.S_ISREG(mode(self._path / "index")):
            return set(), set()
        # A sparse index names whole trees, which git would unfold in memory however large they are.
        git = self._clone.git.with_env(GIT_INDEX_FILE=self._path / "index", GIT_ALLOC_LIMIT="64m")
        listing = git("ls-files", "-tz", ok=None)
        return {row[2:] for row in listing.fields}, {row[2:] for row in listing.fields if row[0] == "S"}

    def import_tip(self, known: Collection[str]) -> str | None:
        """Copy the run's commits into the clone, hashing and checking each object. None if that fails."""
        tip = self._tip()
        if tip is None or tip in known:
            return tip
        git = self._clone.git.with_env(GIT_ALLOC_LIMIT="600m")  # a tiny object can claim any size
        revisions = "".join(f"{line}\n" for line in (tip, *(f"^{sha}" for sha in known))).encode()
        try:
            self._borrow_objects()
            with tempfile.TemporaryFile() as pack:
                theirs = git.with_env(GIT_OBJECT_DIRECTORY=self._path / "objects")
                theirs("pack-objects", "--revs", "--stdout", "--quiet", stdin=revisions, stdout=pack)
                pack.seek(0)
                git("unpack-objects", "--strict", "-q", stdin=pack)
            self._check_trees(revisions)
            tip = git("rev-parse", "--verify", f"{tip}^{{commit}}").text  # HEAD may name a tag
        except GitError as error:
            logger.warning("The commits in {} are unusable, so only its files count: {}", self._path, error)
            return None
        return tip if self._clone.has(tip) else None

    def _check_trees(self, revisions: bytes) -> None:
        git = self._clone.git
        for sha in git("rev-list", f"--max-count={MOST_COMMITS}", "--stdin", stdin=revisions).text.split():
            check_tree(self._clone, sha)

    def _tip(self) -> str | None:
        value = self._read("HEAD")
        if value.startswith("ref: refs/") and ".." not in value:
            ref = value.removeprefix("ref: ")
            packed = re.search(rf"^(\w+) {re.escape(ref)}$", self._read("packed-refs"), re.MULTILINE)
            value = self._read(ref) or (packed[1] if packed else "")
        return value if SHA.fullmatch(value) else None

    def _borrow_objects(self) -> None:
        make_directory(self._path / "objects")
        delete(self._path / "objects/info")
        self._write("objects/info/alternates", _quoted(str(self._clone.path / "objects")))

    def _read(self, name: str) -> str:
        try:
            with (self._path / name).open("rb") as file:
                return os.fsdecode(file.read(_READ_LIMIT)).strip()
        except (OSError, ValueError):
            return ""

    def _write(self, name: str, text: str) -> None:
        if ".." in name:
            raise GitError(f"{name!r} is not a valid name for a git branch")
        path = self._path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(os.fsencode(text + "\n"))


def check_tree(clone: Clone, sha: str) -> None:
    """A few trees that each name the next many times unfold into billions of paths."""
    if len(clone.git("ls-tree", "-r", "-t", "-z", sha, limit=_LISTING_LIMIT).out) > _LISTING_LIMIT:
        raise GitError(f"{sha[:7]} holds too many paths")


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
