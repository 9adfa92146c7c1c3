"""The forge's token: a person's, which may be replaced while slopd runs, or an App's, which is renewed."""

import threading
from contextlib import suppress
from datetime import timedelta

from slopd.daemon.core.app_key import find_app
from slopd.forges.errors import NoTokenYet, Unauthorized
from slopd.forges.github.app import App, AppRejected, Grant
from slopd.forges.kinds import kind_of
from slopd.forges.limits import Limits
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.model.repo import RepoState
from slopd.settings.errors import SettingsError
from slopd.settings.load import Loaded
from slopd.settings.token import NoTokenFromGh

_MARGIN = timedelta(minutes=20)  # a cycle keeps the token that it began with, through a slow clone too
_SKEW = timedelta(seconds=30)


class Credentials:
    def __init__(self, loaded: Loaded, redact: Redactor, waits: bool = False) -> None:
        """Raises SettingsError without an App or a token, unless it `waits` and gh may yet give one."""
        self._redact, self._lock = redact, threading.Lock()
        self._found_in: Loaded | None = None
        self._found: App | str = ""
        self.grants: dict[str, Grant] = {}  # the App's tokens, by repository key
        with suppress(*[NoTokenFromGh] if waits else []):
            self._find(loaded)

    @property
    def app(self) -> App | None:
        return self._found if isinstance(self._found, App) else None

    def token(self, loaded: Loaded, repo: RepoState, clock: Clock, limits: Limits) -> str:
        """Looked for again only when the settings change or the forge rejects it: asking `gh` is slow."""
        with self._lock:
            if loaded is not self._found_in:
                try:
                    self._find(loaded)
                except SettingsError as error:
                    if isinstance(error, NoTokenFromGh) and not self._found:
                        raise NoTokenYet from None
                    raise Unauthorized(str(error)) from None
            found, grants = self._found, self.grants
        if isinstance(found, str):
            return found
        grant = grants.get(repo.key)
        if grant is None or grant.expires_at - clock.now() < _MARGIN:
            # Outside the lock: a request that hangs must hold up no other repository.
            now, how = clock.now(), (loaded.settings.github, loaded.trust, limits, self._redact)
            try:
                grant = found.grant(repo, now, *how)
            except AppRejected:
                if abs(clock.now() - now) < _SKEW:
                    raise
                grant = found.grant(repo, clock.now(), *how)  # the refusal has told GitHub's time
            with self._lock:
                self._redact.learn([grant.token])
                grants[repo.key] = grant
        return grant.token

    def rejected(self) -> None:
        self._found_in = None

    def _find(self, loaded: Loaded) -> None:
        kind = kind_of(loaded.settings)
        app = find_app(loaded, self._redact) if kind.has_apps else None
        self._found = app or kind.find_token(loaded.environ)
        self._found_in = loaded
        self.grants = {}
        if isinstance(self._found, str):
            self._redact.learn([self._found])
