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
            str(self), "Put a valid token in `GITHUB_TOKEN`, or in slopd.env, which needs no restart.", True
        )


class Refused(GitHubError):
    """GitHub understood the request and said no."""

    def __init__(self, request: str, status: int, words: str) -> None:
        super().__init__(f"GitHub refused {request}: {status} {words}".strip())
        self.status, self.words = status, words

    @property
    def why(self) -> Why:
        return Why(str(self), "Check the repository's name, and that the token may write to it.", True)
