"""The first step of `slopd init`: it tries the token, and asks for another until one works."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from slopd.cli.errors import message
from slopd.cli.terminal import paragraph
from slopd.daemon.core import app_key
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.core.credentials import Credentials
from slopd.forges.errors import ForgeError, NoRepository, Unauthorized
from slopd.forges.kinds import kind_of
from slopd.model.redact import Redactor
from slopd.onboarding.connection import Connection, connect
from slopd.settings.errors import SettingsError
from slopd.settings.load import Loaded


@dataclass(frozen=True)
class SignIn:
    connection: Connection | None
    pasted: dict[str, str]  # to be stored
    left: list[str]  # for the user to do
    failed: bool


def sign_in(
    settings: Callable[[], Loaded], paste: Callable[[str], str], redact: Redactor, stack: ExitStack
) -> SignIn:
    """Raises NoRepository, so that a misspelt name does not end up in the settings."""
    kind = kind_of(settings().settings)
    variable, token = kind.token_variables[0], ""
    is_in_shell = variable in os.environ
    while True:
        loaded = settings()
        connection, error = _try(loaded, redact, stack)
        is_app = kind.has_apps and any(map(loaded.environ.get, app_key.VARIABLES))
        problem = redact(message(error)) if error else ""
        if is_app or not isinstance(error, SettingsError | Unauthorized | NoRepository):
            break
        if isinstance(error, Unauthorized):
            problem = f"The token {'that you pasted' if token else _origin(loaded)} does not work. {error}"
        if not (another := paste(f"{problem} slopd needs {kind.wanted_token}.")):
            break
        os.environ[variable] = token = another  # for the later steps too
    if isinstance(error, NoRepository):
        raise error
    if error:
        paragraph(problem, "red")
        advice = " Replace it." if isinstance(error, Unauthorized) and not is_app else ""
        step = f"{problem}{advice} Then run `slopd init` again."
        return SignIn(connection, {}, [step], isinstance(error, ForgeError))
    assert connection
    paragraph(f"Signed in to {kind.name} as {connection.login}.", "green")
    unset = f"Unset {variable} in this shell: it wins over the token in slopd.env, and does not work."
    return SignIn(
        connection, {variable: token} if token else {}, [unset] if token and is_in_shell else [], False
    )


def _try(loaded: Loaded, redact: Redactor, stack: ExitStack) -> tuple[Connection | None, Exception | None]:
    name = loaded.settings.repos[0].name
    try:
        credentials = Credentials(loaded, redact)
        connection = stack.enter_context(connect(loaded, credentials, name, SystemClock(), redact))
    except (SettingsError, ForgeError) as error:
        return None, error
    with suppress(ForgeError):  # `doctor` reports it
        if not connection.forge.info.archived and not connection.forge.access.may_push():
            return connection, Unauthorized(f"It signs in as {connection.login}, but may not push to {name}.")
    return connection, None


def _origin(loaded: Loaded) -> str:
    name = next(
        (name for name in kind_of(loaded.settings).token_variables if loaded.environ.get(name, "").strip()),
        None,
    )
    return "from `gh`" if name is None else f"in {name}" if name in os.environ else "in slopd.env"
