"""What has happened: the summary by day, and what each run left."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, datetime, timedelta
from statistics import median

from slopd.model.event import Event
from slopd.model.redact import Redactor, without_codes
from slopd.model.run import Run
from slopd.rules.runs.dispatch import day_of
from slopd.settings.home import Home, raw_stream_of
from slopd.store.store import Store
from slopd.views.common import View
from slopd.views.issues import DIFF_LIMIT
from slopd.workspace.clone import Clone

_LOG_PAGE = 256 * 1024


def summary(store: Store, now: datetime, days: int) -> list[View]:
    """One row for each UTC day, oldest first."""
    start = day_of(now) - timedelta(days=days - 1)
    events = store.events.since(["worker.merged", "worker.failed", "base.reverted"], start)
    events = _without_undone(events)
    costs = store.runs.spent_by_day(start)
    dates = ((start + timedelta(days=n)).date() for n in range(days))
    return [_day(day, [e for e in events if e.at.date() == day], costs) for day in dates]


def _without_undone(events: list[Event]) -> list[Event]:
    """A merge that was reverted counts as reverted, and not as merged too."""
    merges, undone = {}, set()
    for event in events:
        if event.kind == "worker.merged" and not event.data["revert"]:
            merges[event.repo, event.issue] = event.id
        elif event.kind == "base.reverted":
            undone.add(merges.get((event.repo, event.issue)))
    return [event for event in events if event.id not in undone]


def _day(day: date, events: list[Event], costs: Mapping[str, float]) -> View:
    times = [e.data["age_seconds"] for e in events if e.kind == "worker.merged" and not e.data["revert"]]
    return {
        "day": day.isoformat(),
        "merged": len(times),
        "failed": sum(event.kind == "worker.failed" for event in events),
        "reverted": sum(event.kind == "base.reverted" for event in events),
        "cost_usd": round(costs.get(day.isoformat(), 0), 4),
        "median_seconds_to_merge": median(times) if times else None,
    }


def artifact(home: Home, environ: Mapping[str, str], redact: Redactor, run: Run, name: str) -> str | None:
    """A run's `prompt`, `log`, `raw`, `report` or `diff`. None if it has none, or no longer."""
    if name == "report":
        return json.dumps(asdict(run.report), indent=2, default=str) if run.result and run.agent else None
    if name == "diff":
        if not (run.result and run.result.head and run.result.changed):
            return None
        clone = Clone(home.clone(run.repo), environ)
        return redact.verbatim(clone.diff(run.job.origin, run.result.head, DIFF_LIMIT))
    log = home.run_log(run.id)
    path = {"prompt": home.run_prompt(run.id), "log": log, "raw": raw_stream_of(log)}[name]
    text = path.read_text(errors="replace") if path.exists() else None
    return text if name == "raw" else text and without_codes(text)


def log_after(home: Home, run_id: int, offset: int | None) -> tuple[str, int]:
    """The whole lines from that byte on, and where they end. Without an offset, the log's last page."""
    try:
        with home.run_log(run_id).open("rb") as file:
            last_page = max(0, os.fstat(file.fileno()).st_size - _LOG_PAGE)
            start = file.seek(last_page if offset is None else offset)
            data = file.read(_LOG_PAGE)
    except FileNotFoundError:
        return "", offset or 0
    data = data[: data.rfind(b"\n") + 1] or (data if len(data) == _LOG_PAGE else b"")
    return data.decode(errors="replace"), start + len(data)
