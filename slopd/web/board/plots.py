"""Geometry for the inline SVG plots, in percent of the plot, with y from the top."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from slopd.daemon.views import View

_BAR = 0.64  # of its slot


class Bar(NamedTuple):
    row: View
    key: str
    x: float
    y: float
    width: float
    height: float


def bars(rows: Sequence[View], keys: Sequence[str]) -> tuple[float, list[Bar]]:
    """The tallest stack's value, and a bar for each value above zero."""
    top, slot, found = max(sum(row[key] or 0 for key in keys) for row in rows), 100 / len(rows), []
    for place, row in enumerate(rows):
        y = 100.0
        for key in filter(row.get, keys):
            height = 100 * row[key] / top
            y -= height
            box = (slot * (place + (1 - _BAR) / 2), y, slot * _BAR, height)
            found.append(Bar(row, key, *(round(number, 2) for number in box)))
    return top, found


def curve(samples: Sequence[View], key: str) -> tuple[float, str]:
    """The peak, and the points of a line over time. Samples of one instant make a level line."""
    times = [datetime.fromisoformat(sample["at"]).timestamp() for sample in samples]
    peak, length = max(sample[key] for sample in samples), max(times) - min(times)
    heights = [100 - 90 * sample[key] / (peak or 1) for sample in samples]
    points = [(0.0, heights[-1]), (100.0, heights[-1])]
    if length:
        points = [(100 * (time - min(times)) / length, y) for time, y in zip(times, heights, strict=True)]
    return peak, " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
