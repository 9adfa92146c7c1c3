"""`slopd doctor`'s checks. They write nothing, to the forge or to the store."""

from collections.abc import Iterator, Mapping
from functools import partial

from slopd.model.checkup import Grade, fail, ok
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.onboarding.doctor import machine, repository
from slopd.onboarding.doctor.finding import Finding, attempt, unchecked
from slopd.onboarding.doctor.project import COMMANDS
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import Loaded, load, secrets_in
from slopd.settings.schema import Settings

__all__ = ["COMMANDS", "Finding", "Grade", "examine"]


def examine(home: Home, environ: Mapping[str, str], clock: Clock) -> Iterator[Finding]:
    redact = Redactor()
    redact.learn(secrets_in(environ))
    return map(redact.deep, _findings(home, environ, clock, redact))


def _findings(home: Home, environ: Mapping[str, str], clock: Clock, redact: Redactor) -> Iterator[Finding]:
    broken = False
    try:
        loaded = load(home, environ)
    except SettingsError as error:
        # The defaults name no repository, so no token goes to a server that it was not meant for.
        loaded, broken = Loaded(Settings(), environ, frozenset(), {}), True
        yield Finding("settings", None, fail("They cannot be read.", str(error)))
    else:
        redact.learn(loaded.secrets)
        if names := ", ".join(repo.name for repo in loaded.settings.repos):
            yield Finding("settings", None, ok(f"They name {names}."))
        else:
            yield Finding("settings", None, fail("They name no repository.", "Run `slopd init` in a clone."))
    for name, check in machine.CHECKS.items():
        unknown = broken and name in machine.NEED_SETTINGS
        result = unchecked("settings") if unknown else attempt(partial(check, home, loaded))
        yield Finding(name, None, result)
    yield from repository.findings(home, loaded, clock, redact, broken)
