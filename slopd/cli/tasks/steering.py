"""The commands that tell the daemon what to do."""

from typing import Annotated

import typer

from slopd.cli.tasks.help import Task
from slopd.cli.tasks.parameters import Issue, NeverAsks, Repo

task = Task("Steer it")


@task.command("slopd merge 7")
def merge(issue: Issue, yes: NeverAsks = False) -> None:
    """Approve an issue's current change. The rest of the merge gate still applies."""
    _send("merge", issue)


@task.command("slopd retry 7")
def retry(issue: Issue, yes: NeverAsks = False) -> None:
    """Try an issue again, with fresh attempts and budget."""
    _send("retry", issue)


@task.command("slopd cancel 7", "slopd cancel owner/name#7")
def cancel(issue: Issue, yes: NeverAsks = False) -> None:
    """Stop work on an issue. Its commits and its pull request are kept."""
    _send("cancel", issue)


@task.command("slopd dismiss 7", "slopd dismiss dependency-review")
def dismiss(
    subject: Annotated[str, typer.Argument(metavar="N", help="An issue, or the name of a routine.")],
) -> None:
    """Take something off the list of what needs you. The work is left as it is."""
    from slopd.cli import dismiss

    dismiss.run(subject)


@task.command("slopd pause", "slopd pause owner/name")
def pause(repo: Repo = None) -> None:
    """Stop claims, new runs and merges. Live runs finish."""
    _send("pause", repo)


@task.command("slopd resume")
def resume(repo: Repo = None) -> None:
    """Undo a pause, and try a paused agent again at once."""
    _send("resume", repo)


@task.command("slopd wake")
def wake(repo: Repo = None) -> None:
    """Start a cycle now."""
    _send("wake", repo)


def _send(verb: str, subject: str | None) -> None:
    from slopd.cli import commands

    commands.send(verb, subject)
