"""Scans commits for secrets and huge files before a push: what is published cannot be taken back."""

import hashlib
import os
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from slopd.model.change import Leaks, PrivateKey
from slopd.model.redact import mask
from slopd.workspace.clone import Clone
from slopd.workspace.command import Git, printable
from slopd.workspace.git_dir import as_lines
from slopd.workspace.patch import DIFF

LARGEST_FILE = 50 * 1000 * 1000
_BATCH = 4 * 1024 * 1024
_HOLDS_SECRET = "holds a secret that slopd knows"
_ABSENT = "0" * 40

# Between a key's lines: line ends, also escaped ones, and the quotes and indents of the code around it.
_GAP = rb"(?:\\+[nr]|b[\"']|[^A-Za-z0-9]){0,200}+"
_ARMOUR = rb"(?:[A-Z][A-Za-z-]{2,20}: [^\n\\]{0,200}+" + _GAP + rb"){0,8}+"
_LINE = rb"[A-Za-z0-9+/]{40,}+"
_BODY = _GAP + _ARMOUR + rb"((?:" + _LINE + _GAP + rb"){1,256}+)"
_KEYS = (
    re.compile(rb"BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY(?: BLOCK)? ?----" + _BODY),  # PEM, OpenSSH, PGP
    re.compile(rb"Private-Lines: \d{1,3}" + _BODY),  # PuTTY
)


@dataclass(frozen=True)
class _Entry:
    """A file or directory as one commit left it, and as its parents had it."""

    path: str
    sha: str
    is_file: bool
    before: tuple[str, ...]


def scan(clone: Clone, head: str, published: Sequence[str], secrets: Collection[str]) -> Leaks:
    """What would leak from any commit that `published` lacks.

    Each file is compared with the versions in its commit's parents. Those are published or are scanned
    themselves, so only the commit that brings a secret in is blamed. One object is in memory at a time,
    or a small batch.
    """
    git, secrets = clone.git, [secret for secret in secrets if secret]
    published = [sha for sha in published if clone.has(sha)]
    known = {key for secret in secrets for key in _keys_in(os.fsencode(secret))}
    keys: dict[str, str] = {}
    for path, found in _findings(git, as_lines([head, *(f"^{sha}" for sha in published)]), secrets):
        shown = _shown(path, secrets)
        if isinstance(found, str) or found & known:
            problem = found if isinstance(found, str) else _HOLDS_SECRET
            return Leaks(f"The file {shown} {problem}." if path else f"A commit message {problem}.")
        keys |= dict.fromkeys(found, shown)
    old = _keys_at(git, published) if keys and published else set()
    return Leaks(keys=tuple(sorted(PrivateKey(path, key) for key, path in keys.items() if key not in old)))


def _findings(git: Git, revisions: bytes, secrets: Collection[str]) -> Iterator[tuple[str, str | set[str]]]:
    """A path, which is empty for a commit message, and its problem or its private keys."""
    options = ("--reverse", "--topo-order", "--objects", "--no-object-names", "--stdin")
    if not (objects := git("rev-list", *options, stdin=revisions).out):
        return
    listed = git("cat-file", "--batch-check", stdin=objects).text.splitlines()
    rows = [row.split() for row in listed]
    new = {sha: int(size) for sha, _, size in rows}
    commits = {sha: new[sha] for sha, kind, _ in rows if kind == "commit"}
    for _, text in _contents(git, commits):
        yield "", _HOLDS_SECRET if _secrets_in(text, secrets) else _keys_in(text)
    for commit in commits:
        yield from _in_files(git, list(_entries(git, commit)), new, secrets)


def _in_files(
    git: Git, entries: list[_Entry], new: dict[str, int], secrets: Collection[str]
) -> Iterator[tuple[str, str | set[str]]]:
    versions: dict[str, list[_Entry]] = {}
    for entry in entries:
        folder = posixpath.dirname(entry.path)  # it has an entry of its own
        if not entry.before and any(secret in entry.path and secret not in folder for secret in secrets):
            yield entry.path, "has a secret that slopd knows in its name"
        if entry.is_file and entry.sha in new:
            versions.setdefault(entry.sha, []).append(entry)
    sizes = {sha: new[sha] for sha in versions}
    for sha, size in sizes.items():
        if size > LARGEST_FILE:
            yield versions[sha][0].path, "is larger than 50 MB"
    for sha, content in _contents(git, sizes):
        found, keys = _secrets_in(content, secrets), _keys_in(content)
        for old in {old for entry in versions[sha] for old in entry.before} if found or keys else ():
            had = git("cat-file", "blob", old, limit=LARGEST_FILE, ok=None).out  # it may be no file
            found, keys = found - _secrets_in(had, secrets), keys - _keys_in(had)
        if found or keys:
            yield versions[sha][0].path, _HOLDS_SECRET if found else keys


def _keys_at(git: Git, commits: Sequence[str]) -> set[str]:
    holders = git("grep", "-lzF", "-ePRIVATE KEY", "-ePrivate-Lines:", *commits, "--", ok=(0, 1)).fields
    contents = (git("cat-file", "blob", name, limit=LARGEST_FILE, ok=None).out for name in holders)
    return {key for content in contents for key in _keys_in(content)}


def _entries(git: Git, commit: str) -> Iterator[_Entry]:
    """What differs from every parent: the rest of a merge belongs to the side that it came from."""
    fields = git(*DIFF, "-t", "-c", "--raw", "--root", "--no-commit-id", "-z", commit).fields
    for row, path in zip(fields[::2], fields[1::2], strict=True):
        words = row.lstrip(":").split()[:-1]
        modes, (*before, sha) = words[: len(words) // 2], words[len(words) // 2 :]
        if sha != _ABSENT:
            is_file = modes[-1] not in ("040000", "160000")
            yield _Entry(path, sha, is_file, tuple(old for old in before if old != _ABSENT))


def _contents(git: Git, sizes: dict[str, int]) -> Iterator[tuple[str, bytes]]:
    batches: list[list[str]] = []
    room = 0
    for sha, size in sizes.items():
        if size >= room:
            batches.append([])
            room = _BATCH
        batches[-1].append(sha)
        room -= size
    for batch in batches:
        out, end = git("cat-file", "--batch=", stdin=as_lines(batch)).out, -1
        for sha in batch:  # each object comes between two line ends
            start, end = end + 2, end + 2 + sizes[sha]
            yield sha, out[start:end]


def _secrets_in(content: bytes, secrets: Collection[str]) -> set[str]:
    return {secret for secret in secrets if os.fsencode(secret) in content}


def _keys_in(content: bytes) -> set[str]:
    """A fingerprint of each. A placeholder, such as a row of Xs, has too few different characters."""
    matches = (match for pattern in _KEYS for match in pattern.finditer(content))
    bodies = (b"".join(re.findall(_LINE, match[1])) for match in matches)
    return {hashlib.sha256(body).hexdigest()[:32] for body in bodies if len(set(body)) > 16}


def _shown(path: str, secrets: Collection[str]) -> str:
    name = "".join(char if char.isprintable() else "?" for char in printable(mask(path, secrets)))
    return name if len(name) <= 200 else f"…{name[-200:]}"
