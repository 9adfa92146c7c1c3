"""The GitHub token, which may be replaced while the daemon runs."""

import threading

from slopd.github.errors import Unauthorized
from slopd.model.redact import Redactor
from slopd.settings.errors import SettingsError
from slopd.settings.load import Loaded
from slopd.settings.token import find_token


class Credentials:
    _found_in: Loaded | None

    def __init__(self, loaded: Loaded, redact: Redactor) -> None:
        """Raises SettingsError if there is no token."""
        self._redact, self._lock = redact, threading.Lock()
        self._find(loaded)

    def token(self, loaded: Loaded) -> str:
        """Looked for again only when the settings change or GitHub rejects it: asking `gh` is slow."""
        with self._lock:
            if loaded is not self._found_in:
                try:
                    self._find(loaded)
                except SettingsError as error:
                    raise Unauthorized(str(error)) from None
            return self._token

    def rejected(self) -> None:
        self._found_in = None

    def _find(self, loaded: Loaded) -> None:
        self._token = find_token(loaded.environ, loaded.settings.github.api_url)
        self._found_in = loaded
        self._redact.learn([self._token])
