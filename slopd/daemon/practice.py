"""The real daemon on the practice forge or a throw-away Gitea, shut off from the user's own slopd."""

from collections.abc import Iterator, Mapping, MutableMapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any

import tomlkit

from slopd.daemon.boot import Daemon, booted
from slopd.daemon.loop import Loop
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.practice import Forge
from slopd.practice.gitea.server import BOT, Gitea
from slopd.settings.forge import ForgeSettings, GitHubSettings
from slopd.settings.home import Home
from slopd.settings.load import Loaded, secrets_in
from slopd.settings.source import SettingsSource

_FORGES = ("GITHUB_", "GH_", "GITEA_")
_BUSY_FORGE = timedelta(minutes=5)  # it shares the machine, and may hold a large repository


def bypass_proxies(environ: MutableMapping[str, str]) -> None:
    """The forge is on loopback. Give this `os.environ`: the HTTP library looks nowhere else."""
    hosts = environ.get("no_proxy") or environ.get("NO_PROXY")
    hosts = hosts if hosts == "*" else ",".join(filter(None, [hosts, "127.0.0.1"]))
    environ.update(no_proxy=hosts, NO_PROXY=hosts)


def practice_daemon(
    forge: Forge | Gitea,
    home: Home,
    settings: Mapping[str, Any],
    environ: Mapping[str, str],
    clock: Clock,
    redact: Redactor,
) -> AbstractContextManager[Daemon]:
    tables = {"github": {"write_pause": "0s", **settings.get("github", {})}}
    if isinstance(forge, Gitea):
        tables["forge"] = {"kind": "gitea", "url": forge.url}
    else:
        tables["github"]["api_url"] = forge.api_url
    home.create()
    text = tomlkit.dumps({"web": {"listen": "off"}, **settings, **tables})
    home.settings_file.write_text(text, encoding="utf-8")
    return booted(home, SettingsSource(home, _signed_in(forge, environ)), clock, redact)


def fixed_daemon(
    forge: Forge, home: Home, loaded: Loaded, clock: Clock, redact: Redactor
) -> AbstractContextManager[Daemon]:
    """The same, with settings that are in no file."""
    github = GitHubSettings(api_url=forge.api_url, write_pause=timedelta(0), timeout=_BUSY_FORGE)
    settings = loaded.settings.model_copy(update={"forge": ForgeSettings(), "github": github})
    source = _Fixed(replace(loaded, settings=settings, environ=_signed_in(forge, loaded.environ)))
    return booted(home, source, clock, redact)


class _Fixed(SettingsSource):
    def __init__(self, loaded: Loaded) -> None:
        self.current, self.problem = loaded, None

    def refresh(self) -> Loaded:
        return self.current


def _signed_in(forge: Forge | Gitea, environ: Mapping[str, str]) -> dict[str, str]:
    """With the forge's token, and without the user's under any name."""
    theirs = secrets_in({name: text for name, text in environ.items() if name.startswith(_FORGES)})
    kept = {
        name: text
        for name, text in environ.items()
        if not name.startswith(("SLOPD_", *_FORGES)) and not any(secret in text for secret in theirs)
    }
    if isinstance(forge, Gitea):
        return kept | {"GITEA_TOKEN": forge.token(BOT)}
    return kept | {"GITHUB_TOKEN": forge.token("maintainer")}


@contextmanager
def looping(daemon: Daemon) -> Iterator[Future[None]]:
    """Runs the daemon's loop in the background. If it crashes, the block's end raises its error."""
    loop = Loop(daemon)
    with ThreadPoolExecutor(1, "loop") as thread:
        running = thread.submit(loop.run)
        try:
            yield running
        finally:
            loop.stop()
            running.result()
