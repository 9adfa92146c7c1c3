"""Which failures are told in a line rather than a traceback."""

from slopd.daemon.lock import AlreadyRunning
from slopd.github.errors import GitHubError
from slopd.settings.errors import SettingsError
from slopd.store.errors import StoreError
from slopd.workspace.errors import GitError


class Failed(Exception):
    pass


class WrongUsage(Exception):
    pass


def exit_code(error: Exception) -> int:
    """Raises again what nobody expected."""
    if isinstance(error, WrongUsage | SettingsError):
        return 2
    if isinstance(error, Failed | AlreadyRunning | GitHubError | GitError | StoreError | OSError):
        return 1
    raise error
