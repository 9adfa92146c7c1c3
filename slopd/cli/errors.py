"""The commands' errors: which are printed as one line rather than a traceback, and their exit codes."""

from slopd.forges.errors import ForgeError
from slopd.rules.core.explain import explain
from slopd.service.lock import AlreadyRunning
from slopd.settings.errors import SettingsError
from slopd.store.errors import StoreError
from slopd.workspace.errors import GitError


class Failed(Exception):
    """The command could not do its work."""


class WrongUsage(Exception):
    """The command was given wrongly."""


class NeedsPerson(Exception):
    """The daemon cannot start, and a service manager must not try again."""


def message(error: Exception) -> str:
    if isinstance(error, ForgeError) and (why := explain(error.reason)).needs_you:
        return str(why)
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}."
    return str(error)


def exit_code(error: Exception) -> int:
    """Raises again what nobody expected."""
    if isinstance(error, WrongUsage | SettingsError | NeedsPerson):
        return 2
    if isinstance(error, Failed | AlreadyRunning | ForgeError | GitError | StoreError | OSError):
        return 1
    raise error
