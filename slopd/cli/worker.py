"""`slopd worker`: a host that carries out runs for a daemon on another machine."""

import os
import re
import socket

from loguru import logger

from slopd.cli.errors import WrongUsage
from slopd.cli.terminal import Interruption
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.logs import start_logging
from slopd.daemon.runs.hosts import HOST_NAME, require_temporal
from slopd.model.redact import Redactor
from slopd.service.lock import only_instance
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from slopd.workspace.errors import require_git


def run(slots: int | None, name: str | None) -> None:
    home, redact, name = Home.find(os.environ), Redactor(), name or socket.gethostname()[:64]
    source = SettingsSource(home, os.environ)
    settings = source.current.settings.temporal
    if not re.fullmatch(HOST_NAME, name):
        raise WrongUsage(
            "A host's name takes up to 64 letters, digits, dots and dashes. Give one with --name."
        )
    if not settings.address:
        raise SettingsError(
            f"Set `address` under [temporal] in {home.settings_file}. See `slopd docs hosts`."
        )
    if home.database.exists():  # its sweep would take the daemon's worktrees
        raise SettingsError(f"{home.path} is a daemon's home. Give the worker its own with SLOPD_HOME.")
    if settings.daemon_ca and not settings.daemon_ca.exists():
        raise SettingsError(f"There is no {settings.daemon_ca}. Correct `temporal.daemon_ca`.")
    require_temporal()
    require_git()
    from slopd.daemon.runs.hosts.host import WorkerHost
    from slopd.daemon.runs.hosts.host_machine import Machine

    machine = Machine(name, home, source, SystemClock(), redact)
    home.create()
    with only_instance(home):
        start_logging(home, redact, terminal=True)
        interruption = Interruption()
        WorkerHost(machine, slots or settings.slots).serve(lambda: not interruption.came)
        logger.info("The host {} has stopped.", name)
