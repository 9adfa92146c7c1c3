"""When the daily digest is due, and what it covers."""

from datetime import date, datetime, timedelta

from slopd.model.event import Sent
from slopd.settings.daily import TimeOfDay


def next_sent(at: TimeOfDay, last: Sent | None, now: datetime) -> tuple[Sent | None, datetime | None]:
    """What to remember and, if a digest is due, since when. Days that were missed go into the next one."""
    local = now.astimezone(at.zone)
    if last and last.until > now + timedelta(hours=1):  # the clock was wrong, and today has had its digest
        return Sent(local.date(), now), None
    if local.time() < at.time or local.date() <= (last.day if last else date.min):
        return last, None
    return Sent(local.date(), now), last.until if last else now - timedelta(days=1)
