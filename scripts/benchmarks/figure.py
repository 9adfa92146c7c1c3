from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    target: float  # at most, unless `at_least`
    unit: str = ""
    parts: Sequence[str] = ()  # what it is made of, to find the cause of a miss
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target
