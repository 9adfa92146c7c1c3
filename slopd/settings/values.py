"""The types of single settings, each read as people type it.

A parser's ValueError finishes a sentence that starts with the key. It never quotes text, which might be a
secret pasted in the wrong place.
"""

import re
import shlex
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from slopd.settings import amounts
from slopd.settings.network import Destination

GITHUB_CREDENTIALS = ("GITHUB_TOKEN", "GH_TOKEN", "GITHUB_ENTERPRISE_TOKEN", "GH_ENTERPRISE_TOKEN")
VARIABLE_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")

_NEGATION = re.compile(r"!|:[!^]|:\(exclude")  # as .gitignore and git's pathspecs write it


class Typed(NamedTuple):
    """The validation context of settings that a person typed, as opposed to ones built in code."""

    folder: Path  # relative paths start here


def _duration(value: object) -> timedelta:
    return value if isinstance(value, timedelta) else amounts.duration(str(value).strip())


def _not_zero(value: timedelta) -> timedelta:
    if value <= timedelta(0):
        raise ValueError('must be longer than zero, such as "30s"')
    return value


def _threshold(value: object) -> timedelta | None:
    return None if str(value).strip().lower() in ("", "off", "never", "none", "false") else _duration(value)


def _size(value: object, info: ValidationInfo) -> int:
    if isinstance(value, int) and not isinstance(info.context, Typed):
        return value
    return amounts.size(str(value).strip())


def _count(value: object) -> int:
    match = re.fullmatch(r"([+-]?[0-9]{1,15})(?:\.0)?", str(value).strip())
    if not match:
        raise ValueError("must be a whole number, such as 3")
    return int(match[1])


def _dollars(value: object) -> float:
    if isinstance(value, float) and 0 <= value < float("inf"):
        return value
    return amounts.dollars(str(value).strip())


def _switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("must be true or false")
    return word in ("true", "yes", "on", "1")


