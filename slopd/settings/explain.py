"""Turns a validation error into a sentence that names the key and the fix."""

from collections.abc import Iterator
from difflib import SequenceMatcher, get_close_matches
from typing import Any, get_args

from pydantic_core import ErrorDetails

from slopd.settings.schema import Settings
from slopd.settings.table import Table
from slopd.settings.values import sentence

Location = tuple[str | int, ...]
_BY_NAME = ("prices", "profiles")


def explain(error: ErrorDetails) -> str:
    location = error["loc"]
    key = dotted(location)
    match error["type"]:
        case "extra_forbidden":
            return f"{key} is not a setting. {_advice(location, error['input'])}"
        case "value_error":
            return sentence(key, error["ctx"]["error"])
        case "missing":
            return f"{key} is missing. Add it."
        case "greater_than_equal":
            return f"{key} must be at least {error['ctx']['ge']}."
        case "model_type" | "dict_type" if "profiles" in location[-2:]:
            header = _header(location[: location.index("profiles") + 1])
            return f"{key} is not a profile. Give each its own table, as in [{header}.NAME]."
        case "model_type" | "dict_type":
            keys = ", ".join(_keys(_table_at(location))) or "one table per model"
            return f"{key} must be a single table, [{_header(location)}], which takes: {keys}."
    return f"{key}: {error['msg']}."


def dotted(location: Location) -> str:
    """As `repos[2].label`, counting from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")


def all_keys(table: type[Table] = Settings, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The path of every key and table, apart from those under a name of the operator's own."""
    for name, field in table.model_fields.items():
        yield (*above, name)
        if name not in _BY_NAME and (inner := _table_in(field.annotation)):
            yield from all_keys(inner, (*above, name))


def _advice(location: Location, value: object) -> str:
    table = location[:-1]
    word = str(location[-1]).lower().replace("-", "_")
    siblings = _keys(_table_at(table))
    if table[:1] == ("prices",) and isinstance(value, dict):
        return f'Quote a model name that has a dot: [prices."{dotted(location[1:])}"].'
    if table[-2:-1] == ("profiles",) and isinstance(value, dict):
        return f'Quote a name that has a dot: [{_header(table[:-1])}."{dotted(location[-2:])}"].'
    if "secret_env" in siblings and "secret" in word:
        return "Put the secret in slopd.env, and the name of its variable in secret_env."
    if any(secret in word for secret in ("token", "api_key", "secret", "password")):
        return "Secrets go in slopd.env, such as GITHUB_TOKEN=..."
    near = get_close_matches(word, siblings, n=1)
    elsewhere = _nearest_anywhere(word, table)
    if elsewhere and (not near or _likeness(word, elsewhere[-1]) > _likeness(word, near[0])):
        home = f"under [{_header(elsewhere[:-1])}]" if elsewhere[:-1] else "at the top, above every [table]"
        return f"Did you mean {dotted(elsewhere)}? It belongs {home}."
    if near:
        return f"Did you mean {dotted((*table, near[0]))}?"
    return f"The keys here are: {', '.join(siblings)}."


def _nearest_anywhere(word: str, table: Location) -> tuple[str, ...] | None:
    def rank(path: tuple[str, ...]) -> tuple[float, int]:
        # Among keys of one name, prefer the one that is the fewest tables away.
        return _likeness(word, path[-1]), -len(set(path[:-1]) ^ set(table))

    best = max(all_keys(), key=rank)
    return best if _likeness(word, best[-1]) >= 0.8 else None


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()


def _header(location: Location) -> str:
    name = ".".join(part for part in location if isinstance(part, str))
    return f"[{name}]" if name in ("repos", "repos.sensors") else name


def _keys(table: type[Table] | None) -> list[str]:
    return list(table.model_fields) if table else []


def _table_at(location: Location) -> type[Table] | None:
    if location == ("prices",):
        return None  # its keys are the operator's own
    table: type[Table] | None = Settings
    for above, part in zip(("", *location), location, strict=False):
        if table and above not in _BY_NAME and isinstance(part, str) and part in table.model_fields:
            table = _table_in(table.model_fields[part].annotation)
    return table


def _table_in(annotation: Any) -> type[Table] | None:
    candidates = get_args(annotation) or (annotation,)
    return next((kind for kind in candidates if isinstance(kind, type) and issubclass(kind, Table)), None)
