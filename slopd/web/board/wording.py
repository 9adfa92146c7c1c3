"""How values read on a page: the templates' filters."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any

from markupsafe import Markup, escape

from slopd.model.redact import without_codes
from slopd.rules.core.readers import Reader, for_reader
from slopd.rules.core.text import plural, size, span
from slopd.views import View
from slopd.web.board.markdown import markdown

_CODE = re.compile(r"`([^`\n]+)`")
# Python calls these printable, but they draw nothing: fillers, joiners and variation selectors.
_BLANK = re.compile(
    "[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]"
)
_UNUSUAL = re.compile(r"([^\t -~])")
_LABELS = {
    "waiting_ci": "Waiting for CI",
    "fixing_ci": "Fixing CI",
    "resolving_conflict": "Resolving a conflict",
    "waiting_review": "Waiting for review",
    "waiting_address": "Has feedback",
    "in_address": "Addressing feedback",
    "waiting_merge": "Waiting to merge",
    "waiting_answer": "Waiting for an answer",
    "waiting_children": "Waiting for its parts",
    "fix_ci": "Fix CI",
    "cross": "Proof",
    "baseline": "Verify the base",
    "command.dismiss": "Dismissed",
}
_TONES = {
    "merged": "good",
    "done": "good",
    "failed": "bad",
    "reverted": "warn",
    "blocked": "warn",
    "cancelled": "quiet",
    "queued": "quiet",
}


def printed(value: object) -> object:
    """All that a template prints goes through this, so that no page has an escape code."""
    return without_codes(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def prose(text: str) -> Markup:
    """Backticks become code; everything else stays text."""
    parts = enumerate(_CODE.split(without_codes(text)))
    return Markup().join(Markup("<code>{}</code>").format(part) if n % 2 else part for n, part in parts)


def visible(text: str) -> Markup:
    """Spells out what a browser would hide or act on: the reader may be about to vouch for it."""
    return Markup().join(
        Markup("<mark>U+{:04X}</mark>").format(ord(part))
        if n % 2 and (not part.isprintable() or _BLANK.match(part))
        else escape(part)
        for n, part in enumerate(_UNUSUAL.split(text))
    )


def label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").replace(".", " ").capitalize()


def standing(item: View) -> str:
    """Its status, in the word that a person would use."""
    if item["status"] == "merged" and item["reverts"]:
        return "reverted"
    return "not_started" if item["status"] == "queued" and item.get("needs_you") else str(item["status"])


def link(item: View) -> str:
    return f"/repos/{item['repo']}/issues/{item['issue']}"


def between(start: str, end: str | datetime) -> str:
    end = datetime.fromisoformat(end) if isinstance(end, str) else end
    return span(end - datetime.fromisoformat(start))


def due(moment: str, now: datetime) -> str:
    left = datetime.fromisoformat(moment) - now
    return f"in {span(left)}" if left > timedelta() else "Due"


FILTERS: dict[str, Callable[..., Any]] = {
    "prose": prose,
    "visible": visible,
    "label": label,
    "link": link,
    "standing": standing,
    "until": between,
    "due": due,
    "size": size,
    "counted": plural,
    "anchor": lambda routine: f"routine-{routine['repo']}/{routine['name']}",
    "tone": lambda status: _TONES.get(status, "busy"),
    "markdown": markdown,
    "step": lambda step, issue=None: for_reader(step, Reader.BOARD, issue),
    "usd": lambda dollars: f"${dollars:,.2f}",
    "seconds": lambda seconds: span(timedelta(seconds=seconds)),
    "day": lambda day: "{0.day} {0:%b}".format(date.fromisoformat(day)),
    "clock": lambda moment, form="%H:%M:%S": datetime.fromisoformat(moment).astimezone().strftime(form),
}
