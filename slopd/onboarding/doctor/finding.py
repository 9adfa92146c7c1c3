"""What one check found."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from slopd.forges.errors import ForgeError
from slopd.rules.core.explain import explain
from slopd.settings.errors import SettingsError
from slopd.store.errors import StoreError


class Grade(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "fail"


@dataclass(frozen=True)
class Result:
    grade: Grade
    detail: str
    fix: str | None = None


@dataclass(frozen=True)
class Finding:
    check: str
    repo: str | None
    result: Result


def ok(detail: str) -> Result:
    return Result(Grade.OK, detail)


def warn(detail: str, fix: str) -> Result:
    return Result(Grade.WARN, detail, fix)


def fail(detail: str, fix: str) -> Result:
    return Result(Grade.FAIL, detail, fix)


def unchecked(needs: str) -> Result:
    return warn("Not checked.", f"Mend `{needs}` first.")


def failure(error: ForgeError) -> Result:
    elsewise = "Check the network and `github.api_url`, or try again later."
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
