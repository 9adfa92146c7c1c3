"""Puts a reason into English, for the terminal, the board, alerts and comments. No decision reads it."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from string import Formatter
from typing import Any

from slopd.model.reason import Explanation, Reason
from slopd.rules.core.text import listing, plural, size, span

_RUNNING = {
    "setup": "Running `setup` in a new worktree.",
    "implement": "An agent is working on it.",
    "verify": "Running `verify`.",
    "baseline": "`verify` failed; checking whether it fails on the base too.",
    "cross": "Running `verify` for the proof: the old tests on the new code, and the new ones on the old.",
    "fix_verify": "`verify` failed; an agent is repairing it.",
    "fix_ci": "CI failed; an agent is repairing it.",
    "resolve_conflict": "An agent is resolving a conflict.",
    "review": "A fresh agent is reviewing the change.",
    "address": "An agent is addressing review feedback.",
}
_PASSED = {
    "issue": "The issue is open and labelled.",
    "adopted": "The pull request is open, and `adopt` covers it.",
    "ready": "The pull request is ready.",
    "checks": "Every required check passed on this head.",
    "proof": "The proof has its result.",
    "no_proof": "This change needs no proof.",
    "no_objection": "No writer has requested changes.",
    "review": "The reviewing agent approved this change.",
    "approval": "A writer approved this change.",
    "no_approval_needed": "This change needs no person's approval.",
    "github_rules": "The forge's other rules are met.",
    "unpaused": "The repository is not paused.",
    "base": "The base branch is not red.",
    "mends_base": "The base is red, and this is meant to mend it.",
    "up_to_date": "The branch contains the base's tip and has no conflict.",
}
# What each counter of attempts counts, and what it means to run out of it.
_COUNTERS = {
    "fix_verify": ("repair", " of `verify`", "`verify` still fails"),
    "fix_ci": ("repair", " of CI", "CI still fails"),
    "resolve_conflict": ("conflict resolution", "", "There is still a conflict"),
    "address": ("round", " of review feedback", "The review still asks for changes"),
    "bots": ("round", " of review bots' findings", "A review bot still has findings"),
    "review": ("extra review", "", "The reviewing agent still gave no verdict"),
    "resume": ("resume", "", "The run was still cut short"),
    "merge": ("repeated merge", "", "The forge still does not merge it"),
}
_AN_ISSUE = re.compile(r"(?:(?<=[Tt]he )|(?<=\} ))issue(s?)\b(?: and its pull request)?")
_RULES = {"strict": "branches to be up to date", "contexts": "any check to pass"}
_GROUNDS = {
    "keys": "it has a new private key in {}",
    "touches": "it touches {}",
    "instructs": "it changes what agents read as instructions, in {}",
    "deletes": "it deletes {}",
    "major": "it is a major update ({})",
    "unclear": "slopd cannot tell which versions {} moves here",
    "undoes": "later commits may undo or weaken what it was opened for, in {}",
    "unreadable": "slopd cannot tell what is left of the work of {}",
    "reverted": "the base has reverted {} before",
    "relabelled": "somebody without write access could have renamed another label to {}",
    "prompted": "it follows a review bot, which {} may have prompted without having write access",
    "setting": "{} is set",
    "breaks": "the old tests fail on its code, and it passes only with its edits to {}",
    "skips": "it adds a skip, a focus or the like to {}",
    "fewer": "it leaves fewer tests, cases or firm assertions in {}",
    "threshold": "it loosens a threshold in {}",
    "runner": "it edits {}, which `verify` or CI runs",
    "settings": "it edits the test or lint settings in {}",
    "rewrites": "it alters existing lines of {}, and slopd cannot tell whether the old ones still pass",
    "repairs": "a repair edited {}, and slopd cannot tell whether the old version still passes",
    "props": "`verify` does not pass on its code without its edits to {}",
    "unproven": "no new test proves it, and {} is set",
}


def explain(reason: Reason) -> Explanation:
    if recorded := reason.evidence.get("recorded"):
        return Explanation(**recorded, detail=reason.detail)
    words, fill = reason.cause, partial(_Formatter().format, **reason.evidence)
    text, step = words.text, words.next_step
    if reason.evidence.get("adopted"):
        text, step = (_AN_ISSUE.sub(r"pull request\1", each) for each in (text, step))
    return Explanation(fill(text), fill(step), words.needs_you, reason.detail)


def grounds(found: Mapping[str, Sequence[str]]) -> str:
    """Why a change waits for a writer."""
    return "; ".join(_GROUNDS[kind].format(listing(names)) for kind, names in found.items() if names)


def _tried(attempts: Mapping[str, int]) -> str:
    used = ", ".join(plural(n, _COUNTERS[name][0]) + _COUNTERS[name][1] for name, n in attempts.items() if n)
    return used and f" Tried: {used}."


_FORMATS: dict[str, Callable[[Any], str]] = {
    "account": lambda login: f"`{login}`" if login else "an unknown account",
    "aside": lambda names: f" ({listing(names)})" if names else "",
    "checks": lambda names: listing(names) or "CI",
    "grounds": grounds,
    "issues": lambda numbers: ", ".join(f"#{number}" for number in numbers),
    "list": listing,
    "passed": _PASSED.__getitem__,
    "rules": lambda missing: " or ".join(_RULES[name] for name in missing),
    "running": _RUNNING.__getitem__,
    "size": size,
    "span": lambda seconds: span(timedelta(seconds=seconds)),
    "tried": _tried,
    "used_up": lambda counter: f"{_COUNTERS[counter][2]}, and its attempts are used up.",
}


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return _FORMATS[format_spec](value) if format_spec in _FORMATS else format(value, format_spec)
