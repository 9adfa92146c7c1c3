"""What all parts of a running daemon share."""

from collections.abc import Callable
from dataclasses import dataclass

from slopd.daemon.credentials import Credentials
from slopd.github.limits import Limits
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.settings.home import Home
from slopd.settings.schema import Settings
from slopd.settings.source import SettingsSource
from slopd.store.store import Store


@dataclass(frozen=True)
class Context:
    home: Home
    source: SettingsSource
    store: Store
    clock: Clock
    redact: Redactor
    credentials: Credentials
    limits: Limits
    ring: Callable[[], None]  # wakes the machine's part of the cycle

    @property
    def settings(self) -> Settings:
        return self.source.current.settings
