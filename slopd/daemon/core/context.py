"""What all parts of a running daemon share."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from slopd.daemon.core.background import Background
from slopd.daemon.core.credentials import Credentials
from slopd.forges.limits import Limits
from slopd.model.reason import Reason
from slopd.model.redact import Redactor
from slopd.model.repo import RepoState
from slopd.model.routine import Manifest
from slopd.routines.folder import RoutineFolder
from slopd.rules.runs.dispatch import day_of
from slopd.settings.home import Home
from slopd.settings.schema import Settings
from slopd.settings.source import SettingsSource
from slopd.store.store import Store
from slopd.store.timekeeper import Timekeeper


@dataclass(frozen=True)
class Context:
    home: Home
    source: SettingsSource
    store: Store
    clock: Timekeeper
    redact: Redactor
    credentials: Credentials
    limits: Limits
    wake: Callable[[], None]  # wakes the machine's part of the cycle
    background: Background = field(default_factory=Background)
    _folders: defaultdict[str, RoutineFolder] = field(default_factory=lambda: defaultdict(RoutineFolder))

    def manifest(self, state: RepoState) -> Manifest:
        """The repository's routines, as their files are now."""
        repo = self.settings.repo(state.name) or self.settings.repo(state.key)
        return self._folders[state.key].load(repo.routines, repo.sensors) if repo else Manifest()

    def warn_once_a_day(self, kind: str, reason: Reason) -> None:
        if not self.store.events.since([kind], day_of(self.clock.now())):
            self.store.events.add_reason(kind, reason, warning=True)

    @property
    def settings(self) -> Settings:
        return self.source.current.settings

    @property
    def environ(self) -> Mapping[str, str]:
        return self.source.current.environ
