"""Durations, sizes and dollars, as people type them. What has two readings is refused with both.

As in `values`, a ValueError finishes a sentence that starts with the key.
"""

import re
from datetime import timedelta

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_SPAN = rf"({_NUMBER})\s*([A-Za-z]+)"
_DAY = 86400
_SECONDS = {
    unit: seconds
    for seconds, units in {
        0.001: "ms msec msecs millisecond milliseconds",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        _DAY: "d day days",
        7 * _DAY: "w week weeks",
    }.items()
    for unit in units.split()
}
_USUAL_DAYS = dict.fromkeys(("mo", "mos", "mon", "month", "months"), 30)
_USUAL_DAYS |= dict.fromkeys(("y", "yr", "yrs", "year", "years"), 365)
_LONGEST = timedelta(days=3650)  # so that adding a duration to a date cannot overflow
_BYTES = {"b": 1, "byte": 1, "bytes": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in (("b", 1000), ("ib", 1024), ("i", 1024), ("", 1024))
}
# A thousand is 1.000 in some countries, and 1,000 in others. Eighths, such as 1.125, are decimals.
_GROUPED = re.compile(r"(?<![0-9.,])([1-9][0-9]{0,2})(?:,|\.(?!125|375|625|875))([0-9]{3})(?![0-9.,])")


def duration(text: str) -> timedelta:
    if re.fullmatch(_NUMBER, text):
        if float(text) == 0:
            return timedelta(0)
        raise ValueError(f'needs a unit. Write "{text}s", "{text}m" or "{text}h"')
    if clock := re.fullmatch(r"([0-9]{1,3}):([0-9]{2})", text):
        first, second = map(int, clock.groups())
        raise ValueError(f'is ambiguous. Write "{first}h{second}m" or "{first}m{second}s"')
    text = re.sub(r"(?i)(?<=[a-z]),|\band\b", " ", text)
    spans = re.findall(_SPAN, text)
    units = [unit.lower() for _, unit in spans]
    _refuse_unclear_number(text)
    if not spans or re.sub(_SPAN, "", text).strip() or set(units) - {*_SECONDS, *_USUAL_DAYS}:
        raise ValueError('is not a duration. Write it like "200ms", "30s", "5m", "1h30m" or "2d"')
    _refuse_months(spans)
    seconds = sum(float(number) * _SECONDS[unit.lower()] for number, unit in spans)
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f'is too long. The most is "{_LONGEST.days}d"')
    return timedelta(seconds=seconds)


def size(text: str) -> int:
    if re.fullmatch(_NUMBER, text):
        if float(text) == 0:
            return 0
        raise ValueError(f'needs a unit. Write "{text}GiB", "{text}MiB" or "{text}B"')
    _refuse_unclear_number(text)
    match = re.fullmatch(_SPAN, text.lower())
    if not match or match[2] not in _BYTES or float(match[1]) * _BYTES[match[2]] >= 2**63:
        what = "takes a size, not a percentage" if text.endswith("%") else "is not a size"
        raise ValueError(f'{what}. Write it like "500MB", "1.5GB" or "2GiB"')
    return round(float(match[1]) * _BYTES[match[2]])


def dollars(text: str) -> float:
    _refuse_unclear_number(text)
    match = re.fullmatch(rf"(?:us\$|\$|usd)?\s*({_NUMBER})\s*(?:\$|usd|dollars?)?", text.lower())
    if not match:
        raise ValueError('is not an amount of dollars. Write it like 10, 2.5 or "$1000", without commas')
    return float(match[1])


def _refuse_unclear_number(text: str) -> None:
    if len(text) > 20:  # it might be a secret
        return
    if found := _GROUPED.search(text):
        decimal = f"{found[1]}.{found[2]}".rstrip("0").rstrip(".")
        decimal += "0" if len(decimal.partition(".")[2]) == 3 else ""  # or it would be refused again
        raise ValueError(
            f"is ambiguous: its number may be {decimal} or {found[1]}{found[2]}. Write one of those"
        )
    if found := re.search(r"(?<![0-9.,])([0-9]+),([0-9]{1,2})(?![0-9.,])", text):
        raise ValueError(f"has a comma in its number. Write {found[1]}.{found[2]}, with a point")


def _refuse_months(spans: list[tuple[str, str]]) -> None:
    """`M` is months to systemd and to ISO 8601. Only its neighbours can show that minutes are meant."""
    for number, unit in spans:
        if days := _USUAL_DAYS.get(unit.lower()):
            raise ValueError(
                f'takes no months or years, whose lengths differ. Write "{float(number) * days:g}d"'
            )
    (number, unit), later = spans[0], [_SECONDS[unit.lower()] for _, unit in spans[1:]]
    is_month = later[0] >= _DAY or (unit == "M" and later[0] >= 60) if later else unit == "M"
    if unit.lower() == "m" and is_month:
        count, s, minutes = float(number), "s" * (float(number) != 1), "min" if later else "m"
        raise ValueError(
            f'is ambiguous: {count:g}{unit} may be {count:g} minute{s} ("{count:g}{minutes}") or '
            f'{count:g} month{s} ("{count * 30:g}d"). Write one of those'
        )
