"""What has been polled and found waiting rests until its turn comes, or something about it changes."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from slopd.model.clock import Clock
from slopd.rules.rota import turns
from slopd.settings.schema import Settings


@dataclass(frozen=True)
class _Rest:
    since: float
    cost: int  # in requests
    facts: object


class Rota:
    """One repository's. Any thread may rouse it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.resting: dict[Hashable, _Rest] = {}

    def rest(self, key: Hashable, cost: int, facts: object = None) -> None:
        self.resting[key] = _Rest(self._clock.monotonic(), cost, facts)

    def is_resting(self, key: Hashable, facts: object = None) -> bool:
        rest = self.resting.get(key)
        return rest is not None and rest.facts == facts

    def rouse(self, key: Hashable) -> None:
        self.resting.pop(key, None)

    def rouse_all(self) -> None:
        self.resting.clear()


def deal_turns(rotas: Iterable[Rota], settings: Settings) -> None:
    """At the start of a scheduled cycle, over all repositories."""
    rotas = list(rotas)
    waiting = [(r.since, r.cost, (rota, key)) for rota in rotas for key, r in rota.resting.copy().items()]
    for rota, key in turns(waiting, len(rotas), settings):
        rota.rouse(key)
