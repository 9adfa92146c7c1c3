"""The settings that may be changed from the board: limits and thresholds, never a command or a path."""

import re
from collections.abc import Mapping
from datetime import timedelta

from slopd.daemon.core.context import Context
from slopd.settings.edit import set_values
from slopd.settings.errors import SettingsError
from slopd.settings.schema import Settings

Value = bool | int | float | str
_TABLES = ("limits", "ci", "stuck")
_LONGEST = 50
_SIZES = (
    ("GiB", 2**30),
    ("GB", 10**9),
    ("MiB", 2**20),
    ("MB", 10**6),
    ("KB", 1000),
    ("KiB", 2**10),
    ("B", 1),
)
_SPANS = (("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1))


def current(settings: Settings) -> dict[str, Value]:
    """As a person would write them."""
    return {
        f"{table}.{key}": _spelled(key, value) for table in _TABLES for key, value in getattr(settings, table)
    }


def change(context: Context, values: Mapping[str, Value]) -> None:
    known, environ = current(context.settings), context.environ
    for key, value in values.items():
        if key not in known:
            raise SettingsError(f"{key} cannot be changed here; only keys of {', '.join(_TABLES)} can.")
        if len(str(value)) > _LONGEST or not str(value).isprintable():
            raise SettingsError(f"{key} must be a number, a size, a duration or a short word.")
    changed = {key: value for key, value in values.items() if not _is_same(value, known[key])}
    for key in changed:
        if environ.get(variable := f"SLOPD_{key.replace('.', '__').upper()}"):
            raise SettingsError(f"{key} is set by {variable}, which beats the file. Change it there.")
    if changed:
        set_values(context.home, {key: _typed(value) for key, value in changed.items()}, environ=environ)
        context.source.refresh()
        context.store.events.add("settings.changed", f"Changed {', '.join(changed)}.")


def _is_same(typed: Value, shown: Value) -> bool:
    """In its letter case too: 5M is not 5m."""
    return str(typed) == str(shown) or _typed(typed) == shown


def _spelled(key: str, value: Value | timedelta | None) -> Value:
    if value is None:
        return "off"
    if isinstance(value, timedelta):
        return _in_units(round(value.total_seconds() * 1000), _SPANS)
    if isinstance(value, int) and key.endswith(("memory", "disk", "prompt")):
        return _in_units(value, _SIZES)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _in_units(amount: int, units: tuple[tuple[str, int], ...]) -> str:
    return next(f"{amount // size}{name}" for name, size in units if amount % size == 0)


def _typed(value: Value) -> Value:
    """A form sends numbers as text; the file should hold them as numbers. 1.000 stays text, to be refused."""
    if isinstance(value, str) and re.fullmatch(r"[0-9]+(\.(?![0-9]{3}$)[0-9]*)?", value):
        return float(value) if "." in value else int(value)
    return {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value
