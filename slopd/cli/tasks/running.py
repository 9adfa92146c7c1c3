"""The commands that run the daemon and its hosts."""

import sys
import warnings
from types import ModuleType
from typing import Annotated

import typer

from slopd.cli.tasks.help import Task
from slopd.cli.tasks.parameters import Json, Yes

task = Task("Run it")
service = task.group("service", "Run slopd in the background, under systemd or launchd.")


@task.command("slopd run", "slopd run --dry-run owner/name")
def run(
    repos: Annotated[
        list[str] | None,
        typer.Argument(metavar="[REPO...]", help="Each as owner/name. Default: those in slopd.toml."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print one cycle's decisions; write nothing.")
    ] = False,
) -> None:
    """Run the daemon in the foreground."""
    # `requests` would load 3 MiB to guess encodings, and takes UTF-8 without that.
    sys.modules.setdefault("charset_normalizer", None)  # type: ignore[arg-type]
    warnings.filterwarnings("ignore", "Unable to find acceptable character detection")
    # PyGithub would load 8 MiB to sign for an App, which slopd does itself.
    sys.modules.setdefault("jwt", stand_in := ModuleType("jwt"))
    from slopd.cli import running

    if sys.modules["jwt"] is stand_in:
        del sys.modules["jwt"]
    (running.dry_run if dry_run else running.run)(repos or [])


@task.command("slopd worker --slots 2 --name build-box")
def worker(
    slots: Annotated[int | None, typer.Option(min=1, metavar="N", help="Runs at once on this host.")] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="How it is shown. Default: its host name.")
    ] = None,
) -> None:
    """Carry out runs for a daemon on another machine. Needs Temporal."""
    from slopd.cli import worker

    worker.run(slots, name)


@service.command("slopd service install", name="install")
def service_install(yes: Yes = False) -> None:
    """Install the service, and start it."""
    from slopd.cli import service_commands

    service_commands.install(yes)


@service.command("slopd service uninstall", name="uninstall")
def service_uninstall(yes: Yes = False) -> None:
    """Stop the service, and remove it. slopd's state stays."""
    from slopd.cli import service_commands

    service_commands.uninstall(yes)


@service.command("slopd service status", name="status")
def service_status(json: Json = False) -> None:
    """Say whether the service is installed and running."""
    from slopd.cli import service_commands

    service_commands.status(json)


@service.command("slopd service print --kind systemd", name="print")
def service_print(
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="KIND", help="systemd or launchd. Default: this machine's."),
    ] = None,
) -> None:
    """Print the unit, and change nothing."""
    from slopd.cli import service_commands

    service_commands.show(kind)
