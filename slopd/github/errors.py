"""How a request can fail."""

from slopd.model.why import Why


class GitHubError(Exception):
    @property
    def why(self) -> Why:
        return Why(str(self), "slopd tries again next cycle.")


class Unavailable(GitHubError):
    """No usable answer. A write may or may not have taken effect."""


class RateLimited(GitHubError):
    @property
    def why(self) -> Why:
        return Why(str(self), "slopd goes on by itself when the limit is lifted.")


class Unauthorized(GitHubError):
    @property
    def why(self) -> Why:
        return Why(
            str(self),
            "Put a valid one in `GITHUB_TOKEN`, or check the App's key. What comes from slopd.env or `gh` "
            "can be replaced while slopd runs; what comes from its environment needs a restart.",
            True,
        )


class NoRepository(GitHubError):
    def __init__(self, reason: str, next_step: str) -> None:
        super().__init__(reason)
        self._next_step = next_step

    @property
    def why(self) -> Why:
        return Why(str(self), self._next_step, True)


class Refused(GitHubError):
    """GitHub understood the request and said no."""

    def __init__(self, request: str, status: int, words: str) -> None:
        super().__init__(f"GitHub refused {request}: {status} {words}".strip())
        self.status, self.words = status, words

    @property
    def why(self) -> Why:
        return Why(str(self), "Check the repository's name, and that the token may write to it.", True)
