"""Reads report fields out of whatever an agent printed. Anything ill-formed is ignored, never an error."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from slopd.model.agent import IssueDraft, Report, Trouble
from slopd.model.redact import Redactor
from slopd.rules.core.text import one_line

MAX_TEXT = 60_000  # below the forge's limit for a body
MAX_TITLE = 200
MAX_ITEMS = 50
MAX_DEPTH = 32
MAX_SESSION = 500
# What a model may say in its report: it speaks of the work, but not of its own session or cost.
ANSWER_FIELDS = (
    "outcome",
    "summary",
    "title",
    "description",
    "same_behaviour",
    "lessons",
    "issues",
    "ordered",
    "output",
)

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TROUBLES = (Trouble.LOGIN, Trouble.USAGE_LIMIT, Trouble.OUTAGE, Trouble.BUDGET, Trouble.LOST_SESSION)


def json_object(line: str) -> dict[str, Any] | None:
    if not line.lstrip().startswith("{"):
        return None
    try:
        return as_object(storable(json.loads(line, strict=False)))
    except (ValueError, RecursionError):
        return None


def redacted_line(line: str, redact: Redactor) -> str:
    """For a line that was redacted as text: JSON can spell a secret in other ways."""
    event = json_object(line) if "\\" in line else None
    clean = redact.deep(event)
    return line if clean == event else json.dumps(clean)


def with_fields(report: Report, fields: Mapping[str, Any]) -> Report:
    """`report` updated by one object of the `command` protocol, apart from its outcome."""
    cost = as_amount(fields.get("cost_usd"))
    trouble = as_text(fields.get("trouble"))
    same = fields.get("same_behaviour")
    lessons = [as_text(lesson) for lesson in as_list(fields.get("lessons"))]
    issues = [
        IssueDraft(_title(draft.get("title")), as_text(draft.get("body")))
        for draft in map(as_object, as_list(fields.get("issues")))
    ]
    return replace(
        report,
        summary=as_text(fields.get("summary")) or report.summary,
        title=_title(fields.get("title")) or report.title,
        description=as_text(fields.get("description")) or report.description,
        same_behaviour=same if isinstance(same, bool) else report.same_behaviour,
        session=as_session(fields.get("session")) or report.session,
        cost_usd=report.cost_usd if cost is None else max(cost, report.cost_usd or 0.0),
        lessons=tuple(dict.fromkeys([*report.lessons, *filter(None, lessons)]))[:MAX_ITEMS],
        issues=tuple(dict.fromkeys([*report.issues, *(i for i in issues if i.title)]))[:MAX_ITEMS],
        ordered=fields.get("ordered") is True or report.ordered,
        output=as_object(fields.get("output")) or report.output,
        trouble=Trouble(trouble) if trouble in _TROUBLES else report.trouble,
        resets_at=as_time(fields.get("resets_at")) or report.resets_at,
    )


def as_object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def as_text(value: object, limit: int = MAX_TEXT) -> str:
    return _UNSTORABLE.sub("\ufffd", value.strip()[:limit]) if isinstance(value, str) else ""


def as_session(value: object) -> str | None:
    session = as_text(value)
    return session if 0 < len(session) <= MAX_SESSION and session.isprintable() else None


def as_amount(value: object) -> float | None:
    """Dollars, tokens or seconds: a real number, not negative, and small enough to add up."""
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e15:
        return float(value)
    return None


def as_time(value: object) -> datetime | None:
    """From seconds since the epoch."""
    seconds = as_amount(value)
    return datetime.fromtimestamp(seconds, UTC) if seconds and seconds < 2**33 else None


def _title(value: object) -> str:
    return one_line(as_text(value), MAX_TITLE)


def storable(value: Any, depth: int = MAX_DEPTH) -> Any:
    """Python's parser lets through what neither JSON nor UTF-8 can hold: NaN, infinity, half a surrogate."""
    match value:
        case str():
            return _UNSTORABLE.sub("\ufffd", value)
        case float() if not math.isfinite(value):
            return None
        case list() | dict() if depth == 0:
            return None
        case list():
            return [storable(item, depth - 1) for item in value]
        case dict():
            return {storable(key, 0): storable(item, depth - 1) for key, item in value.items()}
    return value
