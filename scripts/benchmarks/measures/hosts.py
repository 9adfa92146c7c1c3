"""Issues merged a minute with one host and with two, when agents mostly wait, as they do for a model.

There are 8 issues whose agent sleeps 10 s, one slot a host, and no review or sandbox.
"""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomlkit

from benchmarks.figure import Figure
from benchmarks.rig import AGENT, NAME, wait_for
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.practice import looping, practice_daemon
from slopd.model.redact import Redactor
from slopd.practice import Forge
from slopd.settings.home import Home

ISSUES, AGENT_SECONDS = 8, 10


def measure() -> Iterator[Figure]:
    one, two = _seconds(1), _seconds(2)
    parts = [f"{ISSUES} issues in {taken:.1f} s with {n}" for n, taken in (("one", one), ("two", two))]
    yield Figure("Throughput of two hosts against one, with waiting agents", one / two, 1.8, "x", parts, True)


def _seconds(hosts: int) -> float:
    """From the first cycle, with every host ready, to the last merge."""
    from slopd.web.bundles import serving_hosts  # it needs the extra

    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="slopd-bench-")))
        forge, clock = stack.enter_context(Forge(folder / "forge")), SystemClock()
        repo = forge.create_repo(NAME)
        repo.add_ci("test")
        repo.run_ci()
        repo.protect()
        address, listen = stack.enter_context(_temporal(folder)), f"127.0.0.1:{_free_port()}"
        environ = {"PATH": os.environ["PATH"], "HOME": str(folder), "SLOPD_HOSTS_SECRET": secrets.token_hex()}
        script = f"sleep {AGENT_SECONDS}{AGENT}"
        settings: dict[str, Any] = {
            "agent": {"kind": "command", "command": ["sh", "-c", script], "sandbox": "off"},
            "temporal": {"address": address, "listen": listen, "daemon_url": f"http://{listen}"},
        }
        own = {"cycle": "1s", "repos": [{"name": NAME, "review": False}], "limits": {"runs": ISSUES}}
        home = Home(folder / "daemon")
        home.create()
        home.env_file.write_text(f"SLOPD_HOSTS_SECRET={environ['SLOPD_HOSTS_SECRET']}\n")
        daemon = stack.enter_context(practice_daemon(forge, home, settings | own, environ, clock, Redactor()))
        stack.enter_context(serving_hosts(daemon))
        for number in range(hosts):
            stack.enter_context(_host(Home(folder / f"host-{number}"), settings, environ))
        for number in range(ISSUES):
            repo.open_issue(f"Add file {number + 1}", "Please.", labels=["slop"])

        def are_merged() -> bool:
            repo.run_ci()
            return sum(bool(pull.merged) for pull in list(repo.pulls.values())) == ISSUES

        start = time.monotonic()
        with looping(daemon):
            wait_for(are_merged, 4 * ISSUES * AGENT_SECONDS)
            taken = time.monotonic() - start
        if faults := repo.audit():
            raise RuntimeError(f"The forge's audit: {faults}")
        return taken


@contextmanager
def _temporal(folder: Path) -> Iterator[str]:
    installed = Path(__file__).resolve().parents[3] / ".tools/conda/temporal/bin"
    port, program = _free_port(), shutil.which("temporal") or shutil.which("temporal", path=installed)
    if program is None:
        sys.exit("`hosts` needs `temporal`: put it on PATH, or run scripts/install-test-tools.")
    options = f"--headless --ip 127.0.0.1 --port {port} --log-level error"
    quiet = "--dynamic-config-value frontend.enableServerVersionCheck=false"  # it would call its maker
    with _running([program, "server", "start-dev", *options.split(), *quiet.split()], {"HOME": str(folder)}):
        wait_for(lambda: _is_listening(port))
        yield f"127.0.0.1:{port}"


@contextmanager
def _host(home: Home, settings: dict[str, Any], environ: dict[str, str]) -> Iterator[None]:
    home.create()
    home.settings_file.write_text(tomlkit.dumps(settings))
    command, log = [sys.executable, "-m", "slopd", "worker", "--name", home.path.name], home.daemon_log
    with _running(command, environ | {"SLOPD_HOME": str(home.path)}):
        wait_for(lambda: log.exists() and "takes runs" in log.read_text())
        yield


@contextmanager
def _running(command: list[str], environ: dict[str, str]) -> Iterator[None]:
    with subprocess.Popen(
        command, env=environ, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        try:
            yield
        finally:
            child.terminate()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