def _text(value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise ValueError("must be one piece of text, in quotes")
    if value and "\0" in value:
        raise ValueError("holds a NUL character. Remove it")
    return _plain_spaces(value or "").strip() or None


def _plain_spaces(text: str) -> str:
    """Text copied from a web page has no-break spaces, which match no label and split no command."""
    return re.sub("[\u00a0\u202f]", " ", text)


def _label(value: object) -> str:
    label = _text(value)
    if not label or "," in label:  # GitHub's label filter reads a comma as "and"
        raise ValueError('must be one label, without commas, such as "slop"')
    return label


def _branch(value: object) -> str | None:
    name = (_text(value) or "").removeprefix("refs/heads/")
    if re.search(r"[\x00-\x20\x7f~^:?*\[\\]|\.\.|@\{|//|/\.|\.lock(/|$)|[/.]$|^[-/.]|^slopd/", name):
        raise ValueError('must be the name of one branch that is not slopd\'s own, such as "develop"')
    return name or None


def _person(value: object) -> str | None:
    text = _text(value)
    if text and not re.fullmatch(r"[^<>\n]*\w[^<>\n]*<[^<>\s@]+@[^<>\s@]+>", text):
        raise ValueError('needs a name and an address. Write it like "Name <name@example.com>"')
    return text


def _logins(value: object) -> tuple[str, ...]:
    logins = tuple(item.removeprefix("@") for item in _items(value, r"[,\s]"))
    for position, login in enumerate(logins, start=1):
        if not re.fullmatch(r"[\w.-]+(\[bot\])?", login, re.ASCII | re.IGNORECASE):
            raise ValueError(f'takes logins like "coderabbitai[bot]"; item {position} is none')
    return logins


def _folder(value: object, info: ValidationInfo) -> Path | None:
    text = _text(str(value) if isinstance(value, Path) else value)
    if text is None:
        return None
    try:
        path = Path(text).expanduser()
    except RuntimeError:
        raise ValueError("starts with a ~ that is nobody's home. Write the full path") from None
    return info.context.folder / path if isinstance(info.context, Typed) else path


def _items(value: object, separator: str = r"[,\n]") -> tuple[str, ...]:
    items = re.split(separator, value) if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise ValueError('must be a list of text, such as ["a", "b"]')
    return tuple(dict.fromkeys(filter(None, map(_text, items))))


def _affirmed(value: object, fix: str) -> tuple[str, ...]:
    """A negated item would match nothing, and nobody would notice."""
    items = _items(value)
    for position, item in enumerate(items, start=1):
        if _NEGATION.match(item):
            raise ValueError(f'takes no negation with "!", as in item {position}. {fix}')
    return items


def patterns(instead_of_negation: str) -> BeforeValidator:
    """Of paths. It refuses what .gitignore or a shell might read, but slopd would match against nothing."""

    def parse(value: object) -> tuple[str, ...]:
        if re.search(r"\{[^{}]*,[^{}]*\}", value if isinstance(value, str) else "\n".join(_items(value))):
            raise ValueError('does not expand braces. Write each pattern out, as in ["*.js", "*.ts"]')
        items = _affirmed(value, instead_of_negation)
        for position, item in enumerate(items, start=1):
            if "\\" in item:
                raise ValueError(f'has a backslash in item {position}. Write paths with "/", and no escapes')
            if re.search(r"[/*][,;\s]|[,;\s][*!]|,\s", item):
                raise ValueError(
                    f"is ambiguous: item {position} may be one path or several. Give each its own quotes, "
                    'as in ["docs/", "src/"], or write ? for a space or a comma inside a name'
                )
        return items

    return BeforeValidator(parse)


def _paths(value: object, info: ValidationInfo) -> tuple[Path, ...]:
    if isinstance(value, tuple):
        value = [str(item) if isinstance(item, Path) else item for item in value]
    return tuple(filter(None, (_folder(item, info) for item in _affirmed(value, "Name narrower paths"))))


def _hosts(value: object) -> tuple[str, ...] | None:
    if value is None:
        return None
    hosts = _items(value, r"[,\s]")
    for position, host in enumerate(hosts, start=1):
        try:
            Destination.parse(host)
        except ValueError:
            raise ValueError(
                f'takes hosts like "example.com", "*.example.com" or "example.com:8443", without a scheme '
                f"or a path; item {position} is none. Leave the setting out for an open network"
            ) from None
    return hosts


LABELLED = "labelled"


def _adopt(value: object) -> tuple[str, ...]:
    usage = f'takes "{LABELLED}" and bots\' logins, such as ["{LABELLED}", "dependabot[bot]"]'
    if not isinstance(value, str | list | tuple):
        raise ValueError(usage)
    items = [item.lower() for item in _items(value)]
    for position, item in enumerate(items, start=1):
        if found := re.fullmatch(r"@?(?:app/)?(dependabot|renovate)|app/([a-z0-9-]{1,39})", item):
            raise ValueError(f'needs the whole login: write "{found[1] or found[2]}[bot]"')
        if not re.fullmatch(r"[a-z0-9][\w.-]*(\[bot\])?", item, re.ASCII):
            raise ValueError(f"{usage}; item {position} is neither")
    return tuple(dict.fromkeys(LABELLED if item == "labeled" else item for item in items))


def _priorities(value: object) -> tuple[str, ...]:
    labels = _items(value)
    return labels if "*" in labels else (*labels, "*")


def _command(value: object) -> tuple[str, ...]:
    try:
        words = shlex.split(_plain_spaces(value)) if isinstance(value, str) else value
    except ValueError:
        raise ValueError('has an open quote or escape. Close it, or write ["program", "argument"]') from None
    if words is None:
        return ()
    if not isinstance(words, list | tuple) or not all(isinstance(w, str) and "\0" not in w for w in words):
        raise ValueError('must be a list of text, such as ["program", "argument"]')
    if words and not words[0].strip():
        raise ValueError('must start with a program, such as ["program", "argument"]')
    return tuple(words)


def _script(value: object) -> tuple[str, ...]:
    if isinstance(value, str):
        return ("sh", "-c", text) if (text := _text(value)) else ()
    return _command(value)


def _secret_variable(value: object) -> str | None:
    name = (_text(value) or "").removeprefix("$")
    if name and not VARIABLE_NAME.fullmatch(name):
        raise ValueError('takes a name, such as "ERRORS_SECRET". Put NAME=value in slopd.env')
    if name.upper() in GITHUB_CREDENTIALS:
        raise ValueError(f"may not name {name.upper()}: the sender would need that token. Make a new secret")
    return name or None


def _variables(value: object) -> tuple[str, ...]:
    names = tuple(name.removeprefix("$") for name in _items(value, r"[,\s]"))
    for name in names:
        if not VARIABLE_NAME.fullmatch(name):
            raise ValueError('takes only names, such as ["NPM_TOKEN"]. Put NAME=value in slopd.env')
        if name.upper() in GITHUB_CREDENTIALS:
            raise ValueError(
                f"may not name {name.upper()}: an agent with a GitHub credential could push and merge "
                "past slopd's checks. Remove it; slopd pushes and comments for the agent"
            )
    return names


def _targets(value: object) -> tuple[str, ...]:
    # Apprise URLs may hold commas, so only one that comes before another target separates.
    items = _items(value, r"(?i)[,\s]+(?=[a-z][\w+.-]*://|desktop\s*(?:,|$))")
    targets = tuple("desktop" if item.lower() == "desktop" else item for item in items)
    for position, target in enumerate(targets, start=1):
        if target != "desktop" and not re.match(r"[\w+.-]+://", target):
            raise ValueError(
                f'takes "desktop" and Apprise URLs like "ntfy://topic"; item {position} is neither'
            )
    return targets


def sentence(key: str, error: object) -> str:
    """A parser's complaint, after the key."""
    text = f"{key} {error}".strip()
    return text if text.endswith("?") else f"{text}."


def one_word(spelling: str, choices: list[str]) -> str:
    """One of the choices, in any letter case."""
    word = spelling.strip().lower()
    if word in choices:
        return word
    listed = ", ".join(f'"{choice}"' for choice in choices[:-1]) + f' or "{choices[-1]}"'
    nearest = get_close_matches(word, choices, n=1, cutoff=0.55)
    raise ValueError(f"must be {listed}" + (f'. Did you mean "{nearest[0]}"?' if nearest else ""))


def one_of(literal: Any, *, unset: str | None = None) -> BeforeValidator:
    """Read a Literal. `unset` is the word that stands for None, if None is allowed."""
    choices = [*get_args(literal), *([unset] if unset else [])]

    def parse(value: object) -> str | None:
        word = "" if value is None else str(value).strip().lower()
        return None if unset and word in ("", unset) else one_word(word, choices)

    return BeforeValidator(parse)


Duration = Annotated[timedelta, BeforeValidator(_duration)]
Period = Annotated[Duration, AfterValidator(_not_zero)]
Threshold = Annotated[timedelta | None, BeforeValidator(_threshold)]
Size = Annotated[int, BeforeValidator(_size)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_count)]
PositiveCount = Annotated[int, Field(ge=1), BeforeValidator(_count)]
Dollars = Annotated[float, BeforeValidator(_dollars)]
Switch = Annotated[bool, BeforeValidator(_switch)]
Text = Annotated[str | None, BeforeValidator(_text)]
Label = Annotated[str, BeforeValidator(_label)]
Branch = Annotated[str | None, BeforeValidator(_branch)]
Person = Annotated[str | None, BeforeValidator(_person)]
Logins = Annotated[tuple[str, ...], BeforeValidator(_logins)]
Folder = Annotated[Path | None, BeforeValidator(_folder)]
Paths = Annotated[tuple[Path, ...], BeforeValidator(_paths)]
Hosts = Annotated[tuple[str, ...] | None, BeforeValidator(_hosts)]
Items = Annotated[tuple[str, ...], BeforeValidator(lambda value: _items(value))]
Events = Annotated[tuple[str, ...], BeforeValidator(lambda value: _affirmed(value, "List the wanted events"))]
Adopt = Annotated[tuple[str, ...], BeforeValidator(_adopt)]
Priorities = Annotated[tuple[str, ...], BeforeValidator(_priorities)]
Command = Annotated[tuple[str, ...], BeforeValidator(_command)]
Script = Annotated[tuple[str, ...], BeforeValidator(_script)]
SecretVariable = Annotated[str | None, BeforeValidator(_secret_variable)]
Variables = Annotated[tuple[str, ...], BeforeValidator(_variables)]
Targets = Annotated[tuple[str, ...], BeforeValidator(_targets)]
