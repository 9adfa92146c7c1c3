"""Printing and asking. Other people's text is never markup, and cannot steer the terminal."""

import json
import re
import sys
from typing import Any

import typer

from slopd.cli.errors import WrongUsage

_CONTROL = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    return _CONTROL.sub("", text)


def say(text: str = "", colour: str | None = None, *, bold: bool = False, dim: bool = False) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    text = plain(text).encode(encoding, "replace").decode(encoding)
    typer.secho(text, fg=colour, bold=bold or None, dim=dim or None)


def print_json(value: Any, indent: int | None = 2) -> None:
    print(json.dumps(value, indent=indent), flush=True)


def agreed(question: str, yes: bool) -> bool:
    if yes:
        return True
    try:
        return typer.confirm(question)
    except typer.Abort:
        if sys.stdin.isatty():
            raise
        raise WrongUsage("\nThere is nobody to ask here. Pass --yes to agree.") from None
