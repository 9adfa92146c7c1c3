"""The commands for routines, lessons and backups."""

from pathlib import Path
from typing import Annotated

import typer

from slopd.cli.tasks.help import Task
from slopd.cli.tasks.parameters import Json, NeverAsks

InRepo = Annotated[str | None, typer.Option("--repo", metavar="REPO", help="Needed only with several.")]
Limit = Annotated[int | None, typer.Option(min=1, max=10**9, metavar="N", help="Show this many at most.")]

task = Task("Look after it")
routines = task.group("routines", "Check, list and run the work that slopd finds by itself.")
memory = task.group("memory", "See and change what slopd remembers about a repository.")


@task.command("slopd backup")
def backup() -> None:
    """Take a snapshot of the database now."""
    from slopd.cli import backups

    backups.backup()


@task.command("slopd restore path/to/snapshot.db")
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A snapshot: its path, or its name.")],
    yes: NeverAsks = False,
) -> None:
    """Put a snapshot in the database's place, keeping the old file. Stop the daemon first."""
    from slopd.cli import backups

    backups.restore(file)


@routines.command("slopd routines check", "slopd routines check path/to/routines", name="check")
def routines_check(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Default: each repository's.")
    ] = None,
    json: Json = False,
) -> None:
    """Check routine files, and run nothing. Exits 2 on a problem."""
    from slopd.cli.routines_check import run

    run(folder, json)


@routines.command("slopd routines list", name="list")
def routines_list(json: Json = False) -> None:
    """Show each routine's last and next run, totals and history."""
    from slopd.cli.routines import show

    show(json)


@routines.command("slopd routines run heartbeat", name="run")
def routines_run(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The routine: NAME, or owner/name:NAME.")],
) -> None:
    """Fire a routine now, even one that is off."""
    from slopd.cli.routines import run

    run(name)


@memory.command("slopd memory list --limit 10", name="list")
def memory_list(repo: InRepo = None, limit: Limit = None, json: Json = False) -> None:
    """Show the lessons, newest first."""
    from slopd.cli import memory

    memory.show(repo, limit, json)


@memory.command("slopd memory search database migrations", name="search")
def memory_search(
    query: Annotated[list[str], typer.Argument(metavar="QUERY", help="Plain words, names or paths.")],
    repo: InRepo = None,
    limit: Limit = None,
    json: Json = False,
) -> None:
    """Show the 20 lessons that match best."""
    from slopd.cli import memory

    memory.search(repo, " ".join(query), limit or 20, json)


@memory.command('slopd memory add "The tests need make fixtures first."', name="add")
def memory_add(
    text: Annotated[list[str], typer.Argument(metavar="TEXT", help="A fact that agents should know.")],
    repo: InRepo = None,
) -> None:
    """Remember something. It stays until you forget it."""
    from slopd.cli import memory

    memory.add(repo, " ".join(text))


@memory.command("slopd memory forget 12", name="forget")
def memory_forget(
    lesson: Annotated[int, typer.Argument(metavar="ID", help="Its number in `slopd memory list`.")],
    repo: InRepo = None,
) -> None:
    """Remove a lesson."""
    from slopd.cli import memory

    memory.forget(repo, lesson)
