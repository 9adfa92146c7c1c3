"""A cache for answers that are costly to ask for again, each forgotten after a while."""

from typing import Generic, TypeVar

from slopd.model.clock import Clocks

K = TypeVar("K")
V = TypeVar("V")


class Cache(Generic[K, V]):
    def __init__(self, clock: Clocks, seconds: float) -> None:
        self._clock, self._seconds = clock, seconds
        self._items: dict[K, tuple[float, V]] = {}  # oldest first

    def __contains__(self, key: K) -> bool:
        now = self._clock.elapsed()
        while self._items and self._items[oldest := next(iter(self._items))][0] <= now:
            del self._items[oldest]
        return key in self._items

    def __getitem__(self, key: K) -> V:
        return self._items[key][1]

    def __setitem__(self, key: K, value: V) -> None:
        if key in self:
            del self._items[key]
        self._items[key] = (self._clock.elapsed() + self._seconds, value)

    def get(self, key: K) -> V | None:
        return self._items[key][1] if key in self else None

    def clear(self) -> None:
        self._items.clear()
