"""slopd's own bare clone of a repository, and its fetches and pushes. No run ever writes to it."""

import os
import posixpath
import re
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar, cast

from slopd.model.change import DRAFTER, Change, Commit, Merged
from slopd.workspace.command import Git, Result, nul_separated, printable
from slopd.workspace.diff import readable_diff
from slopd.workspace.entries import Entries, entries_in, tree_entries
from slopd.workspace.errors import GitError, PushRejected, as_git_error
from slopd.workspace.files import delete
from slopd.workspace.packs import writing_packs
from slopd.workspace.patch import Patch, changed_files, read_patch
from slopd.workspace.remote import Remote as Remote
from slopd.workspace.remote import call, failure, push_failure

SHA = re.compile(r"[0-9a-f]{40}")
READ_LIMIT = 256 * 1024
ASIDE = "damaged"  # a folder in the clone, while it is being mended
_ANSWERS_KEPT = 512
_LISTINGS_KEPT, _SHORT_LISTING = 8, 128 * 1024
_DAMAGE = re.compile(
    r"corrupt|is empty|inflate|broken ref|bad (config|tree|packed|object refs)|missing (blob|tree)|packfile"
    r"|(unable to|could not) read (tree|sha1|[0-9a-f]{40})|unable to unpack|index file|not a git repository"
    r"|did not send all necessary|unresolved delta|packed-refs|invalid (object|sha1 pointer)|hash mismatch",
    re.IGNORECASE,
)
_BAD_REF = re.compile(r"[\x00-\x20\x7f~^:?*\[\\]|\.\.|@\{|//|/\.|\.lock(/|$)|[/.]$")
_FETCH = ("fetch", "--quiet", "--no-tags", "--no-write-fetch-head", "--no-recurse-submodules")
_PARTS = ("HEAD", "config", "objects/pack", "refs")
_TAGS = "refs/tags/"
_T = TypeVar("_T")


@dataclass(frozen=True)
class MergedTree:
    """A merge's files, conflict markers included, and its unmerged index entries."""

    tree: str
    clean: bool
    stages: tuple[str, ...]

    @property
    def conflicts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(stage.split("\t", 1)[1] for stage in self.stages))


