"""The syntax of slopd.toml and slopd.env. Errors name the line but never quote it, for fear of secrets."""

import io
import re
import tomllib
from pathlib import Path
from typing import Any

from dotenv.parser import parse_stream

from slopd.settings.errors import SettingsError
from slopd.settings.values import VARIABLE_NAME

_CURLY_QUOTES = "\u2018\u2019\u201c\u201d\u201e"
_STRAIGHTEN = 'Replace the curly quotes with straight ones (").'
_TOML_HINTS = (  # what tomllib said, what the line holds, and the fix
    ("overwrite|twice|immutable", "", "A key or table may appear only once; each repository is a [[repos]]."),
    ("", "^```", "Remove the lines of backticks."),
    ("", f"[{_CURLY_QUOTES}]", _STRAIGHTEN),
    ("", "[\u00a0\u202f\u200b\u3000]", "The line holds a non-breaking or invisible space. Retype it."),
    ("", r'".*\\', "Put text with backslashes in single quotes."),
    ("", r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    ("", r"""^[^=]*=\s*\[?\s*[^\s"'\[{]""", 'Put text, durations and sizes in quotes: key = "value".'),
    ("Expected '='", "", 'Write each setting as key = "value".'),
)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
    lines = text.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    hints = (
        fix
        for said, held, fix in _TOML_HINTS
        if re.search(said, cause) and re.search(held, lines[number - 1])
    )
    hint = next(hints, "Check the quotes, commas and brackets up to there.")
    raise SettingsError(f"{path}, line {number}: not valid TOML ({cause}). {hint}")


def parse_env(text: str, path: Path) -> dict[str, str]:
    """NAME=value lines. Unlike dotenv's own loader this skips no bad line, and expands no $NAME."""
    variables = {}
    for name, value, (source, first_line), failed in parse_stream(io.StringIO(text)):
        if name is None and not failed:
            continue
        line = first_line + source[: -len(source.lstrip())].count("\n")
        if name is None or value is None or not VARIABLE_NAME.fullmatch(name):
            raise SettingsError(f"{path}, line {line}: write it as NAME=value, and close any quotes.")
        if value.startswith(tuple(_CURLY_QUOTES)):
            raise SettingsError(f"{path}, line {line}: the value of {name} is misquoted. {_STRAIGHTEN}")
        variables[name] = value
    return variables
