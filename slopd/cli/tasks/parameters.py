"""The arguments and flags that several commands take. A `metavar` is shown exactly as it is written."""

from typing import Annotated

import typer

Issue = Annotated[
    str, typer.Argument(metavar="N", help="The issue: 7, or owner/name#7 with several repositories.")
]
Repo = Annotated[str | None, typer.Argument(metavar="[REPO]", help="As owner/name. Default: every one.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
NeverAsks = Annotated[bool, typer.Option("--yes", "-y", hidden=True)]  # scripts may pass it all the same
Setup = Annotated[str | None, typer.Option(metavar="CMD", help="The command that prepares a new checkout.")]
Verify = Annotated[str | None, typer.Option(metavar="CMD", help="The command that tests a change.")]
