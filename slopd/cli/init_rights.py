"""The steps of `slopd init` that settle who may direct slopd, and what a merge needs."""

import os

import typer

from slopd.cli.guards import offer_guard
from slopd.cli.running import reading_forge
from slopd.cli.terminal import paragraph, say
from slopd.daemon.base.guard import check_guard
from slopd.model.reason import Cause
from slopd.rules.core.explain import explain
from slopd.settings.edit import set_values
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home


def ask_writers(home: Home, name: str, asks: bool) -> list[str]:
    """Gives what is left for the user to do."""
    why = explain(Cause.NO_WRITERS())
    if asks:
        paragraph(why.text)
    while asks and (logins := typer.prompt("Who may direct slopd (logins)", "", show_default=False)):
        try:
            set_values(home, {"writers": logins.replace(",", " ").split()}, name, os.environ)
            return []
        except SettingsError as error:
            say(str(error))
    return [str(why)]


def guard(name: str, yes: bool, asks: bool) -> str | None:
    """Gives what is left for the user to do."""
    with reading_forge([name]) as (repo,):
        if yes or asks:
            say()
            works = offer_guard(repo, yes)
        else:
            repo.connect()
            works = check_guard(repo)
        if works:
            return None
        if repo.state.guard.missing:
            return "Run `slopd guards enable`: slopd does nothing until the guard is on."
        return str(explain(repo.state.guard.reason))
