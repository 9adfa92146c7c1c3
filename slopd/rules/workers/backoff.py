"""A write that fails is tried again ever less often, and a person is told once that lasts."""

from datetime import datetime, timedelta

from slopd.model.reason import Cause, Reason
from slopd.model.worker import Failures
from slopd.settings.schema import Settings

_AT_ONCE, _LASTING, _LONGEST = 2, 5, timedelta(minutes=30)


def after_failure(failures: Failures | None, error: str, now: datetime) -> Failures:
    return Failures(failures.count + 1 if failures else 1, now, error)


def is_backing_off(failures: Failures, settings: Settings, now: datetime) -> bool:
    pause: timedelta = min(settings.cycle * 2 ** min(failures.count - _AT_ONCE, 20), _LONGEST)
    return failures.count > _AT_ONCE and timedelta(0) <= now - failures.at < pause


def is_lasting(failures: Failures | None) -> bool:
    return failures is not None and failures.count >= _LASTING


def trouble_of(failures: Failures) -> Reason:
    if is_lasting(failures):
        return Cause.KEEPS_FAILING(error=failures.error)
    return Cause.FORGE_FAILED(error=failures.error)
