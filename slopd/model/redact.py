"""Keeps known secrets and escape codes out of whatever is stored, logged or posted."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from typing import Any, TypeVar, cast
from urllib.parse import quote

MASK = "[redacted]"
T = TypeVar("T")
_CONTROL = r"[\x01-\x08\x0e-\x1f\x7f-\x9f]"
_HAS_CODES = re.compile(_CONTROL).search
_CODE = re.compile(  # ECMA-48. A code that was cut short goes too, but never takes the text after it along
    r"(?:\x1b\[|\x9b)[0-?]*+(?:[ !$]?[@-~])?"  # colours, and the cursor
    r"|\x1b[\]PX^_](?:[^\x07\x1b\n]{0,4000}+(?:\x07|\x1b\\))?"  # links, titles and other strings
    rf"|\x1b[()*+#%]?[0-9A-Za-z=>\\]|{_CONTROL}"
)


class Redactor:
    """Never forgets a secret: a replaced token may still be valid."""

    def __init__(self) -> None:
        self.secrets: frozenset[str] = frozenset()
        self._forms: tuple[str, ...] = ()

    @property
    def forms(self) -> tuple[str, ...]:
        """Each secret, and its common encodings."""
        return self._forms

    def learn(self, secrets: Iterable[str]) -> None:
        known = self.secrets | {secret for secret in secrets if secret}
        if known != self.secrets:
            forms = {form for secret in known for form in _forms(secret)}
            self.secrets, self._forms = known, tuple(sorted(forms))

    def __call__(self, text: str) -> str:
        masked = mask(text, self._forms)  # a stray code before a secret would swallow its first letter
        return mask(without_codes(masked), self._forms) if _HAS_CODES(masked) else masked

    def verbatim(self, text: str) -> str:
        """For a change that somebody is to judge, whose codes may hold text. They go only from a secret."""
        lines = mask(text, self._forms).split("\n")
        pairs = ((line, self(line) if _HAS_CODES(line) else line) for line in lines)
        return "\n".join(clean if clean.count(MASK) > line.count(MASK) else line for line, clean in pairs)

    def deep(self, value: T) -> T:
        """The same dataclass or JSON-like value with every string in it redacted."""
        found: Any = value
        if isinstance(value, str) and not isinstance(value, Enum):
            found = self(value)
        elif is_dataclass(found) and not isinstance(found, type):
            found = replace(
                found,
                **{
                    f.name: self.deep(getattr(found, f.name))
                    for f in fields(found)
                    if f.metadata.get("redact", True)
                },
            )
        elif isinstance(value, dict):
            found = {self.deep(key): self.deep(item) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            found = type(value)(self.deep(item) for item in value)
        return cast(T, found)


def without_codes(text: str) -> str:
    """Less a terminal's escape codes and control characters."""
    return _CODE.sub("", text)


def mask(text: str, forms: Iterable[str]) -> str:
    """Secrets that overlap go under one mask, so that no part of either is left."""
    spans = (found.span() for form in forms if form in text for found in re.finditer(re.escape(form), text))
    parts, done = [], 0
    for start, end in sorted(spans):
        if start >= done:
            parts += [text[done:start], MASK]
        done = max(done, end)
    return "".join([*parts, text[done:]])


def _forms(secret: str) -> set[str]:
    # Output is read by the line, so a key of several lines is never seen whole. Its armour is no secret.
    lines = (line.strip() for line in secret.splitlines())
    return {
        secret,
        json.dumps(secret)[1:-1],
        *(quote(secret, safe=safe, errors="replace") for safe in ("", "/")),
        *_in_base64(secret.encode(errors="replace")),
        *(line for line in lines if len(line) >= 16 and not line.startswith("-----")),
    }


def _in_base64(secret: bytes) -> Iterator[str]:
    """Alone, as git's credential, and at each of the three offsets that it can have in a longer text."""
    for whole in (secret, b"x-access-token:" + secret):
        yield base64.b64encode(whole).decode().rstrip("=")
    for offset, mixed in enumerate((0, 2, 3)):  # the characters at either end depend on its neighbours
        padded = bytes(offset) + secret
        if len(core := base64.b64encode(padded).decode()[mixed : len(padded) * 4 // 3]) >= 8:
            yield core
