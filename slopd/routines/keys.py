"""What each key of the front matter takes. A ValueError finishes a sentence that starts with the key."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import TypeAdapter, ValidationError

from slopd.settings import events, values
from slopd.settings.schema import AgentKind

Parser = Callable[[Any], Any]

SYNONYMS = {
    "time": "timeout",
    "budget": "budget_usd",
    "usd": "budget_usd",
    "skill": "skills",
    "outputs": "output",
    "emit": "emits",
    "tz": "timezone",
    "time_zone": "timezone",
}
_CRON_WORDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
_CRON_FORM = 'Write minute, hour, day, month and weekday, in quotes, such as "0 3 * * 1"'


def nearest(word: str, choices: Iterable[str], plural: str) -> str:
    """A sentence that offers the likeliest choice, or else all of them."""
    known = {choice.lower(): choice for choice in sorted(choices)}
    if near := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean `{known[near[0]]}`?"
    return f"The {plural} are: {', '.join(known.values())}." if known else f"There are no {plural}."


def _as(annotation: Any) -> Parser:
    """Read a value the way the settings read theirs."""
    adapter = TypeAdapter(annotation)

    def parse(value: object) -> Any:
        try:
            return adapter.validate_python(value)
        except ValidationError as invalid:
            error = invalid.errors()[0]
        negative = error["type"] == "greater_than_equal"
        raise ValueError("may not be negative" if negative else error["ctx"]["error"])

    return parse


_text = _as(values.Text)


def _cron(value: object) -> str:
    cron = " ".join(_text(value).split())
    cron = _CRON_WORDS.get(cron.lower(), cron)
    if len(cron.split()) != 5:
        raise ValueError(f"does not have five parts. {_CRON_FORM}")
    try:
        fires = next(CronSim(cron, datetime(2000, 1, 1, tzinfo=UTC)), None)
    except (CronSimError, ValueError) as error:
        part = str(error).removeprefix("Bad ") if isinstance(error, CronSimError) else "number"
        raise ValueError(f"never fires: its {part} is not a possible one. {_CRON_FORM}") from None
    if fires is None:
        raise ValueError("never fires: no date has that day, month and weekday. Change one of them")
    return cron


def _timezone(value: object) -> str:
    name: str = _text(value)
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in sorted(available_timezones())}
        if name.lower() in zones:
            return zones[name.lower()]
        if re.search(r"[+-]\d", name):  # the zones that look like offsets have the opposite sign
            raise ValueError('is an offset. Name a place, such as "Europe/Paris"') from None
        cities = {key.rpartition("/")[2]: zone for key, zone in zones.items()} | zones
        near = get_close_matches(name.lower(), cities, n=1)
        advice = f"Did you mean `{cities[near[0]]}`?" if near else 'Name a place, such as "Europe/Paris"'
        raise ValueError(f"is not a time zone. {advice}") from None
    return name


def _emits(value: object) -> str:
    kind = events.own_event(value)
    if kind.lower().startswith(events.SENSOR_PREFIX):
        raise ValueError('may not start with "sensor", as sensors\' events do. Choose another word')
    return kind


def _trigger(value: object) -> object:
    if not isinstance(value, dict) or not value:
        raise ValueError('must be {every: 30m}, {cron: "0 3 * * 1"} or {event: worker.failed}')
    return value


STEP_KEYS: Mapping[str, Parser] = {
    "on": _trigger,
    "after": _as(values.Items),
    "output": events.field_names,
    "emits": _emits,
    "max_issues": _as(values.Count),
    "label": _as(values.Switch),
    "agent": _as(Annotated[AgentKind | None, values.one_of(AgentKind, unset="auto")]),
    "model": _text,
    "timeout": _as(values.Period),
    "budget_usd": _as(values.Dollars),
    "skills": _as(values.Items),
    "enabled": _as(values.Switch),
    "description": _text,
}
TRIGGER_KEYS: Mapping[str, Parser] = {
    "every": _as(values.Period),
    "cron": _cron,
    "timezone": _timezone,
    "event": _text,
}
