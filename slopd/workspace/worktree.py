"""The directory where a worker's runs work, and the way from its files to commits.

slopd's git reaches these files only through the clone, an index of its own and plumbing commands that
are told each path. No run may be live while a method here is.
"""

import json
import os
import posixpath
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from slopd.workspace import commits, setup
from slopd.workspace.clone import Clone
from slopd.workspace.command import Git, printable
from slopd.workspace.entries import Entries, sha_of, submodules_in
from slopd.workspace.errors import GitError, as_git_error
from slopd.workspace.files import (
    copy_tree,
    delete,
    discard,
    entries,
    is_directory,
    make_directory,
    write_atomically,
)
from slopd.workspace.git_dir import Staged
from slopd.workspace.index import Index
from slopd.workspace.run_git import EXCLUDES, Branches, RunGit, inert
from slopd.workspace.setup import Setup
from slopd.workspace.snapshot import Snapshot, as_code
from slopd.workspace.submodules import Contents, Submodules
from slopd.workspace.survey import RULE_FILES, parents, survey

_INFO = ("exclude", "attributes")


@dataclass(frozen=True)
class _Checkout:
    """Noted only once a checkout is complete."""

    heads: list[str]  # the commit checked out, then those collected from it
    base_sha: str
    merging: str | None
    merge_base: str | None
    submodules: dict[str, str | None] = field(default_factory=dict)  # where each was checked out
    branch: str = ""


@dataclass(frozen=True)
class Collected:
    head: str
    obstacle: str = ""  # why this is not what the run meant, and may only be saved
    unresolved: tuple[str, ...] = ()  # conflicts that are still as they were handed over
    side_work: str | None = None  # a commit that reaches the stashes and branches that `head` lacks


