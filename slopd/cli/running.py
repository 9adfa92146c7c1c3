"""`slopd run`: starts the daemon, or makes a dry run."""

import gc
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from slopd.cli.errors import Failed, NeedsPerson, message
from slopd.cli.terminal import say
from slopd.daemon.boot import booted
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.core.repository import WatchedRepo, reason_for
from slopd.daemon.dry_run import decisions, on_a_copy
from slopd.daemon.logs import start_logging
from slopd.daemon.loop import Loop
from slopd.forges.errors import ForgeError
from slopd.model.redact import Redactor
from slopd.rules.core.explain import explain
from slopd.service.manager import STOP_SECONDS, is_service
from slopd.service.watchdog import supervised
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from slopd.settings.token import KeyringLocked
from slopd.store.errors import Unusable
from slopd.workspace.errors import GitError, GitUnfit, require_git

_NETWORK = ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


def run(names: list[str]) -> None:
    as_service = is_service(os.environ)
    try:
        _run(names, as_service)
    except KeyringLocked as error:
        raise Failed(str(error)) from None
    except (Unusable, GitUnfit, PermissionError) as error:
        fix = " Give this user the right to read and write it." if isinstance(error, PermissionError) else ""
        kind = NeedsPerson if as_service or isinstance(error, Unusable) else Failed
        raise kind(message(error) + fix) from None


def _run(names: list[str], as_service: bool) -> None:
    home, source, redact = _prepare(names)
    with ExitStack() as last, booted(home, source, SystemClock(), redact, as_service) as daemon:
        start_logging(home, redact, terminal=True)
        loop = Loop(daemon)
        loop.stop_on_signals()
        with ExitStack() as stack:
            if address := source.current.settings.web.address:
                from slopd.web.server import serving

                stack.enter_context(serving(daemon, *address))
            if source.current.settings.temporal.address:
                from slopd.web.bundles import serving_hosts

                stack.enter_context(serving_hosts(daemon))
            stack.enter_context(supervised(os.environ, loop.is_turning))
            gc.set_threshold(700)  # Python's own, now that the imports are done and memory matters
            stack.callback(last.enter_context, _exit_within(STOP_SECONDS - 8))
            loop.run()


@contextmanager
def _exit_within(seconds: float) -> Iterator[None]:
    """Whatever holds up the stop. Leaving in the middle of it is safe, since a crash is."""
    timer = threading.Timer(seconds, os._exit, [1])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def dry_run(names: list[str]) -> None:
    failed = 0
    with reading_forge(names) as repos:
        for repo in repos:
            say(repo.config.name, bold=True)
            try:
                for line in decisions(repo):
                    say(f"  {line}")
            except (ForgeError, GitError) as error:
                why, failed = explain(reason_for(repo, error)), failed + 1
                say(f"  {why if why.needs_you else why.text}", "red")
    if failed:
        raise Failed("The dry run could not read every repository.")
    say("This was a dry run: nothing was written to the forge.", dim=True)


@contextmanager
def reading_forge(names: list[str]) -> Iterator[list[WatchedRepo]]:
    home, source, redact = _prepare(names)
    with on_a_copy(home, source, SystemClock(), redact) as repos:
        yield repos


def _prepare(names: list[str]) -> tuple[Home, SettingsSource, Redactor]:
    """Loads the settings, checks for git, and starts logging to the terminal."""
    home, redact = Home.find(os.environ), Redactor()
    source = SettingsSource(home, os.environ, names)
    # The HTTP library looks for proxies and certificates only in the real environment, not in slopd.env.
    for name, value in source.current.environ.items():
        if name.upper() in _NETWORK:
            os.environ.setdefault(name, value)
    require_git()
    start_logging(None, redact, terminal=True)  # the file belongs to whoever holds the lock
    return home, source, redact
