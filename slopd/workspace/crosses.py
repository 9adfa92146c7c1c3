"""Makes a change's two crosses: the base's judge on the new code, and the new judge on the base's code."""

import os
import posixpath
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from slopd.model.proof import Plan, Proof, Survey, Terms
from slopd.rules.workers.proof.paths import is_prose
from slopd.rules.workers.proof.survey import may_touch_judge, survey
from slopd.workspace.clone import Clone
from slopd.workspace.command import printable
from slopd.workspace.entries import sha_of
from slopd.workspace.errors import as_git_error

_TEXT_LIMIT = 2 * 2**20
_ABSENT = f"0 {'0' * 40}"


class _Files:
    def __init__(self, clone: Clone, commit: str) -> None:
        self._git, self.commit = clone.git, commit
        self.entries = clone.entries(commit)
        self._read = cache(self._read_blob)

    def text(self, path: str) -> str | None:
        entry = self.entries.get(path)
        return "" if entry is None else self._read(sha_of(entry)) if entry.startswith("100") else None

    def target(self, link: str) -> str:
        text = self._read(sha_of(self.entries[link])) or ""
        return posixpath.normpath(posixpath.join(posixpath.dirname(link), text))

    def holding(self, words: Collection[str]) -> list[str]:
        patterns = os.fsencode("".join(f"{word}\n" for word in words))
        found = self._git("grep", "-lzIF", "-f", "-", self.commit, "--", stdin=patterns, ok=(0, 1))
        return [field.partition(":")[2] for field in found.fields]

    def _read_blob(self, sha: str) -> str | None:
        data = self._git("cat-file", "blob", sha, limit=_TEXT_LIMIT, ok=None).out
        return None if len(data) > _TEXT_LIMIT or b"\0" in data else data.decode("utf-8-sig", "replace")


def plan_proof(clone: Clone, fork: str, head: str, terms: Terms) -> Plan:
    change = clone.change(fork, head)
    if not may_touch_judge(change.paths, terms):
        return Plan(Proof(change.id, terms.stored, Survey(changes_code=not all(map(is_prose, change.paths)))))
    before, after = _Files(clone, fork), _Files(clone, head)
    found, crosses = survey(before, after, terms)
    proof = Proof(change.id, terms.stored, _printable(found))
    if not terms.verify or not (crosses.whole or crosses.old_texts):
        return Plan(proof)
    base, old, new = clone.tree(fork), None, None
    if crosses.moves_code:
        old = _cross(clone, after, before, crosses.whole, crosses.old_texts)
    elif crosses.expects_otherwise:  # it may only make a test agree with code that it fails on
        old = base
    if found.changes_code and crosses.adds_to_tests:
        new = _cross(clone, before, after, crosses.whole, crosses.new_texts)
    commits = {base: fork, clone.tree(head): head}
    for tree in {*filter(None, (old, new))} - commits.keys():
        commits[tree] = clone.commit(tree, (fork,), "A cross of the change and its base")
    return Plan(replace(proof, old=old, new=new, base=base, head=clone.tree(head)), commits)


@as_git_error("make a cross")
def _cross(clone: Clone, code: _Files, judge: _Files, whole: Iterable[str], texts: Mapping[str, str]) -> str:
    entries = {path: judge.entries.get(path, _ABSENT) for path in whole}
    for path, text in texts.items():
        blob = clone.git("hash-object", "-w", "--stdin", stdin=text.encode(errors="replace")).text
        entries[path] = f"100644 {blob}" if text else _ABSENT
    rows = sorted(f"{entry}\t{path}\0" for path, entry in entries.items())  # removals first
    with TemporaryDirectory(dir=clone.path) as folder:
        git = clone.git.with_env(GIT_INDEX_FILE=Path(folder, "index"))
        git("read-tree", code.commit)
        git("update-index", "-z", "--index-info", stdin=os.fsencode("".join(rows)))
        return git("write-tree").text


def _printable(found: Survey) -> Survey:
    lists = {name: (*map(printable, each),) for name, each in vars(found).items() if isinstance(each, tuple)}
    weakenings = {kind: (*map(printable, paths),) for kind, paths in found.weakenings.items()}
    return Survey(**{**vars(found), **lists, "weakenings": weakenings})
