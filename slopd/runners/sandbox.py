"""Puts a process in this machine's sandbox, and finds out whether that works here."""

import errno
import hashlib
import math
import os
import secrets
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from slopd.model.clock import Clock
from slopd.model.process import Launch
from slopd.runners import bubblewrap, seatbelt
from slopd.runners.layout import Host, RunFolders, lay_out, with_tmpdir
from slopd.runners.policy import Access
from slopd.runners.proxy import Proxy
from slopd.settings.home import Home
from slopd.settings.network import Destination

_INSTALL = "Install the package `bubblewrap` (`sudo apt install bubblewrap`, or with dnf or pacman)."
_NAMESPACES = (
    "It needs user namespaces: on Ubuntu 23.10 and later, add an AppArmor rule that grants `userns` to "
    "/usr/bin/bwrap (see `slopd docs sandbox`); in a container, allow them."
)
_MASKED_PROC = (
    "Parts of /proc are masked here, as in a container, so the kernel allows no new one. Start the container "
    "with `--security-opt systempaths=unconfined` (Docker) or `--security-opt unmask=ALL` (Podman)."
)
_TURN_OFF = 'Or set `agent.sandbox = "off"`, and let runs do whatever you can.'
_PROBE_PATIENCE = 10
_RETRY_SECONDS = 60
_PROXY_PORT = 31280
# Runs first in an empty network namespace. It opens a port there and hands it to the proxy outside.
_HAND_OVER = f"""
import os, signal, socket, sys
port = socket.create_server(("127.0.0.1", {_PROXY_PORT}))
with port, socket.socket(fileno=int(sys.argv[1])) as out:
    socket.send_fds(out, [b"."], [port.fileno()])
for number in (signal.SIGPIPE, signal.SIGXFSZ):
    signal.signal(number, signal.SIG_DFL)
try:
    os.execvp(sys.argv[2], sys.argv[2:])
except OSError as error:
    sys.exit(f"bwrap: execvp {{sys.argv[2]}}: {{error.strerror}}")
"""
# Not /tmp itself: slopd's home may lie there, and a run could then swap the points that it is mounted on.
MOUNT_POINT = Path("/run/tmp")


@contextmanager
def sandboxed(
    launch: Launch, folders: RunFolders, host: Host, network: Sequence[str] | None
) -> Iterator[Launch]:
    """The same launch inside the sandbox, good for as long as this is open. Raises OSError."""
    program = _program(host.environ)
    with ExitStack() as stack:
        port = None
        if network is not None:
            launch, port = stack.enter_context(_proxied(launch, [*map(Destination.parse, network)]))
        launch, policy = lay_out(launch, folders, host, own_network=port is not None)
        if sys.platform == "darwin":
            launch = with_tmpdir(launch, stack.enter_context(short_link(folders.tmp)))
            yield replace(launch, argv=(program, *seatbelt.arguments(policy, proxy_port=port), *launch.argv))
        else:
            free = policy.access(MOUNT_POINT) is Access.HIDDEN  # unless the settings show all of /run
            aliases = [(folders.tmp, MOUNT_POINT)] if free else []
            launch = with_tmpdir(launch, MOUNT_POINT if free else folders.tmp)
            words = bubblewrap.arguments(policy, share_network=port is None, aliases=aliases)
            yield replace(launch, argv=(program, *words, *launch.argv), wrapped=True)


def probe(environ: Mapping[str, str], *, network: bool = False) -> str | None:
    """Runs a command in the sandbox. None if that works, else what is wrong and how to fix it.

    `network` tries it as for a repository with an allow-list.
    """
    try:
        with TemporaryDirectory(prefix="slopd-probe-") as name:
            folder, launch = Path(name), Launch(("sh", "-c", "echo works"), {"PATH": os.defpath})
            folders, host = RunFolders(folder, folder, folder), Host(Home(folder / "none"), environ)
            with sandboxed(launch, folders, host, () if network else None) as contained:
                done = subprocess.run(
                    contained.argv,
                    cwd=folder,
                    env=contained.env,
                    pass_fds=contained.descriptors,
                    input=b"",
                    capture_output=True,
                    timeout=_PROBE_PATIENCE,
                )
    except OSError as error:
        return f"{error.strerror or error} {_TURN_OFF}"
    except subprocess.TimeoutExpired:
        return f"A trial of it did not end within {_PROBE_PATIENCE} s. {_TURN_OFF}"
    if (done.returncode, done.stdout) == (0, b"works\n"):
        return None
    said = " ".join(done.stderr.decode(errors="replace").split())[:300] or f"exit code {done.returncode}"
    on_linux = _MASKED_PROC if "mount proc" in said else _NAMESPACES
    fix = "Start slopd outside any other sandbox." if sys.platform == "darwin" else on_linux
    return f"A trial of it failed ({said}). {fix} {_TURN_OFF}"


