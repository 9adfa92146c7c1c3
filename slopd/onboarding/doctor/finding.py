"""What one check found."""

from collections.abc import Callable
from dataclasses import dataclass

from slopd.forges.errors import ForgeError
from slopd.model.checkup import Result, fail, warn
from slopd.rules.core.explain import explain
from slopd.settings.errors import SettingsError
from slopd.store.errors import StoreError


@dataclass(frozen=True)
class Finding:
    check: str
    repo: str | None
    result: Result


def unchecked(needs: str) -> Result:
    return warn("Not checked.", f"Mend `{needs}` first.")


def failure(error: ForgeError) -> Result:
    elsewise = "Check the network and the forge's address in the settings, or try again later."
    why = explain(error.reason)
    return fail(why.text, why.next_step if why.needs_you else elsewise)


def attempt(check: Callable[[], Result]) -> Result:
    """A check that breaks off has failed, and the others still run."""
    try:
        return check()
    except ForgeError as error:
        return failure(error)
    except (SettingsError, StoreError, OSError) as error:
        return fail("It could not be checked.", str(error))
