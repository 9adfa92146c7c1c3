"""When a sensor is polled, and the event in its payload: a stranger's text of any shape and size."""

import hashlib
import json
import math
from datetime import datetime
from typing import Any

from slopd.model.routine import Poll
from slopd.rules.core.stamps import SLACK
from slopd.rules.core.text import cut
from slopd.rules.routines.templates import mismatch
from slopd.settings.schema import SensorSettings

LONGEST_FIELD = 8000  # characters, roughly
_LONGEST_ID = 200
_DEEPEST = 10


def is_due(sensor: SensorSettings, last: Poll, now: datetime) -> bool:
    return not (last.at and last.at <= now < last.at + sensor.every)


def as_watermark(moment: datetime | None) -> str:
    return moment.isoformat(timespec="seconds") if moment else ""


def watermark_for(last: Poll, now: datetime) -> str:
    """A time of slopd's own that has not come yet would hide events, and nobody knows the true one."""
    is_ahead = last.at is not None and last.at > now + SLACK and last.watermark == as_watermark(last.at)
    return "" if is_ahead else last.watermark


def read(sensor: SensorSettings, payload: object) -> tuple[str, dict[str, Any]]:
    """The event's id and its declared fields. A ValueError says what is wrong, and quotes none of it."""
    if not isinstance(payload, dict | list):
        raise ValueError("The payload is not a JSON object.")
    identity = _identity(_at(payload, sensor.id), sensor.id)
    fields = {name: _at(payload, sensor.map.get(name, name)) for name in sensor.fields}
    if fault := mismatch(sensor.fields, fields):
        raise ValueError(fault)
    return identity, {name: _trimmed(value, LONGEST_FIELD) for name, value in fields.items()}


def _at(value: object, path: str) -> object:
    for part in path.split("."):
        if isinstance(value, dict):
            value = value.get(part)
        elif isinstance(value, list) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        else:
            return None
    return value


def _identity(value: object, path: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError(f'The payload has no id at "{path}". It must be a string or an integer.')
    text = str(value)
    if len(text) <= _LONGEST_ID and text.isprintable():
        return text
    # Cut or cleaned, two different ids could become one.
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def _trimmed(value: object, room: int, depth: int = 0) -> object:
    """The start of a value, of the same type, and fit to store. A long trace must not cost the alert."""
    if isinstance(value, str):
        return cut(value, max(room, 20)).replace("\0", "").encode(errors="replace").decode()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if not isinstance(value, dict | list):
        return value
    kept: dict[object, object] = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if room <= 0 or depth == _DEEPEST:
            break
        name = _trimmed(key, _LONGEST_ID)
        room -= len(str(name)) + 4
        kept[name] = _trimmed(item, room, depth + 1)
        room -= len(json.dumps(kept[name], ensure_ascii=False))
    return kept if isinstance(value, dict) else list(kept.values())