class Probe:
    """Whether the sandbox works. A yes stands for good, a no for a minute."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._found: dict[bool, tuple[str | None, float]] = {}  # by whether the network is limited

    def problem(self, environ: Mapping[str, str], limited: bool) -> str | None:
        now = self._clock.monotonic()
        problem, until = self._found.get(limited, (None, -math.inf))
        if now >= until:
            problem = probe(environ, network=limited)
            self._found[limited] = problem, now + _RETRY_SECONDS if problem else math.inf
        return problem


def _program(environ: Mapping[str, str]) -> str:
    if sys.platform == "darwin":
        return "/usr/bin/sandbox-exec"
    folders = filter(os.path.isabs, environ.get("PATH", os.defpath).split(os.pathsep))
    if found := shutil.which("bwrap", path=os.pathsep.join(folders)):
        return found
    raise OSError(errno.ENOENT, f"`bwrap` is not on PATH. {_INSTALL}")


@contextmanager
def short_link(folder: Path, place: Path = Path("/tmp")) -> Iterator[Path]:
    """A short name for a run's temporary folder: a Unix socket's whole path must fit in 104 bytes.

    It is for a sandbox that cannot mount. The name is the same for each run, unless somebody else took it.
    """
    link = place / f"slopd-{hashlib.sha256(bytes(folder)).hexdigest()[:10]}"
    try:
        link.symlink_to(folder)
    except FileExistsError:
        if not (link.is_symlink() and link.lstat().st_uid == os.getuid() and link.readlink() == folder):
            link = place / f"slopd-{secrets.token_hex(5)}"
            link.symlink_to(folder)
    try:
        yield link
    finally:
        with suppress(OSError):
            link.unlink()


@contextmanager
def _proxied(launch: Launch, allowed: Sequence[Destination]) -> Iterator[tuple[Launch, int]]:
    if sys.platform == "darwin":
        with socket.create_server(("127.0.0.1", 0)) as listener, Proxy(allowed).serving(lambda: listener):
            port = listener.getsockname()[1]
            yield _through(port, launch, allowed), port
    else:
        ours, theirs = socket.socketpair()
        with theirs, Proxy(allowed).serving(lambda: _handed_over(ours)):
            argv = (sys.executable, "-I", "-S", "-c", _HAND_OVER, str(theirs.fileno()), *launch.argv)
            launch = replace(launch, argv=argv, descriptors=(theirs.fileno(),))
            yield _through(_PROXY_PORT, launch, allowed), _PROXY_PORT


def _handed_over(channel: socket.socket) -> socket.socket:
    with channel:
        _, descriptors, _, _ = socket.recv_fds(channel, 1, 1)
    if not descriptors:
        raise ConnectionAbortedError("the sandbox ended before it opened its port")
    return socket.socket(fileno=descriptors[0])


def _through(port: int, launch: Launch, allowed: Sequence[Destination]) -> Launch:
    # Servers that the run starts on its own loopback are reached directly, unless that name is on the list.
    listed = {entry.host for entry in allowed}
    direct = ",".join(name for name in ("localhost", "127.0.0.1", "::1") if name not in listed)
    proxies = dict.fromkeys(("http_proxy", "https_proxy", "all_proxy"), f"http://127.0.0.1:{port}")
    variables = proxies | {"no_proxy": direct}
    variables |= {name.upper(): value for name, value in variables.items()}
    return replace(launch, env={**launch.env, **variables, "NODE_USE_ENV_PROXY": "1"})
