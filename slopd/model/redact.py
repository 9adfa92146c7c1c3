"""Keeps known secrets out of whatever is stored, logged or posted."""

import base64
import json
from collections.abc import Iterable
from typing import Any, TypeVar, cast
from urllib.parse import quote

MASK = "[redacted]"
T = TypeVar("T")


class Redactor:
    """Never forgets a secret: a replaced token may still be valid."""

    def __init__(self) -> None:
        self.secrets: frozenset[str] = frozenset()
        self._forms: tuple[str, ...] = ()

    def learn(self, secrets: Iterable[str]) -> None:
        known = self.secrets | {secret for secret in secrets if secret}
        if known != self.secrets:
            forms = {form for secret in known for form in _forms(secret)}
            self.secrets, self._forms = known, tuple(sorted(forms, key=len, reverse=True))

    def __call__(self, text: str) -> str:
        for form in self._forms:
            text = text.replace(form, MASK)
        return text

    def deep(self, value: T) -> T:
        """The same JSON-like value with every string in it redacted."""
        found: Any = value
        if isinstance(value, str):
            found = self(value)
        elif isinstance(value, dict):
            found = {self.deep(key): self.deep(item) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            found = type(value)(self.deep(item) for item in value)
        return cast(T, found)


def _forms(secret: str) -> set[str]:
    encoded = (
        base64.b64encode(text.encode(errors="replace")) for text in (secret, f"x-access-token:{secret}")
    )
    # Output is read by the line, so a key of several lines is never seen whole.
    lines = (line for line in secret.splitlines() if len(line) >= 16)
    return {
        secret,
        json.dumps(secret)[1:-1],
        quote(secret, safe="", errors="replace"),
        *(text.decode().rstrip("=") for text in encoded),
        *lines,
    }
