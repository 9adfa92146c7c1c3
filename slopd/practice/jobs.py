"""Running one CI job on one commit."""

import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from slopd.practice.git import BareRepo

ReadFile = Callable[[str], str | None]
Command = str | Callable[[ReadFile], bool | tuple[bool, str]] | None

TIMEOUT_SECONDS = 120


def run_job(
    command: Command, git: BareRepo, tree: str, variables: Mapping[str, str], stop: threading.Event
) -> tuple[str, str]:
    """The job's conclusion and log."""
    if isinstance(command, str):
        with git.checkout(tree) as checkout:
            return run_shell(command, checkout["GIT_WORK_TREE"], variables, stop)
    result = command(lambda path: git.read(tree, path)) if command else True
    passed, log = result if isinstance(result, tuple) else (result, "")
    return ("success" if passed else "failure"), log


def run_shell(
    command: str, folder: str, variables: Mapping[str, str], stop: threading.Event
) -> tuple[str, str]:
    env = {
        "PATH": os.environ.get("PATH", os.defpath),
        "HOME": os.path.dirname(folder),
        "CI": "true",
        **variables,
    }
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            ["sh", "-c", command],
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while process.returncode is None and time.monotonic() < deadline and not stop.is_set():
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
        conclusion = {None: "timed_out", 0: "success"}.get(process.returncode, "failure")
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        output.seek(0)
        return conclusion, output.read().decode(errors="replace")
