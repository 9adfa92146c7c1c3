"""A time of day, as people type it. As in `values`, an error finishes a sentence that starts with the key."""

import re
from datetime import time
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import PlainSerializer, PlainValidator

_USAGE = 'takes a time of day, like "08:00" or "17:30 Europe/Berlin", or "off"'


class TimeOfDay(NamedTuple):
    time: time
    zone: ZoneInfo | None  # None: the machine's

    def __str__(self) -> str:
        return f"{self.time:%H:%M} {self.zone or ''}".strip()


def _time_of_day(value: object) -> TimeOfDay | None:
    text = "" if value is None else str(value).strip()
    if text.lower() in ("", "off", "never", "false"):
        return None
    found = re.fullmatch(r"(\d{1,2})(?::([0-5]\d)(?::00)?)? ?(am|pm)?(?: +([\w/+-]+))?", text, re.IGNORECASE)
    if found is None:
        raise ValueError(_USAGE)
    hour, half = int(found[1]), (found[3] or "").lower()
    if not (found[2] or half) and 1 <= hour <= 11:
        raise ValueError(f'could mean morning or evening. Write "{hour:02}:00" or "{hour + 12}:00"')
    if not (1 <= hour <= 12 if half else hour <= 23):
        raise ValueError(_USAGE)
    try:
        zone = ZoneInfo(found[4]) if found[4] else None
    except (KeyError, ValueError, OSError):
        raise ValueError(
            'names no time zone that is known. Write one like "UTC" or "Europe/Berlin"'
        ) from None
    return TimeOfDay(time(hour % 12 + 12 * (half == "pm") if half else hour, int(found[2] or 0)), zone)


Daily = Annotated[
    TimeOfDay | None, PlainValidator(_time_of_day), PlainSerializer(lambda at: str(at or "off"))
]
