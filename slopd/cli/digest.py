"""`slopd digest`: the night, on one screen."""

import shutil
import sys
from collections.abc import Iterator
from functools import cache

from slopd import views
from slopd.cli.errors import WrongUsage
from slopd.cli.rows import row_lines
from slopd.cli.target import find_home, open_store
from slopd.cli.terminal import Line, print_json, say, wrapped
from slopd.rules.core.readers import Reader
from slopd.views import View, digest, digest_text

_LEAST_HEIGHT, _HEIGHT_OF_A_PIPE = 24, 45


def show(since: str, as_json: bool) -> None:
    try:
        period = digest.period(since, "--since")
    except ValueError as error:
        raise WrongUsage(str(error)) from None
    home = find_home()
    store = open_store(home)
    now = store.clock.now()
    view = digest.digest(store, views.status(home, store), now - period, now)
    if as_json:
        print_json(view)
        return
    height = shutil.get_terminal_size().lines - 1 if sys.stdout.isatty() else _HEIGHT_OF_A_PIPE
    for text, colour in lines(view, max(height, _LEAST_HEIGHT - 1)):
        say(text, colour)


def lines(view: View, height: int) -> list[Line]:
    size = cache(lambda row: len([*row_lines(row)]))
    for room in range(height, 0, -1):  # the headings take what the rows leave
        sections = digest_text.fitted(view, Reader.TERMINAL, size, room)
        if len(found := [*_lines(view, sections)]) <= height:
            break
    return found


def _lines(view: View, sections: list[digest_text.Section]) -> Iterator[Line]:
    yield from wrapped(digest_text.headline(view), colour="red" if view["needs_you"] else "green")
    for section in sections:
        more = f" ({section.left_out} more in --json)" if section.left_out else ""
        yield "", None
        yield section.heading + more, "red" if section.heading == digest_text.NEEDS_YOU else "cyan"
        for row in section.rows:
            yield from row_lines(row)
    yield "", None
    if view["running"]:
        yield f"{digest_text.footer(view)} `slopd why N` tells an issue's whole story.", None
    else:
        yield f"{digest_text.footer(view)} slopd is not running; start it with `slopd run`.", "red"
