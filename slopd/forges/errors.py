"""How a request can fail."""

from collections.abc import Callable
from typing import TypeVar

from slopd.model.reason import Cause, Reason

T = TypeVar("T")


class ForgeError(Exception):
    cause = Cause.FORGE_FAILED

    @property
    def reason(self) -> Reason:
        return self.cause(error=str(self))


class Unavailable(ForgeError):
    """No usable answer. A write may or may not have taken effect."""


class Moved(Unavailable):
    def __init__(self, location: str) -> None:
        super().__init__("The repository was renamed; slopd follows it next cycle.")
        self.location = location


class Untrusted(Unavailable):
    def __init__(self, host: str, problem: str, fix: str) -> None:
        self._reason = Cause.UNTRUSTED_CERTIFICATE(host=host, problem=problem.rstrip("."), fix=fix)
        super().__init__(f"The certificate of {host} is not trusted ({problem}). {fix}")

    @property
    def reason(self) -> Reason:
        return self._reason


class Held(ForgeError):
    """The forge did not merge, for a rule that only a person can meet. The pull request is `blocked`."""


class RateLimited(ForgeError):
    cause = Cause.RATE_LIMITED


class Unauthorized(ForgeError):
    cause = Cause.UNAUTHORIZED

    def __init__(self, problem: str, fix: str = "slopd looks for it again each cycle.") -> None:
        super().__init__(problem)
        self._fix = fix

    @property
    def reason(self) -> Reason:
        return self.cause(error=str(self), fix=self._fix)


class NoTokenYet(ForgeError):
    def __init__(self) -> None:
        super().__init__(self.reason.cause.text)

    @property
    def reason(self) -> Reason:
        return Cause.NO_TOKEN_YET()


class NoRepository(ForgeError):
    def __init__(self, problem: str, fix: str) -> None:
        super().__init__(problem)
        self._fix = fix

    @property
    def reason(self) -> Reason:
        return Cause.NO_REPOSITORY(error=str(self), fix=self._fix)


class Obstructed(ForgeError):
    """Nothing could be pushed until a person changes something."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason.name)
        self._reason = reason

    @property
    def reason(self) -> Reason:
        return self._reason


class Refused(ForgeError):
    """The forge understood the request and said no."""

    cause = Cause.FORGE_REFUSED

    def __init__(self, request: str, status: int, words: str, server: str) -> None:
        super().__init__(f"{server} refused {request}: {status} {words}".strip())
        self.status, self.words = status, words


def unless_gone(read: Callable[[], T]) -> T | None:
    try:
        return read()
    except Refused as refusal:
        if refusal.status in (404, 410):
            return None
        raise
