"""The `slopd` command line. The commands themselves are in `tasks`."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from slopd.cli.tasks import following, running, starting, steering, upkeep
from slopd.cli.tasks.help import Group

app = typer.Typer(
    cls=Group,
    help="Turns labelled issues into safely merged pull requests.",
    epilog="slopd demo\nslopd docs tutorial\nslopd init\nslopd why 7\nslopd trial --help",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they would print local variables, tokens among them
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (starting, running, following, steering, upkeep):
    app.add_typer(module.task.app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import distributions

        print("slopd", next((found.version for found in distributions(name="slopd")), "(not installed)"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", "-V", help="Print the version.", is_eager=True, callback=_print_version),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Importing makes a great many objects and no garbage; looking for some takes a fifth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="slopd")
    except Exception as error:
        from slopd.cli.errors import exit_code, message
        from slopd.cli.terminal import plain
        from slopd.service.output import is_journal, with_priority

        code, text = exit_code(error), plain(message(error))
        sys.stderr.write(with_priority(text, "ERROR") if is_journal() else f"{text}\n")
        sys.exit(code)