class Worktree:
    def __init__(self, clone: Clone, folder: Path) -> None:
        self._clone = clone
        self.folder = folder.absolute()
        self.path = self.folder / "tree"
        self.home = self.folder / "home"
        self.tmp = self.folder / "tmp"
        self._checkout_note = self.folder / "checkout.json"
        self._setup_note = self.folder / "setup.json"
        self._hooks = self.folder / "hooks"
        self._excludes = self.folder / "exclude"
        self._run_git = RunGit(clone, self.path)
        self._modules = Submodules(clone, self.path, self._excludes)

    @property
    def exists(self) -> bool:
        return is_directory(self.path)

    @property
    def setup(self) -> Setup:
        return Setup.load(self._setup_note) if self.exists else Setup()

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
        names: Branches,
        merging: str | None = None,
        merge_base: str | None = None,
        *,
        draft: str | None = None,
        reading: bool = False,
    ) -> None:
        """Resets the files to `head`, or to the middle of its merge with `merging`, and rebuilds `.git`.

        With `draft`, that commit's files are there as staged work. For `reading`, git will execute nothing
        that an earlier run put here, not even `setup`.
        """
        merged = self._clone.merge_tree(head, merging, merge_base) if merging else None
        tree = merged.tree if merged else self._clone.tree(draft or head)
        wanted = self._clone.entries(merged.tree if merged else draft or head)
        by_agent = bool(self.checked_out and self._last_checkout().heads[1:])
        delete(self._checkout_note)
        heads = self._write_files(tree, wanted)
        made = self.setup.revised(self.path, wanted, by_agent=by_agent)
        made.save(self._setup_note)
        config, hooks = (inert(made.config), None) if reading else (made.config, self._hooks)
        self._run_git.rebuild(head, names, self._index.path, config, hooks)
        self._run_git.write(EXCLUDES, made.patterns(wanted))
        for name, text in made.info.items():
            self._run_git.write(f"info/{name}", text)
        for path in heads if reading else ():
            self._modules.disarm(path)
        if merging and merged:
            self._run_git.begin_merge(head, merging, merged.conflicts, merged.stages)
        self._note(_Checkout([head], names.base_sha, merging, merge_base, heads, names.branch))

    @as_git_error("resume in the worktree")
    def resume(self, head: str, draft: str | None) -> bool:
        """Whether all is still as a run on `head` left it, which was saved as `draft`. Then it stays so."""
        heads = self._last_checkout().heads if self.checked_out == head else []
        if len(heads) < 2 or (draft and self._clone.tree(draft) != self._clone.tree(heads[-1])):
            return False
        self._run_git.unlock()
        return True

    def setup_stamp(self, command: str, env: Mapping[str, str]) -> str:
        head = self._last_checkout().heads[0]
        return setup.stamp(self._clone, head, self._clone.entries(head), command, env)

    def forget_setup(self) -> None:
        """Until it is marked again, `setup` has to run: it may be killed half-way."""
        replace(self.setup, stamp="").save(self._setup_note)

    @as_git_error("record what setup left")
    def mark_set_up(self, stamp: str, names: Branches) -> None:
        """From now on, what is here beyond the checkout is kept for the runs, and out of every commit."""
        tracked = self._index.entries()
        pointers = submodules_in(tracked)
        info = {name: text for name in _INFO if (text := self._run_git.read(f"info/{name}"))}
        git = self._ignoring(tracked, info.get("exclude", ""))
        found = survey(git, tracked.keys(), pointers.keys(), set())
        own = self._run_git.own_config(names.url)
        delete(self._hooks)
        if is_directory(self._run_git.path):
            copy_tree(self._run_git.path / "hooks", self._hooks)
        replace(
            setup.leftovers(self.path, found, tracked),
            config=[pair for pair in self._run_git.config() if pair not in own],
            info=info,
            submodules={path: self._modules.contents(path) for path in pointers},
            pointers=pointers,
            stamp=stamp,
            fork=names.base_sha,
        ).save(self._setup_note)

    @as_git_error("compare the worktree with its commit")
    def altered(self) -> tuple[str, ...]:
        """The commit's files that are no longer as they were checked out."""
        wanted = self._clone.entries(self._last_checkout().heads[0])
        links, index = submodules_in(wanted).keys(), self._index
        found = survey(self._git, wanted.keys(), links, self.setup.whole)
        present = {path: entry for path, entry in wanted.items() if path in found.files and path not in links}
        index.change(index.entries(), present)
        gone = wanted.keys() - present.keys() - links
        return tuple(map(printable, sorted(index.touched(present) | gone)))

    @as_git_error("collect the worktree's files")
    def collect(
        self, head: str, message: str, clean: Callable[[str], str], merging: str | None = None
    ) -> Collected:
        """Commits what the run did. The result descends from `head`, or is `head` if nothing changed."""
        checkout, clone, git_dir = self._last_checkout(), self._clone, self._run_git
        if head not in checkout.heads:  # its files would undo whatever else `head` has
            raise GitError(f"the worktree holds {checkout.heads[0][:7]}, not {head[:7]}")
        known = [head, *filter(clone.has, [checkout.base_sha, merging or head])]
        tip = (named := git_dir.head()) and git_dir.import_commit(named, known)
        merged = clone.merge_tree(head, merging, checkout.merge_base) if merging else None
        snapshot = self._snapshot(checkout, merged.tree if merged else head, known)
        staged = git_dir.staged() or Staged(clone.entries(tip) if tip else snapshot.start)
        tree = snapshot.take(staged)
        if merging and merged:
            under_way = git_dir.read("MERGE_HEAD") == merging or bool(tip and clone.contains(tip, merging))
            new = commits.merge(clone, head, merging, merged, tree, message, under_way)
            unchosen = staged.unmerged if under_way else set(merged.conflicts)
            unresolved = self._unchanged(unchosen, snapshot.start, tree)
        else:
            kept = tip if not (snapshot.left_out or snapshot.obstacles) else None
            new = commits.on_top(clone, head, kept, checkout.base_sha, tree, message, clean)
            unresolved = self._unchanged(staged.unmerged, staged.entries, tree)
        self._note(replace(checkout, heads=[*checkout.heads, new]))
        obstacles = [words for _, words in sorted(snapshot.obstacles.items())]
        if operation := git_dir.unfinished():
            obstacles.insert(0, f"It stopped in the middle of {operation}.")
        elif tip and git_dir.read("HEAD") != f"ref: refs/heads/{checkout.branch}":
            for path in commits.left_behind(clone, head, tip, tree)[:1]:
                obstacles.insert(0, f"It left an older commit checked out, which would undo {as_code(path)}.")
        side_work = commits.side_work(clone, git_dir, [*known, *filter(None, [tip])])
        return Collected(new, " ".join(obstacles[:3]), unresolved, side_work)

    @as_git_error("remove the worktree")
    def retire(self) -> Path | None:
        """Frees the worktree's place at once. Gives the folder that is left to delete."""
        if not is_directory(self.folder):
            delete(self.folder)
            return None
        delete(self._checkout_note)  # first, so that a half-removed tree is never collected
        return self.folder.rename(self.folder.with_name(f"removed-{uuid.uuid4().hex}"))

    @as_git_error("remove the worktree")
    def remove(self) -> None:
        if folder := self.retire():
            discard(folder)

    @property
    def _git(self) -> Git:
        return self._clone.git.on_files(self.path, self._excludes)

    @property
    def _index(self) -> Index:
        return Index(self._git, self.folder / "index")

    def _ignoring(self, tracked: Entries, more: str) -> Git:
        self._excludes.write_bytes(os.fsencode(f"{setup.litter(tracked)}\n{more}\n"))
        return self._git

    def _write_files(self, tree: str, wanted: Entries) -> dict[str, str | None]:
        """Gives the commit at which each submodule is checked out."""
        is_new = not self.exists or not entries(self.path)
        for path in (self._setup_note, self._hooks, self.folder / "index") if is_new else ():
            delete(path)
        for directory in (self.path, self.home, self.tmp):
            make_directory(directory)
        made = self.setup
        git = self._ignoring(wanted, made.info.get("exclude", ""))
        if is_new:
            self._index.fill(tree, wanted)
        else:
            _reset_files(git, self._index, wanted, made)
        return {path: self._reset_submodule(path, sha, made) for path, sha in submodules_in(wanted).items()}

    def _reset_submodule(self, path: str, pointer: str, made: Setup) -> str | None:
        """One that is neither at its commit nor as `setup` left it is emptied, and `setup` runs again."""
        now, then = self._modules.contents(path), made.submodules.get(path, Contents())
        as_left = now.head == then.head and (now.head is None or pointer == made.pointers.get(path))
        if (now.head == pointer or as_left) and now.edits == then.edits:
            return now.head
        self.forget_setup()
        delete(self.path / path)
        (self.path / path).mkdir()
        return None

    def _snapshot(self, checkout: _Checkout, start: str, known: list[str]) -> Snapshot:
        git, theirs = self._clone.git, self._run_git.read("info/exclude")
        tracked, view = self._clone.entries(start), self.folder / "exclude-of-run"
        view.write_bytes(os.fsencode(f"{self._run_git.read(EXCLUDES)}\n{theirs}\n"))
        return Snapshot(
            self._ignoring(tracked, theirs),
            git.on_files(self.path, view),
            self._index,
            self._run_git,
            self._modules,
            self.setup,
            tracked,
            checkout.submodules,
            lambda: {sha_of(entry) for sha in known for entry in self._clone.entries(sha).values()},
        )

    def _unchanged(self, paths: set[str], before: Entries, tree: str) -> tuple[str, ...]:
        after = self._clone.entries(tree) if paths else {}
        return tuple(printable(p) for p in sorted(paths) if p in after and after[p] == before.get(p))

    def _note(self, checkout: _Checkout) -> None:
        write_atomically(self._checkout_note, json.dumps(asdict(checkout)))

    def _last_checkout(self) -> _Checkout:
        if not self.exists or not entries(self.path):
            raise GitError(f"the worktree {self.path} is gone")
        try:
            return _Checkout(**json.loads(self._checkout_note.read_text()))
        except (FileNotFoundError, ValueError):
            raise GitError(f"the worktree {self.path} was not checked out completely") from None


