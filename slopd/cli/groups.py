"""The commands that have commands of their own."""

from typing import Annotated

import typer

from slopd.cli.options import Json, Yes

service = typer.Typer(help="Run slopd under systemd or launchd.", no_args_is_help=True)


@service.command("install")
def service_install(yes: Yes = False) -> None:
    """Install the service, and start it."""
    from slopd.cli import service

    service.install(yes)


@service.command("uninstall")
def service_uninstall(yes: Yes = False) -> None:
    """Stop the service, and remove it. slopd's state stays."""
    from slopd.cli import service

    service.uninstall(yes)


@service.command("status")
def service_status(json: Json = False) -> None:
    """Say whether the service is installed and running."""
    from slopd.cli import service

    service.status(json)


@service.command("print")
def service_print(
    kind: Annotated[str | None, typer.Option(help="systemd or launchd. Default: this machine's.")] = None,
) -> None:
    """Print the unit, and change nothing."""
    from slopd.cli import service

    service.show(kind)
