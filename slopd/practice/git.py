"""A bare repository. Answers about commits never change, so git is asked each question once."""

import os
import re
import subprocess
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

HEADS = "refs/heads/"
_PLAIN_REF = re.compile(r"refs(/[\w-]+)+", re.ASCII)
_PERSON = r"([^<\n\0]*[^<\s]) <([^>\n]*)> (\d+) [-+]\d{4}\n"
_PLAIN_COMMIT = re.compile(
    rf"commit \d+\0tree (\w+)\n((?:parent \w+\n)*)author {_PERSON}committer {_PERSON}\n([^\0]*)"
)

CONFIG = """\
[core]
    repositoryformatversion = 0
    bare = true
    fsync = none
[gc]
    auto = 0
[uploadpack]
    allowAnySHA1InWant = true
    allowFilter = true
    hideRefs = refs/forks
"""


class GitError(Exception):
    pass


@dataclass(frozen=True)
class Person:
    name: str
    email: str
    at: datetime

    @classmethod
    def of(cls, login: str, at: datetime) -> "Person":
        return cls(login, f"{login}@users.noreply.example.com", at)


@dataclass(frozen=True)
class Commit:
    sha: str
    tree: str
    parents: tuple[str, ...]
    author: Person
    committer: Person
    message: str


class BareRepo:
    def __init__(self, path: Path, default_branch: str) -> None:
        self.path = path
        self.refs: dict[str, str] = {}
        self._commits: dict[str, Commit] = {}
        self._run_once = cache(self.run)
        self._merges: dict[tuple[str, ...], str | None] = {}
        self._advertisement: bytes | None = None
        for folder in ("objects/pack", "refs"):
            (path / folder).mkdir(parents=True)
        (path / "HEAD").write_bytes(os.fsencode(f"ref: {HEADS}{default_branch}\n"))
        (path / "config").write_text(CONFIG)

    def run(self, *args: str, stdin: bytes = b"", env: Mapping[str, str] | None = None) -> bytes:
        done = subprocess.run(["git", *args], input=stdin, capture_output=True, **self._options(env or {}))
        if done.returncode:
            raise GitError(f"git {args[0]}: {done.stderr.decode(errors='replace').strip()}")
        return bytes(done.stdout)

    def stream(self, *args: str, stdin: bytes) -> Iterator[bytes]:
        """Git's output as it comes, for what may be too large to keep."""
        with tempfile.TemporaryFile() as given:
            given.write(stdin)
            given.seek(0)
            pipes: dict[str, Any] = {"stdin": given, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            with subprocess.Popen(["git", *args], **pipes, **self._options({})) as process:
                assert process.stdout
                while chunk := os.read(process.stdout.fileno(), 65_536):
                    yield chunk

    def _options(self, env: Mapping[str, str]) -> dict[str, Any]:
        usual = {
            "PATH": os.environ.get("PATH", os.defpath),
            "GIT_DIR": str(self.path),
            "GIT_CONFIG_NOSYSTEM": "1",
            "LC_ALL": "C",
        }
        # In a session of its own, out of the reach of a Ctrl-C that is meant for the demo.
        return {
            "env": {**usual, **env},
            "cwd": env.get("GIT_WORK_TREE", self.path),
            "start_new_session": True,
        }

    def copy_objects(self, objects: Path, wanted: Iterable[str]) -> None:
        """Copies what these commits and tags need from another repository's objects, which it only reads."""
        quoted = '"' + str(objects).replace("\\", "\\\\").replace('"', '\\"') + '"'
        revisions = "".join(f"{line}\n" for line in (*wanted, *(f"^{sha}" for sha in self.refs.values())))
        self.run(
            *("pack-objects", "--revs", "--delta-base-offset", "-q", "objects/pack/pack"),
            stdin=revisions.encode(),
            env={"GIT_ALTERNATE_OBJECT_DIRECTORIES": quoted},
        )

    def _ask(self, *args: str) -> str:
        return self._run_once(*args).decode(errors="replace")

    def set_ref(self, ref: str, sha: str | None) -> None:
        if sha:
            if not self._write_ref(ref, sha):
                self.run("update-ref", ref, sha)
            self.refs[ref] = sha
        else:
            self.run("update-ref", "-d", ref)
            del self.refs[ref]
        self._advertisement = None

    def _write_ref(self, ref: str, sha: str) -> bool:
        """The usual case needs no git: a known commit, a plain name and nothing in the way."""
        with suppress(OSError):
            if self.knows(sha) and _PLAIN_REF.fullmatch(ref):
                (self.path / ref).parent.mkdir(parents=True, exist_ok=True)
                (self.path / "next-ref").write_text(f"{sha}\n")
                os.replace(self.path / "next-ref", self.path / ref)
                return True
        return False

    def set_refs(self, refs: Mapping[str, str]) -> None:
        new = {ref: sha for ref, sha in refs.items() if self.refs.get(ref) != sha}
        orders = "".join(f"update {ref} {sha}\n" for ref, sha in new.items())
        self.run("update-ref", "--stdin", stdin=os.fsencode(orders))
        self.refs |= new
        self._advertisement = None

    def tree(self, revision: str) -> str:
        return self.run("rev-parse", f"{revision}^{{tree}}").decode().strip()

    def advertisement(self) -> bytes:
        if self._advertisement is None:
            self._advertisement = self.run("upload-pack", "--stateless-rpc", "--advertise-refs", ".")
        return self._advertisement

    def knows(self, sha: str) -> bool:
        """Whether this commit has been seen, as any that was ever on a branch has."""
        return sha in self._commits

    def commit(self, sha: str) -> Commit:
        if sha not in self._commits and not self._read_loose(sha):
            fields = "%H%n%T%n%P%n%an%n%ae%n%at%n%cn%n%ce%n%ct%n%B"
            known = "".join(f"^{tip}\n" for tip in set(self.refs.values()) if tip in self._commits)
            log = self.run("log", "-z", f"--format={fields}", "--stdin", stdin=f"{sha}\n{known}".encode())
            for entry in log.decode(errors="replace").split("\0")[:-1]:
                commit = _parse_commit(entry)
                self._commits[commit.sha] = commit
        return self._commits[sha]

    def _read_loose(self, sha: str) -> bool:
        """The usual case needs no git: a plain commit, in a file of its own, on known ones."""
        with suppress(OSError, zlib.error, UnicodeError):
            text = zlib.decompress((self.path / "objects" / sha[:2] / sha[2:]).read_bytes()).decode()
            if found := _PLAIN_COMMIT.fullmatch(text):
                tree, parents, *rest = found.groups()
                commit = _parse_commit("\n".join([sha, tree, " ".join(parents.split()[1::2]), *rest]))
                if all(map(self.knows, commit.parents)):
                    self._commits[sha] = commit
        return self.knows(sha)

    def history(self, sha: str) -> list[Commit]:
        """The commit and its ancestors, newest first and each before its parents."""
        return [self.commit(each) for each in self._ask("rev-list", "--date-order", sha).split()]

    def ancestors(self, sha: str) -> set[str]:
        return set(self._walk(sha))

    def contains(self, sha: str, ancestor: str) -> bool:
        return ancestor in self._walk(sha)

    def _walk(self, sha: str) -> Iterator[str]:
        """The nearest first, so that most questions about a long history end early."""
        seen, todo = {sha}, [sha]
        for each in todo:
            yield each
            new = set(self.commit(each).parents) - seen
            seen |= new
            todo += new

    def between(self, base: str, head: str) -> list[Commit]:
        """The commits of `head` that `base` lacks, oldest first."""
        shas = self._ask("rev-list", "--date-order", "--reverse", head, f"^{base}").split()
        return [self.commit(sha) for sha in shas]

    def is_signed_by(self, sha: str, keys: Iterable[str]) -> bool:
        with tempfile.NamedTemporaryFile("w") as signers:
            signers.write("".join(f"* {key}\n" for key in keys))
            signers.flush()
            try:
                self.run("-c", f"gpg.ssh.allowedSignersFile={signers.name}", "verify-commit", sha)
            except GitError:
                return False
        return True

    def listing(self, sha: str, *options: str) -> Iterator[list[str]]:
        """Each entry of a tree or a commit: its mode, type and id, and its path."""
        listed = self._ask("ls-tree", "-z", *options, self.commit(sha).tree if self.knows(sha) else sha)
        return (entry.split("\t", 1) for entry in listed.split("\0")[:-1])

    def files(self, sha: str) -> dict[str, str]:
        """The blob id of each path."""
        return {path: meta.split()[2] for meta, path in self.listing(sha, "-r")}

    def read(self, sha: str, path: str) -> str | None:
        blob = self.files(sha).get(path)
        return self._ask("cat-file", "blob", blob) if blob else None

    def changes(self, base: str, head: str) -> dict[str, tuple[int, int]]:
        """Lines added and removed, by path, since the two parted."""
        if not self._merge_bases(base, head):
            return {}
        stat = self._ask("diff", "--numstat", "--no-renames", "-z", f"{base}...{head}")
        rows = (row.split("\t", 2) for row in stat.split("\0")[:-1])
        return {path: (0, 0) if plus == "-" else (int(plus), int(minus)) for plus, minus, path in rows}

    def hunk(self, base: str, head: str, path: str, line: int) -> str:
        """As in GitHub's `diff_hunk`: from the hunk's header down to that line of the new file."""
        shown, number = list[str](), 0
        has_diff = self.knows(head) and self._merge_bases(base, head)
        for text in self._ask("diff", f"{base}...{head}", "--", path).split("\n") if has_diff else ():
            if text.startswith("@@ "):
                shown, number = [text], int(text.split()[2].partition(",")[0]) - 1
            elif shown:
                shown.append(text)
                number += text.startswith(("+", " "))
                if number == line:
                    return "\n".join(shown)
        return f"@@ -{line} +{line} @@"

    def write_files(
        self, parent: str | None, files: Mapping[str, str | None], message: str, by: Person
    ) -> str:
        """A new commit, on no branch yet. None deletes a file; one that starts with #! is executable."""

        def data(text: str) -> bytes:
            return b"data %d\n%s\n" % (len(text.encode()), text.encode())

        script = bytearray(
            f"commit refs/new\nmark :1\ncommitter {by.name} <{by.email}> {_git_time(by.at)}\n".encode()
        )
        script += data(message) + (f"from {parent}\n".encode() if parent else b"")
        for path, text in files.items():
            if text is None:
                script += f"D {path}\n".encode()
            else:
                script += f"M {755 if text.startswith('#!') else 644} inline {path}\n".encode() + data(text)
        script += b"\nget-mark :1\nreset refs/new\n"
        return self.run("fast-import", "--quiet", stdin=bytes(script)).decode().strip()

    def write_tree(self, tree: str, parents: Sequence[str], message: str, author: Person, by: Person) -> str:
        env = {}
        for role, person in (("AUTHOR", author), ("COMMITTER", by)):
            env[f"GIT_{role}_NAME"], env[f"GIT_{role}_EMAIL"] = person.name, person.email
            env[f"GIT_{role}_DATE"] = "@" + _git_time(person.at)
        flags = [word for parent in parents for word in ("-p", parent)]
        return self.run("commit-tree", tree, *flags, stdin=message.encode(), env=env).decode().strip()

    @contextmanager
    def checkout(self, sha: str) -> Iterator[dict[str, str]]:
        """A scratch copy of the commit's files; yields the variables that point git at it."""
        with tempfile.TemporaryDirectory(dir=self.path.parent, prefix="checkout-") as scratch:
            env = {"GIT_WORK_TREE": f"{scratch}/tree", "GIT_INDEX_FILE": f"{scratch}/index"}
            Path(env["GIT_WORK_TREE"]).mkdir()
            self.run("read-tree", "-u", "--reset", sha, env=env)
            yield env

    def merged_tree(self, ours: str, theirs: str, base: str | None = None) -> str | None:
        """The tree of a three-way merge, or None on a conflict."""
        bases = [base] if base else self._merge_bases(ours, theirs)
        if not bases:
            return None
        if len(bases) == 1 and self.commit(bases[0]).tree == self.commit(ours).tree:
            return self.commit(theirs).tree
        question = (*bases, "--", ours, theirs)
        if question not in self._merges:
            with self.checkout(ours) as env:  # merge-tree could do without, but only in recent git
                try:
                    self.run("merge-recursive", *question, env=env)
                    self._merges[question] = self.run("write-tree", env=env).decode().strip()
                except GitError:
                    self._merges[question] = None
        return self._merges[question]

    def _merge_bases(self, one: str, other: str) -> list[str]:
        if self.contains(other, one):
            return [one]
        common = self.ancestors(one) & self.ancestors(other)
        return sorted(common - {parent for sha in common for parent in self.commit(sha).parents})


def _git_time(at: datetime) -> str:
    return f"{int(at.timestamp())} +0000"


def _parse_commit(entry: str) -> Commit:
    def person(name: str, email: str, seconds: str) -> Person:
        known = seconds.isdigit() and len(seconds) < 12  # old histories have broken dates
        return Person(name, email, datetime.fromtimestamp(int(seconds) if known else 0, UTC))

    sha, tree, parents, *people, message = entry.split("\n", 9)
    return Commit(
        sha, tree, tuple(parents.split()), person(*people[:3]), person(*people[3:]), message.rstrip()
    )
