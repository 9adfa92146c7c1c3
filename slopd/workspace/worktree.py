"""The directory where a worker's runs work, and the way from its files to commits.

slopd's git reaches these files only through the clone, an index of its own and plumbing commands that
are told each path. No run may be live while a method here is.
"""

import json
import posixpath
from collections.abc import Callable, Set
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from slopd.workspace.clone import Clone
from slopd.workspace.command import Git, nul_separated, printable
from slopd.workspace.errors import GitError, as_git_error
from slopd.workspace.files import delete, entries, is_directory, make_directory, write_atomically
from slopd.workspace.patch import DIFF
from slopd.workspace.run_git import MOST_COMMITS, RunGit
from slopd.workspace.survey import RULE_FILES, is_within, parents, survey


@dataclass(frozen=True)
class _Checkout:
    """Noted only once a checkout is complete."""

    heads: list[str]  # the commit checked out, then those collected from it
    base_sha: str
    merging: str | None
    merge_base: str | None


@dataclass(frozen=True)
class _Leftovers:
    """What `setup` left. Only the part that the repository ignores anyway can be force-added."""

    ignored: list[str]
    untracked: list[str]

    @property
    def paths(self) -> set[str]:
        return {*self.ignored, *self.untracked}


class Worktree:
    def __init__(self, clone: Clone, folder: Path) -> None:
        self._clone = clone
        self.folder = folder.absolute()
        self.path = self.folder / "tree"
        self.home = self.folder / "home"
        self.tmp = self.folder / "tmp"
        self._index = self.folder / "index"
        self._checkout_note = self.folder / "checkout.json"
        self._setup_note = self.folder / "setup.json"
        self._run_git = RunGit(clone, self.path)

    @property
    def exists(self) -> bool:
        return is_directory(self.path)

    @property
    def is_set_up(self) -> bool:
        return self.exists and self._setup_note.exists()

    @property
    def checked_out(self) -> str | None:
        """The commit that the files started from, if they were checked out completely."""
        try:
            return self._last_checkout().heads[0]
        except GitError:
            return None

    @as_git_error("check out the worktree")
    def checkout(
        self,
        head: str,
        branch: str,
        base_branch: str,
        base_sha: str,
        merging: str | None = None,
        merge_base: str | None = None,
    ) -> None:
        """Reset the files to `head`, or to the middle of its merge with `merging`, and rebuild `.git`."""
        merged = self._clone.merge_tree(head, merging, merge_base) if merging else None
        tree = merged.tree if merged else self._clone.tree(head)
        delete(self._checkout_note)
        if not self.exists or not entries(self.path):
            delete(self._setup_note)
            delete(self._index)
        for directory in (self.path, self.home, self.tmp):
            make_directory(directory)
        self._reset_files(tree)
        self._run_git.rebuild(head, branch, base_branch, base_sha, self._index)
        self._run_git.hide(self._leftovers().paths)
        if merging and merged:
            self._run_git.begin_merge(head, merging, merged.conflicts, merged.stages)
        self._note(_Checkout([head], base_sha, merging, merge_base))

    @as_git_error("record what setup left")
    def mark_set_up(self) -> None:
        """Keep the untracked files that are here now, and new directories whole, out of every commit."""
        tracked, submodules = self._paths(self._last_checkout().heads[0])
        found = survey(self._git, tracked, submodules, set())
        new = (found.files | found.directories | found.junk) - tracked - parents(tracked)
        ignored, untracked = (
            sorted(path for path in paths if posixpath.dirname(path) not in new)
            for paths in (found.ignored, new)
        )
        leftovers = _Leftovers(ignored, untracked)
        write_atomically(self._setup_note, json.dumps(asdict(leftovers)))
        self._run_git.hide(leftovers.paths)

    @as_git_error("collect the worktree's files")
    def collect(
        self, head: str, message: str, clean: Callable[[str], str], merging: str | None = None
    ) -> str:
        """Commit what the run did. The result descends from `head`, or is `head` if nothing changed."""
        checkout = self._last_checkout()
        if head not in checkout.heads:  # its files would undo whatever else `head` has
            raise GitError(f"the worktree holds {checkout.heads[0][:7]}, not {head[:7]}")
        self._run_git.disarm()
        tip = self._run_git.import_tip([head, *filter(self._clone.has, [checkout.base_sha, merging or head])])
        if merging:
            merged = self._clone.merge_tree(head, merging, checkout.merge_base)
            tree = self._snapshot(merged.tree, tip)
            under_way = self._run_git.is_merging(merging) or bool(tip and self._clone.contains(tip, merging))
            incoming = self._differences(head, merged.tree) - set(merged.conflicts)
            if under_way:
                is_merge = not incoming or not incoming.isdisjoint(self._differences(head, tree))
            else:  # git's state is gone, so only the files can show that the other side is in
                is_merge = bool(incoming) and incoming.isdisjoint(self._differences(merged.tree, tree))
            new = (
                self._clone.commit(tree, (head, merging), message)
                if is_merge
                else self._top(head, tree, message)
            )
        elif (tree := self._snapshot(self._clone.tree(head), tip)) == self._clone.tree(head):
            new = head
        else:
            new = self._top(self._replay(head, tip, checkout.base_sha, clean), tree, message)
        self._note(replace(checkout, heads=[*checkout.heads, new]))
        return new

    @as_git_error("remove the worktree")
    def remove(self) -> None:
        if is_directory(self.folder):  # first, so that a half-removed tree is never collected
            delete(self._checkout_note)
            delete(self._setup_note)
        delete(self.folder)

    @property
    def _git(self) -> Git:
        git = self._clone.git.with_env(GIT_WORK_TREE=self.path, GIT_INDEX_FILE=self._index)
        return replace(git, cwd=self.path)

    def _note(self, checkout: _Checkout) -> None:
        write_atomically(self._checkout_note, json.dumps(asdict(checkout)))

    def _last_checkout(self) -> _Checkout:
        if not self.exists or not entries(self.path):
            raise GitError(f"the worktree {self.path} is gone")
        try:
            return _Checkout(**json.loads(self._checkout_note.read_text()))
        except (FileNotFoundError, ValueError):
            raise GitError(f"the worktree {self.path} was not checked out completely") from None

    def _leftovers(self) -> _Leftovers:
        try:
            return _Leftovers(**json.loads(self._setup_note.read_text()))
        except (FileNotFoundError, ValueError):
            delete(self._setup_note)
            return _Leftovers([], [])

    def _paths(self, tree: str) -> tuple[set[str], set[str]]:
        """All of a tree's paths, and those of them that are submodules."""
        rows = [row.split("\t", 1) for row in self._clone.git("ls-tree", "-r", "-z", tree).fields]
        return {path for _, path in rows}, {path for entry, path in rows if entry.startswith("160000")}

    def _indexed(self) -> set[str]:
        return set(self._git("ls-files", "-z", ok=None).fields)

    def _load_index(self, tree: str, surveyed: Set[str]) -> None:
        """Make slopd's index match `tree`.

        Git may read any file that it knew before, and its attributes, whenever it writes the index.
        So it first forgets those that the survey did not find safe.
        """
        delete(self.folder / "index.lock")
        self._forget(self._indexed() - surveyed)
        if self._git("read-tree", "--reset", tree, ok=None).status:  # the old index only saves time
            delete(self._index)
            self._git("read-tree", tree)

    def _forget(self, paths: Set[str]) -> None:
        if paths:
            self._git("update-index", "--force-remove", "-z", "--stdin", stdin=nul_separated(paths))

    def _reset_files(self, tree: str) -> None:
        tracked, submodules = self._paths(tree)
        files, previous, hidden = tracked - submodules, self._indexed(), self._leftovers().paths
        self._load_index(tree, survey(self._git, tracked, submodules, hidden).files)
        # The rule files come first, since they decide what is ignored and how the others are written.
        self._write_files({path for path in files if posixpath.basename(path) in RULE_FILES})
        found = survey(self._git, tracked | previous, submodules, hidden)
        for path in (found.files - files) | found.junk:
            delete(self.path / path)
        for path in sorted(found.directories - parents(tracked) - submodules, reverse=True):
            with suppress(OSError):  # it holds ignored files
                (self.path / path).rmdir()
        self._write_files(files | (submodules - found.directories))

    def _write_files(self, paths: Set[str]) -> None:
        if paths:
            self._git("checkout-index", "--force", "-u", "-z", "--stdin", stdin=nul_separated(sorted(paths)))

    def _snapshot(self, start: str, tip: str | None) -> str:
        """The files as they stand, as a tree. Submodules stay at the commits that `start` has."""
        tracked, submodules = self._paths(start)
        staged, left_out = self._run_git.staged()
        if tip and not staged:
            staged, _ = self._paths(tip)
        leftovers = self._leftovers()
        barred = set(leftovers.untracked)
        added = {path for path in staged - tracked if not is_within(path, barred)}
        found = survey(self._git, tracked | added, submodules, leftovers.paths)
        self._load_index(start, found.files)
        self._forget(tracked - found.files - (submodules & found.directories) - left_out)
        self._git(
            "update-index", "--add", "--replace", "-z", "--stdin", stdin=nul_separated(sorted(found.files))
        )
        return self._git("write-tree").text

    def _differences(self, a: str, b: str) -> set[str]:
        return set(self._clone.git(*DIFF, "--name-only", "-z", a, b).fields)

    def _top(self, parent: str, tree: str, message: str) -> str:
        return parent if tree == self._clone.tree(parent) else self._clone.commit(tree, (parent,), message)

    def _replay(self, head: str, tip: str | None, base_sha: str, clean: Callable[[str], str]) -> str:
        """Remake the run's commits with clean messages. Gives `head` if they cannot be kept."""
        if tip is None or not self._clone.contains(tip, head):
            return head
        git = self._clone.git
        options = ("--reverse", "--topo-order", "--parents", "--ignore-missing")
        listing = git("rev-list", *options, tip, f"^{head}", f"^{base_sha}").text
        commits = [line.split() for line in listing.splitlines()]
        barred = {printable(path) for path in self._leftovers().untracked}
        if len(commits) > MOST_COMMITS or (
            barred
            and any(
                is_within(path, barred)
                for sha, *_ in commits
                for path in self._clone.changed_paths(head, sha)
            )
        ):
            return head
        remade: dict[str, str] = {}
        for sha, *old_parents in commits:
            message = git("rev-list", "-1", "--no-commit-header", "--format=%B", sha, limit=65_536).text
            new_parents = tuple(remade.get(parent, parent) for parent in old_parents)
            remade[sha] = self._clone.commit(self._clone.tree(sha), new_parents, clean(message))
        return remade.get(tip, tip)
