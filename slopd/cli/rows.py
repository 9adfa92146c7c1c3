"""A row of `status` or `digest`: a name, a title and facts on one line, with notes below."""

from collections.abc import Iterator

from rich.cells import cell_len
from rich.text import Text

from slopd.cli.terminal import WIDTH, Line, plain, wrapped
from slopd.rules.core.text import one_line
from slopd.views.digest_text import Row

_LEAST_TITLE, _INDENT = 20, 6


def row_lines(row: Row) -> Iterator[Line]:
    name, room = row.name, WIDTH - len(row.facts) - 2
    if cell_len(name) + _LEAST_TITLE > room:  # the name is what commands take, so it is never cut
        yield from wrapped(name, 2)
        name = "  "
    yield f"{_cut(f'  {name}  {one_line(plain(row.title))}', room)}  {row.facts}".rstrip(), None
    for note in row.notes:
        colour = "yellow" if note.startswith("| ") else "bright_black"
        if note.startswith(("http://", "https://")):  # whole, or it could not be followed
            yield " " * _INDENT + note, colour
        elif row.is_brief:
            yield _cut(" " * _INDENT + one_line(plain(note)), WIDTH).rstrip(), colour
        elif note.startswith("| "):
            yield from (
                (f"{'|':>{_INDENT + 1}} {line.lstrip()}", colour)
                for line, _ in wrapped(note[2:], _INDENT + 2)
            )
        else:
            yield from wrapped(note, _INDENT, colour)


def _cut(text: str, width: int) -> str:
    line = Text(text)
    line.truncate(width, overflow="ellipsis", pad=True)
    return line.plain
