"""The commands that try slopd out and set it up."""

from pathlib import Path
from typing import Annotated

import typer

from slopd.cli.tasks.help import Task
from slopd.cli.tasks.parameters import Json, Setup, Verify, Yes

task = Task("Try it and set it up")


@task.command("slopd demo", "slopd demo --exit", "slopd demo --forge gitea")
def demo(
    exit_: Annotated[bool, typer.Option("--exit", help="End once its issues are settled.")] = False,
    agent: Annotated[
        str | None, typer.Option(metavar="KIND", help="Use your own claude or codex, not the script.")
    ] = None,
    forge: Annotated[
        str, typer.Option(metavar="KIND", help="github, a stand-in; or gitea, the real one from PATH.")
    ] = "github",
) -> None:
    """Watch the real daemon work on a practice repository. Needs no token or key."""
    from slopd.cli import demo

    demo.run(exit_, agent, forge)


@task.command("slopd trial", 'slopd trial ../my-clone --last 3 --verify "make test"')
def trial(
    path: Annotated[Path | None, typer.Argument(metavar="[PATH]", help="A clone. Default: this one.")] = None,
    last: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many commits. Default: 5.")
    ] = None,
    setup: Setup = None,
    verify: Verify = None,
    agent: Annotated[
        str | None,
        typer.Option(metavar="KIND_OR_PROGRAM", help="Let claude, codex or a program try. Costs money."),
    ] = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Replay a clone's last commits through the real daemon. Needs no token.

    The commands come from the flags, else from the settings, else as `init` would propose them.
    """
    from slopd.cli import trial

    trial.run(path or Path(), last, setup, verify, agent, yes, json)


@task.command("slopd init", 'slopd init owner/name --yes --merge approved --verify "make test"')
def init(
    repo: Annotated[
        str | None, typer.Argument(metavar="[REPO]", help="As owner/name, or a URL. Default: this clone's.")
    ] = None,
    yes: Yes = False,
    agent: Annotated[
        str | None,
        typer.Option(metavar="KIND_OR_PROGRAM", help="claude, codex or a program. Default: from PATH."),
    ] = None,
    setup: Setup = None,
    verify: Verify = None,
    merge: Annotated[
        str | None,
        typer.Option(metavar="MODE", help="approved, auto or never. Default: it asks, or else auto."),
    ] = None,
) -> None:
    """Set slopd up for a repository, step by step."""
    from slopd.cli import init

    init.run(repo, yes, agent, setup, verify, merge)


@task.command("slopd doctor")
def doctor(json: Json = False) -> None:
    """Check the whole set-up, with a fix for whatever is wrong."""
    from slopd.cli import doctor

    doctor.run(json)


@task.command("slopd guards", "slopd guards enable", "slopd guards enable owner/name --check test --yes")
def guards(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[enable] [REPO...]", help="Each as owner/name. Default: every one."),
    ] = None,
    yes: Yes = False,
    json: Json = False,
    check: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="With `enable`: require this check, not the proposal. Repeatable."),
    ] = None,
) -> None:
    """Check the base branch's protection, or add what is missing. `slopd guards enable` adds it."""
    from slopd.cli import guards

    if words and words[0] == "enable":
        guards.enable(words[1:], yes, check or [])
    elif check:
        raise typer.BadParameter("It goes with `slopd guards enable`.", param_hint="--check")
    else:
        guards.show(words or [], json)


@task.command("slopd docs", "slopd docs tutorial", "slopd docs --path config/routines")
def docs(
    page: Annotated[
        str | None, typer.Argument(metavar="[PAGE]", help="A page or an example file. Default: list them.")
    ] = None,
    path: Annotated[bool, typer.Option("--path", help="Print where it is instead.")] = False,
) -> None:
    """Read the manual and the example files."""
    from slopd.cli import docs

    docs.show(page, path)
