"""Sends one alert to one target: an Apprise URL, or "desktop". Every failure raises Undelivered."""

import html
import json
import math
import os
import platform
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from slopd.model.event import Alert, Urgency
from slopd.notify.errors import Rejected, Undelivered, Unusable

DESKTOP = "desktop"
TIMEOUT = 30.0
_APPRISE = (sys.executable, "-E", "-P", "-m", "slopd.notify.apprise_process")
# Enough to reach the network and the desktop. The forge's token and the agents' keys stay behind.
_PASSED = re.compile(
    r"PATH|HOME|USER|TMPDIR|TZ|LANG|XAUTHORITY|(WAYLAND_)?DISPLAY|(LC|XDG|DBUS|SSL_CERT)_\w+"
    r"|\w+_CA_BUNDLE|(?i:(https?|all|no)_proxy)"
)


def describe(target: str) -> str:
    """A name that is safe to show: any part of a URL after its scheme may be a token."""
    return target if target == DESKTOP else "".join(re.findall(r"^[\w+.-]+://", target)) + "…"


def check(target: str, environ: Mapping[str, str]) -> None:
    """That the URL is valid, or the desktop's program is there. Sends nothing."""
    if target == DESKTOP:
        _desktop_program(environ.get("PATH", ""))
    else:
        _run_apprise({"url": target}, environ, TIMEOUT, None)


def send(
    target: str,
    alert: Alert,
    environ: Mapping[str, str],
    timeout: float = TIMEOUT,
    stop: threading.Event | None = None,
) -> None:
    if target != DESKTOP:
        message = {"title": alert.title, "body": alert.text, "notify_type": alert.urgency}
        _run_apprise({"url": target, "alert": message}, environ, timeout, stop)
        return
    command = _desktop_command(alert, environ.get("PATH", ""))
    code, _ = _run(command, "", environ, timeout, stop)
    if code:
        name = os.path.basename(command[0])
        raise Undelivered(f"`{name}` ended with code {code}. Run slopd in a desktop session.")


def _run_apprise(
    request: Mapping[str, object], environ: Mapping[str, str], timeout: float, stop: threading.Event | None
) -> None:
    text = json.dumps({**request, "seconds": math.ceil(timeout) + 1})
    code, output = _run(_APPRISE, text, environ, timeout, stop)
    if code == os.EX_CONFIG:
        raise Unusable("Apprise does not accept the URL. Correct it, or install what its service needs.")
    if code == os.EX_UNAVAILABLE:
        cause = f"It answered HTTP {output}." if re.fullmatch(r"\d{3}", output) else "It took no message."
        kind = Rejected if output in ("400", "413", "422") else Undelivered
        raise kind(f"{cause} Check the URL, the service and the network.")
    if code:
        raise Undelivered(f"Apprise ended with code {code}. Try the URL with the `apprise` command.")


def _desktop_program(path: str) -> str:
    name, fix = (
        ("terminal-notifier", "Run `brew install terminal-notifier`.")
        if _on_macos()
        else ("notify-send", "Install libnotify (on Debian or Ubuntu, `libnotify-bin`).")
    )
    if program := shutil.which(name, path=path):
        return program
    raise Unusable(f"`{name}` is not on PATH. {fix}")


def _desktop_command(alert: Alert, path: str) -> list[str]:
    program = _desktop_program(path)
    if _on_macos():
        # It takes a leading dash for an option and a bracket for a property list, but drops one backslash.
        link = ["-open", alert.link] if alert.link else []
        return [program, "-title", f"\\{alert.title}", "-message", f"\\{alert.body}", *link]
    urgency = "critical" if alert.urgency is Urgency.FAILURE else "normal"
    body = html.escape(alert.text, quote=False).replace("\\", "\\\\")  # it reads both markup and escapes
    return [program, "--app-name=slopd", f"--urgency={urgency}", "--", alert.title, body]


def _on_macos() -> bool:
    return platform.system() == "Darwin"


def _run(
    command: Sequence[str],
    text: str,
    environ: Mapping[str, str],
    timeout: float,
    stop: threading.Event | None,
) -> tuple[int, str]:
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={name: value for name, value in environ.items() if _PASSED.fullmatch(name)},
            start_new_session=True,  # or Ctrl-C would cut short an alert that has time to finish
        )
    except OSError as error:
        raise Undelivered(f"`{os.path.basename(command[0])}` cannot start: {error.strerror}.") from None
    deadline = time.monotonic() + timeout
    with process:
        assert process.stdin
        with suppress(BrokenPipeError):  # `communicate` would not go on writing after a time-out
            process.stdin.write(text.encode())
        while time.monotonic() < deadline and not (stop and stop.is_set()):
            with suppress(subprocess.TimeoutExpired):
                output, _ = process.communicate(timeout=0.1)
                return process.returncode, output.decode(errors="replace").strip()
        process.kill()
    raise Undelivered(f"It did not answer within {timeout:g} s. Check the service and the network.")
