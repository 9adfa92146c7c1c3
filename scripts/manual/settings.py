"""Keys and defaults come from the schema, and their meanings from the comments in config/slopd.toml.

A key's comment stands beside it, or on the lines just above it. One without any shares the next key's.
"""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_args

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from slopd.settings.schema import Settings
from slopd.settings.table import Table

EXAMPLE = Path(__file__).parents[2] / "config/slopd.toml"
_OVERRIDES = {("repos", "agent"), ("agent", "roles"), ("agent", "profiles")}  # they repeat keys of [agent]
_LINE = re.compile(r"(?:# )?(?:(?P<header>\[\S+\])|(?P<key>\w+) = (?P<value>.*?))(?: +# (?P<comment>.*))?")


class Entry(NamedTuple):
    header: str
    value: str
    meaning: str


def settings() -> Iterator[str]:
    yield from _table(Settings, (), _entries())


def _table(table: type[Table], path: tuple[str, ...], entries: dict[tuple[str, ...], Entry]) -> Iterator[str]:
    inner = {name: found for name, field in table.model_fields.items() if (found := _table_in(field))}
    waiting = []
    shown = [key[-1] for key in entries if key[:-1] == path]
    for name in sorted(table.model_fields.keys() - inner.keys(), key=shown.index):
        entry = entries[*path, name]
        default = _default(table.model_fields[name], entry.value)
        waiting.append(f"`{name}`" + (f" (`{default}`)" if default else ""))
        if entry.meaning:
            yield f"- {', '.join(waiting)}: {entry.meaning}"
            waiting.clear()
    assert not waiting, f"config/slopd.toml has no comment for {waiting}"
    for name in (name for name in inner if (*path, name) not in _OVERRIDES):
        header = next(entry.header for key, entry in entries.items() if key[:-1] == (*path, name))
        yield from ("", f"### `{header}`", "")
        yield from _table(inner[name], (*path, name), entries)


def _table_in(field: FieldInfo) -> type[Table] | None:
    kinds = get_args(field.annotation) or (field.annotation,)
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)), None)


def _default(field: FieldInfo, example: str) -> str:
    """In the example's spelling, where that is the default. Empty if there is none."""
    if field.is_required() or field.default in ((), {}):
        return ""
    if example != "[":  # a list of several lines
        value = tomllib.loads(f"value = {example}")["value"]
        if TypeAdapter(field.rebuild_annotation()).validate_python(value) == field.default:
            return example
    return "" if field.default is None else json.dumps(field.default)


def _entries() -> dict[tuple[str, ...], Entry]:
    entries: dict[tuple[str, ...], Entry] = {}
    header, above = "", []
    for line in EXAMPLE.read_text(encoding="utf-8").splitlines():
        if not (found := _LINE.fullmatch(line)):
            above = [*above, line.removeprefix("# ")] if line.startswith("# ") else []
            continue
        header = found["header"] or header
        if found["key"]:
            path = re.findall(r"\w+", header.partition('."')[0])  # without a name of the operator's own
            meaning = found["comment"] or " ".join(above)
            entries.setdefault((*path, found["key"]), Entry(header, found["value"], meaning))
        above = []
    return entries
