"""One git command, shut off from the user's configuration and the daemon's environment."""

import io
import os
import selectors
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from slopd.workspace.errors import GitError, as_git_error, require_git
from slopd.workspace.supervision import bytes_moved, lifeline, tie

_PASSED_ON = frozenset({"PATH", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY"})
_ISOLATION = {
    "HOME": os.devnull,  # curl would read ~/.netrc
    "LC_ALL": "C",
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_CONFIG_GLOBAL": os.devnull,
    "GIT_ATTR_NOSYSTEM": "1",
    "GIT_TERMINAL_PROMPT": "0",
    "GIT_ALLOW_PROTOCOL": "http:https",
    "GIT_NO_REPLACE_OBJECTS": "1",
}
_SETTINGS = {
    "core.hooksPath": os.devnull,
    "core.attributesFile": os.devnull,
    "core.excludesFile": os.devnull,
    "core.fsmonitor": "false",
    "core.commitGraph": "false",
    "core.multiPackIndex": "false",
    "core.quotePath": "false",
    "core.fsync": "objects,reference",
    "pack.useBitmaps": "false",
    "gc.auto": "0",
    "maintenance.auto": "false",
    "merge.directoryRenames": "false",  # its conflicts leave no marker for an agent to resolve
    "http.followRedirects": "false",
    # A stalled transfer ends by itself, on any system.
    "http.lowSpeedLimit": "1",
    "http.lowSpeedTime": "60",
}
_STDERR_KEPT = 16_384


@dataclass(frozen=True)
class Result:
    status: int
    out: bytes
    err: str

    @property
    def text(self) -> str:
        return self.out.decode(errors="replace").strip()

    @property
    def fields(self) -> list[str]:
        """The output of a `-z` command, with names as the file system has them."""
        return [os.fsdecode(field) for field in self.out.split(b"\0")[:-1]]

    @property
    def complaint(self) -> str:
        lines = (line.strip() for line in self.err.splitlines())
        words = " ".join(line for line in lines if line and not line.startswith("hint:"))
        return words[:600] or f"exit code {self.status}"


@dataclass(frozen=True)
class Git:
    """Call it with a command's arguments. Names go on standard input; see `nul_separated`."""

    cwd: Path
    env: Mapping[str, str]
    settings: Mapping[str, str]
    timeout: float = 600
    listen: Callable[[str], None] | None = None  # hears whatever git complains of
    is_transfer: bool = False  # the time-out is then for time without progress

    @classmethod
    def isolated(cls, git_dir: Path, environ: Mapping[str, str]) -> "Git":
        passed_on = {name: value for name, value in environ.items() if name.upper() in _PASSED_ON}
        # In a worktree, a relative or empty entry would find a run's own programs.
        folders = filter(os.path.isabs, passed_on.get("PATH", "").split(os.pathsep))
        path = os.pathsep.join(folders) or os.defpath
        return cls(git_dir, {**passed_on, **_ISOLATION, "PATH": path, "GIT_DIR": str(git_dir)}, _SETTINGS)

    def __repr__(self) -> str:
        return f"Git({self.cwd})"  # the settings may hold the token

    def with_env(self, **variables: str | Path) -> "Git":
        return replace(self, env={**self.env, **{name: str(value) for name, value in variables.items()}})

    def with_setting(self, key: str, value: str) -> "Git":
        return replace(self, settings={**self.settings, key: value})

    def on_files(self, folder: Path, excludes: Path) -> "Git":
        """With that folder as its work tree. `excludes` adds to what the folder's own rules ignore."""
        git = self.with_env(GIT_WORK_TREE=folder).with_setting("core.excludesFile", str(excludes))
        return replace(git, cwd=folder)

    def __call__(
        self,
        *args: str,
        stdin: bytes | IO[bytes] = b"",
        stdout: IO[bytes] | None = None,
        limit: int | None = None,
        ok: tuple[int, ...] | None = (0,),
    ) -> Result:
        """Raise unless the exit code is in `ok` (None allows any). Past `limit` bytes, git is stopped."""
        out = io.BytesIO()
        with as_git_error(f"run git {args[0]}"), _as_file(stdin) as source, lifeline() as line:
            handle = self._start(args, source, line)
            process = handle.proc
            try:
                tie(line, process.pid)
                status, err = _finish(process, stdout or out, limit, self.timeout, self.is_transfer)
            except (TimeoutError, subprocess.TimeoutExpired):
                how = "made no progress" if self.is_transfer else "did not finish"
                raise GitError(f"git {args[0]} {how} in {self.timeout:g} s") from None
            finally:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                process.stdout.close()
                process.stderr.close()
        result = Result(status, out.getvalue(), err.decode(errors="replace"))
        if self.listen and result.err:
            self.listen(result.err)
        if ok is not None and status not in ok:
            raise GitError(f"git {args[0]} failed: {result.complaint}")
        return result

    def _start(self, args: tuple[str, ...], stdin: IO[bytes], line: int) -> Any:
        env = {**self.env, "GIT_CONFIG_COUNT": str(len(self.settings))}
        for number, (key, value) in enumerate(self.settings.items()):
            env |= {f"GIT_CONFIG_KEY_{number}": key, f"GIT_CONFIG_VALUE_{number}": value}
        options = {"istream": stdin, "env": env, "start_new_session": True, "pass_fds": [line]}
        try:
            return _launch(["git", "-C", str(self.cwd), *args], **options)
        except FileNotFoundError:
            raise GitError(f"could not start git {args[0]} in {self.cwd}") from None


def _launch(command: list[str], **options: Any) -> Any:
    try:
        import git  # here, because importing it fails when git is missing
    except ImportError:
        require_git()
        raise
    # GitPython can only add to the daemon's environment, so env(1) takes the rest away again.
    unset = [f"-u{name}" for name in list(os.environ) if name and name not in options["env"]]
    try:
        # env(1) itself still has the daemon's library path, so it must not start in a worktree.
        return git.Git("/").execute(["/usr/bin/env", *unset, *command], as_process=True, **options)
    except git.GitCommandNotFound:
        raise FileNotFoundError from None


def nul_separated(names: Iterable[str]) -> bytes:
    return b"".join(os.fsencode(name) + b"\0" for name in names)


def printable(path: str) -> str:
    """A file name that can be stored and shown, even if it is not UTF-8."""
    return os.fsencode(path).decode(errors="backslashreplace")


def _as_file(data: bytes | IO[bytes]) -> IO[bytes]:
    if not isinstance(data, bytes):
        return data
    if not data:
        return open(os.devnull, "rb")
    file = tempfile.TemporaryFile()  # noqa: SIM115
    file.write(data)
    file.seek(0)
    return file


def _finish(
    process: Any, out: IO[bytes], limit: int | None, timeout: float, is_transfer: bool
) -> tuple[int, bytes]:
    deadline = time.monotonic() + timeout
    err, written = b"", 0
    moved: int | None = None
    with selectors.DefaultSelector() as pipes:
        pipes.register(process.stdout, selectors.EVENT_READ)
        pipes.register(process.stderr, selectors.EVENT_READ)
        while pipes.get_map():
            ready = pipes.select(timeout / 10)
            if is_transfer and (not ready or time.monotonic() >= deadline):
                before, moved = moved, bytes_moved(process.pid)
                if moved is None or moved != before:  # where nobody can tell, git's own limit has to do
                    deadline = time.monotonic() + timeout
            if time.monotonic() >= deadline:
                raise TimeoutError
            for pipe, _ in ready:
                chunk = os.read(pipe.fd, 65_536)
                if not chunk:
                    pipes.unregister(pipe.fileobj)
                elif pipe.fileobj is process.stderr:
                    err = (err + chunk)[-_STDERR_KEPT:]
                else:
                    written += out.write(chunk)
            if limit is not None and written > limit:
                return 0, err
    return process.wait(max(deadline - time.monotonic(), 1)), err
