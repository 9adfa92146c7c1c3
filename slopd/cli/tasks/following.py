"""The commands that show what slopd does and did."""

from typing import Annotated

import typer

from slopd.cli.tasks.help import Task
from slopd.cli.tasks.parameters import Issue, Json

task = Task("See what it does")


@task.command("slopd digest", "slopd digest --since 3d --json")
def digest(
    since: Annotated[str, typer.Option(metavar="TIME", help="How far back. Default: 24h.")] = "24h",
    json: Json = False,
) -> None:
    """Tell the night: what needs you, merged, failed and was spent."""
    from slopd.cli import digest

    digest.show(since, json)


@task.command("slopd status", "slopd status --watch")
def status(
    json: Json = False,
    watch: Annotated[bool, typer.Option("--watch", "-w", help="Keep it up to date.")] = False,
) -> None:
    """Show every repository and worker."""
    from slopd.cli import status

    status.show(json, watch)


@task.command("slopd why 7", "slopd why owner/name#7 --json")
def why(issue: Issue, json: Json = False) -> None:
    """Explain where an issue stands, and what comes next."""
    from slopd.cli import why

    why.show(issue, json)


@task.command("slopd logs --follow", "slopd logs 7")
def logs(
    issue: Annotated[
        str | None, typer.Argument(metavar="[N]", help="An issue. Default: the daemon's log.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Keep printing new lines.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="All that the agent's program printed.")] = False,
    json: Json = False,
) -> None:
    """Print the daemon's log, or the transcript of an issue's runs."""
    from slopd.cli import logs

    logs.show(issue, follow, raw, json)


@task.command("slopd board", "slopd board --print")
def board(print_: Annotated[bool, typer.Option("--print", help="Print the sign-in link.")] = False) -> None:
    """Open the live board in your browser."""
    from slopd.cli import board

    board.show(print_)
