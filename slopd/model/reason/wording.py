"""What a cause is made of. Its next step is written for the terminal; `rules/core/readers.py` rewords it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

NEVER = 'set `merge = "never"` to get pull requests only'
GOES_ON = "Nothing to do; slopd goes on by itself."
AGAIN = "run `slopd retry {issue}`, or remove the label and add it again"
CAUSES: dict[str, "Wording"] = {}  # by name


@dataclass(frozen=True)
class Explanation:
    text: str
    next_step: str = GOES_ON
    needs_you: bool = False
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.next_step}"


@dataclass(eq=False)
class Wording:
    """One cause. Called with its evidence, it gives a reason."""

    text: str
    next_step: str
    needs_you: bool = False
    needs_operator: bool = False  # its next step takes slopd's machine, settings or token
    name: str = ""

    def __set_name__(self, group: type, name: str) -> None:
        if not self.name:  # an error's class may hold it too
            assert name not in CAUSES
            self.name, CAUSES[name] = name, self

    def __call__(self, detail: str = "", **evidence: Any) -> "Reason":
        return Reason(self.name, _as_stored(evidence), detail)


def note(text: str, next_step: str = GOES_ON) -> Wording:
    return Wording(text, next_step)


def for_you(text: str, next_step: str) -> Wording:
    return Wording(text, next_step, needs_you=True)


def for_operator(text: str, next_step: str) -> Wording:
    return Wording(text, next_step, needs_you=True, needs_operator=True)


def failed(text: str, advice: str) -> Wording:
    return for_you(text + "{attempts:tried}", f"{advice}, then {AGAIN}.")


@dataclass(frozen=True)
class Reason:
    name: str = field(metadata={"redact": False})  # of its cause
    evidence: dict[str, Any] = field(default_factory=dict, hash=False)
    detail: str = ""  # somebody else's words or output, shown as a quotation

    @property
    def cause(self) -> Wording:
        return CAUSES[self.name]

    def of_adopted(self) -> "Reason":
        """The same for somebody else's pull request, which its English must not call an issue."""
        return replace(self, evidence={**self.evidence, "adopted": True})


def _as_stored(value: Any) -> Any:
    """In JSON's own types, so that a reason equals itself after it was stored."""
    if isinstance(value, Mapping):
        return {key: _as_stored(item) for key, item in value.items()}
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
