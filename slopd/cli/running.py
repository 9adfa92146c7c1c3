"""`slopd run`."""

import gc
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from slopd.cli.errors import Failed
from slopd.cli.terminal import say
from slopd.daemon.clock import SystemClock
from slopd.daemon.logs import start_logging
from slopd.github.errors import GitHubError
from slopd.model.redact import Redactor
from slopd.service.watchdog import supervised
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from slopd.workspace.errors import GitError, require_git

if TYPE_CHECKING:  # these import GitPython, which fails without git
    from slopd.daemon.site import Site

_NETWORK = ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


def run(repos: list[str]) -> None:
    home, redact = Home.find(os.environ), Redactor()
    source = _settings(home, repos)
    require_git()
    from slopd.daemon.daemon import booted
    from slopd.daemon.loop import Loop

    start_logging(None, redact, terminal=True)  # the file belongs to whoever holds the lock
    with booted(home, source, SystemClock(), redact) as daemon:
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
            stack.enter_context(supervised(os.environ, daemon.is_alive))
            gc.set_threshold(700)  # Python's own, now that the imports are done and memory matters
            loop.run()


def dry_run(repos: list[str]) -> None:
    failed = 0
    with reading_github(repos) as sites:
        from slopd.daemon import rehearsal
        from slopd.daemon.trouble import why_of

        for site in sites:
            say(site.repo.name, bold=True)
            try:
                for line in rehearsal.dry_run(site):
                    say(f"  {line}")
            except (GitHubError, GitError) as error:
                why, failed = why_of(site, error), failed + 1
                say(f"  {why.reason} {why.next_step if why.needs_you else ''}".rstrip(), "red")
    if failed:
        raise Failed("The dry run could not read every repository.")
    say("This was a dry run: nothing was written to GitHub.", dim=True)


@contextmanager
def reading_github(repos: list[str]) -> Iterator[list["Site"]]:
    home, redact = Home.find(os.environ), Redactor()
    source = _settings(home, repos)
    require_git()
    from slopd.daemon.rehearsal import rehearsal

    start_logging(None, redact, terminal=True)
    with rehearsal(home, source, SystemClock(), redact) as sites:
        yield sites


def _settings(home: Home, repos: list[str]) -> SettingsSource:
    """The HTTP library looks for proxies and certificates only in the real environment, not in slopd.env."""
    source = SettingsSource(home, os.environ, repos)
    for name, value in source.current.environ.items():
        if name.upper() in _NETWORK:
            os.environ.setdefault(name, value)
    return source
