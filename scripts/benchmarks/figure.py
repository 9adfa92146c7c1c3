from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    target: float  # at most
    unit: str = ""
    parts: Sequence[str] = ()  # what it is made of, to find the cause of a miss

    @property
    def met(self) -> bool:
        return self.value <= self.target
