"""The user's clone. It is only read, and never asked for a file, which a partial clone would download."""

import os
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from slopd.settings.addresses import parse_repo

_CONFIGURING = ("GIT_CONFIG", "GIT_EXEC_PATH", "GIT_CEILING_DIRECTORIES")
_SECONDS = 600


class Unfit(Exception):
    """There can be no trial. The message names the cause and the fix."""


@dataclass(frozen=True)
class Source:
    root: Path | None  # None: it is bare
    git_dir: Path  # a linked worktree has its own, with its own submodules
    common_dir: Path
    head: str

    @property
    def path(self) -> Path:
        return self.root or self.git_dir

    def ask(self, *args: str) -> str:
        return ask_git(self.path, *args)

    def base_branch(self) -> str:
        """Commands may name it, as in `git diff origin/main`."""
        default = self.ask("symbolic-ref", "-q", "refs/remotes/origin/HEAD")
        current = self.ask("symbolic-ref", "-q", "HEAD")
        name = default.removeprefix("refs/remotes/origin/") or current.removeprefix("refs/heads/")
        return name if name.isascii() and name.partition("/")[0] not in ("", "slopd") else "main"

    def repositories(self) -> list[str]:
        """Those that its remotes name, `origin` first."""
        names = []
        for url in self._remote_urls():
            with suppress(ValueError):
                names += [parse_repo(url).name] if ":" in url else []  # a folder can look like owner/name
        return names

    def places(self) -> list[Path]:
        """Every folder that the clone knows to hold its commits or their files."""
        worktrees = self.ask("worktree", "list", "--porcelain", "-z").split("\0")
        counts = self.ask("-c", "core.quotePath=false", "count-objects", "-v").splitlines()
        named = [
            *(line.removeprefix("worktree ") for line in worktrees if line.startswith("worktree ")),
            *(line.removeprefix("alternate: ") for line in counts if line.startswith("alternate: ")),
            *(url.removeprefix("file://") for url in self._remote_urls()),
        ]
        return [self.path, self.common_dir, *filter(os.path.isdir, (self.path / name for name in named))]

    def _remote_urls(self) -> list[str]:
        remotes = sorted(self.ask("remote").split(), key=lambda name: name != "origin")
        return [url for name in remotes if (url := self.ask("remote", "get-url", "--", name))]


def find_source(path: Path) -> Source:
    if not os.path.isdir(path):
        raise Unfit(f"{path} is not a folder. Give the path of a git clone.")
    found = _run(path, "rev-parse", "--absolute-git-dir")
    if found.returncode:
        words = " ".join(found.stderr.decode(errors="replace").split())
        if "not a git repository" in words:
            raise Unfit(f"{path.absolute()} is not a git clone. Run it in one, or give the path of one.")
        raise Unfit(f"Git cannot read {path.absolute()}: {words}")
    if ask_git(path, "rev-parse", "--is-shallow-repository") == "true":
        raise Unfit("This clone is shallow, and a trial needs its history. Run `git fetch --unshallow`.")
    if ask_git(path, "rev-parse", "--show-object-format") != "sha1":
        raise Unfit("This clone names its objects by SHA-256. slopd works with SHA-1 repositories only.")
    if not (head := ask_git(path, "rev-parse", "-q", "--verify", "HEAD^{commit}")):
        raise Unfit("This branch has no commits yet, so there is nothing to replay. Check out one that has.")
    root = ask_git(path, "rev-parse", "--show-toplevel")
    common = ask_git(path, "rev-parse", "--path-format=absolute", "--git-common-dir")
    return Source(Path(root) if root else None, Path(_text(found.stdout)), Path(common), head)


def tags_up_to(git_dir: Path, commit: str) -> dict[str, str]:
    """The tags on a commit and its ancestors, by ref. A later one would give away what comes next."""
    options = (f"--merged={commit}", "--format=%(refname) %(objectname)")
    listing = ask_git(git_dir, "--git-dir=.", "--work-tree=.", "for-each-ref", *options, "refs/tags")
    return {ref: sha for ref, _, sha in (line.rpartition(" ") for line in listing.split("\n") if line)}


def ask_git(folder: Path, *args: str) -> str:
    """Git's answer, or nothing if it fails."""
    done = _run(folder, *args)
    return "" if done.returncode else _text(done.stdout)


def _run(folder: Path, *args: str) -> subprocess.CompletedProcess[bytes]:
    # Under a hook or `git rebase --exec`, variables would point git at another repository.
    env = {k: v for k, v in os.environ.items() if k.startswith(_CONFIGURING) or not k.startswith("GIT_")}
    env |= {"LC_ALL": "C", "GIT_NO_REPLACE_OBJECTS": "1", "GIT_ALLOW_PROTOCOL": "none"}
    command = ["git", "-C", str(folder), *args]
    try:
        return subprocess.run(
            command, env=env, input=b"", capture_output=True, start_new_session=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise Unfit(
            f"Git did not finish reading {folder} in {_SECONDS} s. Check it with `git fsck`."
        ) from None


def _text(output: bytes) -> str:
    return os.fsdecode(output).removesuffix("\n")
