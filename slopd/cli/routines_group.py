"""The commands under `slopd routines`."""

from pathlib import Path
from typing import Annotated

import typer

from slopd.cli.options import Json

routines = typer.Typer(
    help="Work that slopd finds by itself: on a schedule, or on an event.", no_args_is_help=True
)


@routines.command("check")
def routines_check(
    folder: Annotated[Path | None, typer.Argument(help="Default: each repository's.")] = None,
    json: Json = False,
) -> None:
    """Check routine files, and run nothing. Exits 2 on a problem."""
    from slopd.cli.routines_check import run

    run(folder, json)


@routines.command("list")
def routines_list(json: Json = False) -> None:
    """Show each routine's last and next run, totals and history."""
    from slopd.cli.routines import show

    show(json)


@routines.command("run")
def routines_run(name: Annotated[str, typer.Argument(help="NAME, or owner/name:NAME.")]) -> None:
    """Fire a routine now, even one that is off."""
    from slopd.cli.routines import run

    run(name)
