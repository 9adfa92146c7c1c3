"""Arguments and options that several commands share."""

from typing import Annotated

import typer

Issue = Annotated[
    str, typer.Argument(metavar="N", help="The issue: 7, or owner/name#7 with several repositories.")
]
Repos = Annotated[list[str] | None, typer.Argument(metavar="[REPO]...", help="Default: those in slopd.toml.")]
Repo = Annotated[str | None, typer.Argument(metavar="[REPO]", help="Default: every repository.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
