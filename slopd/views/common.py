"""What all views are made of."""

from datetime import datetime
from typing import Any

from slopd.model.reason import Explanation, Reason
from slopd.rules.core.explain import explain

View = dict[str, Any]


def explained(reason: Reason | Explanation) -> View:
    why = explain(reason) if isinstance(reason, Reason) else reason
    return {"reason": why.text, "next_step": why.next_step, "needs_you": why.needs_you, "detail": why.detail}


def iso(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None