def _reset_files(git: Git, index: Index, wanted: Entries, made: Setup) -> None:
    """Brings a used worktree's files back to a tree. Ignored files and `setup`'s stay."""
    links = submodules_in(wanted).keys()
    files = {path: entry for path, entry in wanted.items() if path not in links}
    known = index.entries()
    tracked, mended = wanted.keys() | known.keys(), set[str]()
    while True:
        found = survey(git, tracked, links, made.whole)
        present = {path: entry for path, entry in files.items() if path in found.files}
        index.change(known, present)
        stale = index.stale(present) | (files.keys() - present.keys())
        strays = (found.files - files.keys() - made.files.keys()) | found.junk
        # The rule files come first, since they decide what is ignored and how the others are written.
        rules = {path for path in stale | strays if posixpath.basename(path) in RULE_FILES} - mended
        for path in rules & strays if rules else strays:
            delete(git.cwd / path)
        known = present | {path: files[path] for path in (rules & stale if rules else stale)}
        index.change(present, known)
        if not rules:
            break
        index.write_files(rules & stale)
        mended |= rules
    if spare := found.directories - parents(wanted) - links - {*made.folders}:
        for path in sorted(spare, reverse=True):
            with suppress(OSError):  # it holds ignored files
                (git.cwd / path).rmdir()
    index.write_files(stale)
    index.settle(files, stale)
    index.change(files, wanted)
    index.write_files(links - found.directories)