class Clone:
    """Safe to share between threads. Answers about full SHAs are remembered and start no process."""

    def __init__(self, path: Path, environ: Mapping[str, str]) -> None:
        self.path = path.absolute()
        self.identity = DRAFTER
        self._git = git = replace(Git.isolated(self.path, environ), listen=self._listen)
        self._answers = lru_cache(_ANSWERS_KEPT)(lambda question, *args: question(git, *args))
        self._listings = lru_cache(_LISTINGS_KEPT)(self._short_listing)
        self.is_suspect = (self.path / ASIDE).exists()  # of damage
        self._creating = threading.Lock()
        self._fetching = threading.Lock()
        self._keeping = threading.Lock()

    @property
    def git(self) -> Git:
        """Git on this clone, which is made first if it is missing."""
        self._ensure_exists()
        return self._git

    def fetch(self, remote: Remote, branch: str) -> str | None:
        """The branch's tip on the server, or None if it has no such branch."""
        tracking = _ref("remotes/origin", branch)
        with self._fetching:
            self._make_way(tracking)
            result = self._download(remote, f"+{_ref('heads', branch)}:{tracking}")
            if result.status == 0:
                return self._fetched(tracking)
        if "couldn't find remote ref" in result.err:
            return None
        raise failure(f"fetch {branch}", result)

    def fetch_tags(self, remote: Remote, branch: str | None = None) -> str | None:
        """Many projects take their version from a tag. With a branch, fetches that too and gives its tip."""
        tracking = branch and _ref("remotes/origin", branch)
        with self._fetching, as_git_error("fetch the tags"):
            for lock in [*(self.path / _TAGS).rglob("*.lock"), self.path / "packed-refs.lock"]:
                delete(lock)  # a killed git's
            wanted = [f"+{_TAGS}*:{_TAGS}*"]
            if branch and tracking:
                self._make_way(tracking)
                wanted.append(f"+{_ref('heads', branch)}:{tracking}")
            if (result := self._download(remote, *wanted, prune=True)).status:
                raise failure("fetch the tags", result)
            return tracking and self._fetched(tracking)

    def tags(self) -> dict[str, str]:
        if not (any((self.path / _TAGS).glob("*")) or (self.path / "packed-refs").exists()):
            return {}
        listing = self.git("for-each-ref", "--format=%(refname)%00%(objectname)%00", _TAGS).fields
        return {ref.lstrip(): sha for ref, sha in zip(listing[::2], listing[1::2], strict=True)}

    def set_tags(self, tags: Mapping[str, str]) -> None:
        """Takes what another clone's `tags` gave, once its objects are here."""
        with self._fetching:
            gone = (f"delete {ref}\n" for ref in self.tags().keys() - tags.keys())
            for orders in (gone, (f"update {ref} {sha}\n" for ref, sha in tags.items())):
                self.git("update-ref", "--stdin", stdin=os.fsencode("".join(orders)))

    def fetch_commit(self, remote: Remote, sha: str) -> bool:
        if not SHA.fullmatch(sha):
            return False
        if self.has(sha):
            return True
        result = self._download(remote, sha)
        if result.status and not re.search("not our ref|unadvertised object|no such remote ref", result.err):
            raise failure(f"fetch {sha[:7]}", result)
        return self.has(sha)

    def push(self, remote: Remote, sha: str, branch: str, expected: str | None = None) -> None:
        """Only ever forward. With `expected`, only if the branch is still there."""
        ref = _ref("heads", branch)
        lease = [f"--force-with-lease={ref}:{expected}"] if expected and self.contains(sha, expected) else []
        result = call(self.git, remote, ("push", "--porcelain", *lease), f"{self._resolve(sha)}:{ref}")
        if result.status:
            raise push_failure(branch, result)

    def delete_branch(self, remote: Remote, branch: str, expected_sha: str) -> bool:
        """Whether the branch is gone now. One that has moved from `expected_sha` is left alone."""
        ref = _ref("heads", branch)
        lease = f"--force-with-lease={ref}:{self._resolve(expected_sha)}"
        result = call(self.git, remote, ("push", "--porcelain", lease), f":{ref}")
        if result.status == 0:
            return True
        if not isinstance(error := push_failure(branch, result), PushRejected):
            raise error
        listing = call(self.git, remote, ("ls-remote",), ref)
        if listing.status:
            raise failure(f"look for {branch}", listing)
        return ref not in listing.text.split()

    def keep(self, name: str, sha: str) -> None:
        git, ref = self.git, _ref("slopd", name)
        with self._keeping, as_git_error(f"keep {name}"):
            delete(self.path / f"{ref}.lock")  # only this thread writes it, so a killed git left that
            git("update-ref", ref, self._resolve(sha))

    def kept(self, name: str) -> str | None:
        return self.git("rev-parse", "--verify", "--quiet", _ref("slopd", name), ok=(0, 1)).text or None

    def forget(self, kept: Iterable[str], branches: Iterable[str]) -> None:
        """Drops those of `keep`'s and `fetch`'s refs. Their objects stay."""
        refs = {f"refs/slopd/{name}" for name in kept} | {f"refs/remotes/origin/{name}" for name in branches}
        present = self.git("for-each-ref", "--format=%(refname)", "refs/slopd", "refs/remotes").text.split()
        with self._keeping, self._fetching:
            orders = "".join(f"delete {ref}\n" for ref in refs.intersection(present))
            self.git("update-ref", "--stdin", stdin=orders.encode())

    def tidy(self) -> None:
        """Gather loose objects and small packs. Safe at any time, and cheap when there is little to do.

        Unlike `git gc` it drops no object, since worktrees borrow some that no ref reaches, and it
        leaves refs as files, which `_make_way` relies on.
        """
        git = self.git.with_setting("pack.threads", "1").with_setting("pack.windowMemory", "100m")
        with writing_packs(self.path):
            git("repack", "--geometric=2", "-d", "-n", "--quiet", "--no-write-bitmap-index")

    def forget_answers(self) -> None:
        self._answers.cache_clear()
        self._listings.cache_clear()

    def has(self, sha: str) -> bool:
        """Whether the commit is here with all that it needs: a killed fetch can leave part of it."""
        try:
            commit = f"{self._resolve(sha)}^{{commit}}"
            self._remembered(self._ask, "rev-list", "--quiet", "--objects", commit, "--not", "--all")
        except GitError:
            return False
        return True

    def contains(self, head: str, ancestor: str) -> bool:
        if self.has(head) and not self.has(ancestor):
            return False
        return self.merge_base(ancestor, head) == self._resolve(ancestor)

    def merge_base(self, a: str, b: str) -> str | None:
        a, b = self._resolve(a), self._resolve(b)
        return a if a == b and self.has(a) else self._remembered(self._merge_base, a, b)

    def history(self, sha: str, limit: int) -> tuple[Commit, ...]:
        """First parents, newest first, starting with `sha`."""
        fields = "--format=%H%x00%P%x00%s%x00%an"
        options = ("--first-parent", f"--max-count={limit}", "--no-commit-header", fields)
        text = self._remembered(self._ask, "rev-list", *options, self._resolve(sha), "--")
        rows = (line.split("\0") for line in text.split("\n") if line)
        return tuple(Commit(sha, tuple(parents.split()), subject, by) for sha, parents, subject, by in rows)

    def read(self, sha: str, path: str) -> str | None:
        """A file's text, cut at READ_LIMIT bytes. Symlinks are followed while they stay in the tree."""
        path, sha = posixpath.normpath(path), self._resolve(sha)
        if (top := path.split("/")[0]) in ("", ".", "..") or "\0" in path:
            return None
        names = self._remembered(self._list, "ls-tree", "--name-only", "-z", sha)  # it settles most misses
        return self._remembered(self._read, sha, path) if top in names else None

    def entries(self, sha: str) -> Entries:
        """All of a commit's or a tree's. Each run asks several times, so a short listing is remembered."""
        git = self.git
        listing = self._listings(sha) if SHA.fullmatch(sha) else None
        return entries_in(listing) if listing else tree_entries(git, sha)

    def blobs(self, sha: str, folder: str) -> dict[str, str]:
        """The id of each file directly in that folder."""
        listed = self._remembered(self._ask, "ls-tree", "-z", self._resolve(sha), f"{folder}/")
        entries = (entry.partition("\t") for entry in listed.split("\0")[:-1])
        return {path: about.split()[2] for about, _, path in entries if about.split()[1] == "blob"}

    def changed_paths(self, a: str, b: str) -> tuple[str, ...]:
        return tuple(path for _, path in self._remembered(changed_files, self._resolve(a), self._resolve(b)))

    def change(self, base: str, head: str) -> Change:
        return self._patch(base, head).change

    def conflict_markers(self, base: str, head: str) -> tuple[str, ...]:
        return self._patch(base, head).marked

    def diff(self, base: str, head: str, limit: int) -> str:
        return self._remembered(readable_diff, self._fork_point(base, head), self._resolve(head), limit)

    def merge(self, head: str, other: str, message: str, base: str | None = None) -> Merged:
        merged = self.merge_tree(head, other, base)
        if not merged.clean:
            return Merged(None, tuple(map(printable, merged.conflicts)))
        return Merged(self.commit(merged.tree, (head, other), message), ())

    def merge_tree(self, head: str, other: str, base: str | None = None) -> MergedTree:
        return self._remembered(
            self._merge_tree, self._resolve(head), self._resolve(other), base and self._resolve(base)
        )

    def tree(self, sha: str) -> str:
        return self._remembered(self._ask, "rev-parse", "--verify", f"{self._resolve(sha)}^{{tree}}")

    def commit(
        self, tree: str, parents: tuple[str, ...], message: str, git: Git | None = None, *flags: str
    ) -> str:
        name, email = self.identity
        git = (git or self.git).with_setting("user.name", name).with_setting("user.email", email)
        options = [word for parent in parents for word in ("-p", self._resolve(parent))]
        text = message.replace("\0", "").strip() + "\n"
        return git("commit-tree", *flags, *options, tree, stdin=text.encode(errors="replace")).text

    def _download(self, remote: Remote, *what: str, prune: bool = False) -> Result:
        git = self.git
        with writing_packs(self.path):
            return call(git, remote, (*_FETCH, "--prune") if prune else _FETCH, *what)

    def _fetched(self, ref: str) -> str:
        """The fetch has checked the commit, and mostly left its name in a file."""
        with suppress(OSError, ValueError):
            ref = (self.path / ref).read_text().strip()
        return self._resolve(ref)

    def _short_listing(self, sha: str) -> Result | None:
        listing = self._git("ls-tree", "-r", "-z", sha, limit=_SHORT_LISTING)
        return listing if len(listing.out) <= _SHORT_LISTING else None

    def _listen(self, complaint: str) -> None:
        self.is_suspect |= bool(_DAMAGE.search(complaint))

    def _ensure_exists(self) -> None:
        with self._creating, as_git_error("create the clone"):
            if not all(os.access(f"{self.path}/{part}", os.F_OK) for part in _PARTS):
                self.forget_answers()
                self.path.mkdir(parents=True, exist_ok=True)
                for lock in self.path.glob("*.lock"):
                    lock.unlink()
                self._git("init", "--quiet", "--bare", "--template=")

    def _remembered(self, question: Callable[..., _T], *args: object) -> _T:
        """Failures are not remembered, so a commit that was missing is found once it is fetched."""
        self._ensure_exists()
        return cast(_T, self._answers(question, *args))

    def _resolve(self, revision: str) -> str:
        if SHA.fullmatch(revision):
            return revision
        return self.git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}").text

    def _fork_point(self, base: str, head: str) -> str:
        if fork := self.merge_base(base, head):
            return fork
        raise GitError(f"{head[:7]} and {base[:7]} have no history in common")

    def _patch(self, base: str, head: str) -> Patch:
        ends = self._fork_point(base, head), self._resolve(head)
        return self._remembered(read_patch, *ends, self._remembered(changed_files, *ends))

    def _make_way(self, tracking: str) -> None:
        """Clear a killed git's lock, and a dead branch `a` that would block `a/b`, or the reverse."""
        path = self.path / tracking
        with as_git_error("prepare a fetch"):
            for parent in Path(tracking).parents:
                if (self.path / parent).is_file():
                    delete(self.path / parent)
            delete(self.path / f"{tracking}.lock")
            if path.is_dir():
                delete(path)

    @staticmethod
    def _ask(git: Git, *args: str) -> str:
        return git(*args).text

    @staticmethod
    def _merge_base(git: Git, a: str, b: str) -> str | None:
        return git("merge-base", a, b, ok=(0, 1)).text or None

    @staticmethod
    def _list(git: Git, *args: str) -> tuple[str, ...]:
        return tuple(git(*args).fields)

    def _read(self, git: Git, sha: str, path: str) -> str | None:
        name = nul_separated([f"{self.tree(sha)}:{path}"])
        out = git("cat-file", "--batch", "-z", "--follow-symlinks", stdin=name, limit=READ_LIMIT + 100).out
        header, _, content = out.partition(b"\n")
        if blob := re.fullmatch(rb"[0-9a-f]{40} blob (\d+)", header):
            return content[: min(int(blob[1]), READ_LIMIT)].decode(errors="replace")
        return None

    def _merge_tree(self, git: Git, head: str, other: str, base: str | None) -> MergedTree:
        if base:  # git 2.38 has no --merge-base, so give both sides that one parent
            head, other = (self.commit(self.tree(side), (base,), side) for side in (head, other))
        result = git("merge-tree", "--write-tree", "--no-messages", "-z", head, other, ok=(0, 1))
        if not result.fields:
            raise GitError(f"git merge-tree failed: {result.complaint}")
        tree, *stages = filter(None, result.fields)
        return MergedTree(tree, result.status == 0, tuple(stages))


def _ref(namespace: str, name: str) -> str:
    ref = f"refs/{namespace}/{name}"
    if _BAD_REF.search(ref):
        raise GitError(f"{name!r} is not a valid name for a git branch")
    return ref
