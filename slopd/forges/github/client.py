"""Requests to GitHub. PyGithub carries them; its own retries, pauses and lazy objects are all off."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import requests
from github import Auth, Github
from github.GithubException import GithubException

from slopd.forges import tls
from slopd.forges.client import ApiClient, Exchange, Reply, words_of
from slopd.forges.errors import Refused, Unavailable
from slopd.forges.limits import Limits
from slopd.model.redact import Redactor
from slopd.settings.certificates import Trust
from slopd.settings.forge import GitHubSettings

T = TypeVar("T")
_CONNECTION = "_Requester__connectionClass"


class Client(ApiClient):
    server = "GitHub"
    _token_advice = (
        "Put a valid one in `GITHUB_TOKEN`, or check the App's key. What comes from slopd.env or `gh` can "
        "be replaced while slopd runs; what comes from its environment needs a restart."
    )
    _counts_posts = True
    _page_parameter, page_size = "per_page", 100
    _no_answer = (requests.RequestException, GithubException, RuntimeError, ValueError)
    _auth: Callable[[str], Auth.Auth] = Auth.Token

    def __init__(
        self, settings: GitHubSettings, trust: Trust, token: str, limits: Limits, redact: Redactor
    ) -> None:
        super().__init__(settings, trust, token, limits, redact)
        github = Github(
            auth=self._auth(token),
            base_url=settings.api_url,
            retry=None,  # the default repeats writes, and sleeps through rate limits
            timeout=math.ceil(settings.timeout.total_seconds()),
            seconds_between_requests=None,
            seconds_between_writes=None,
            api_version="2022-11-28",
            user_agent="slopd",
        )
        self._github = _trusting(github, trust, lambda: self._deadline - time.monotonic())

    def close(self) -> None:
        self._github.close()

    def query(self, document: str, parse: Callable[[Any], T], **variables: Any) -> T:
        url, body = self._github.requester.graphql_url, {"query": document, "variables": variables}
        return self._parsed(parse, self._graphql(self._read("POST", url, body=body)))

    def mutate(self, document: str, **variables: Any) -> None:
        url, body = self._github.requester.graphql_url, {"query": document, "variables": variables}
        self._graphql(self._write("POST", url, body))

    def _exchange(self, verb: str, url: str, headers: Mapping[str, str], body: Any) -> Exchange:
        sent = {"Accept": "application/vnd.github+json", **headers}  # PyGithub writes the token into it
        status, received, text = self._github.requester.requestJson(verb, url, headers=sent, input=body)
        if received.get("x-ratelimit-resource", "core") == "core" and "x-ratelimit-limit" in received:
            self.quota = self._github.requester.rate_limiting
        return status, received, text

    def _graphql(self, reply: Reply) -> Any:
        errors = self._parsed(lambda data: list(data.get("errors") or ()), reply.data)
        if errors:
            words = words_of({"errors": errors})
            if "rate limit" in words.lower():
                self._limits.note(403, reply.headers, words)
            if "something went wrong" in words.lower():
                raise Unavailable("GitHub could not answer a GraphQL request.")
            raise Refused("a GraphQL request", 422, words, self.server)
        return reply.data.get("data")


def _trusting(github: Github, trust: Trust, time_left: Callable[[], float]) -> Github:
    """PyGithub's own `verify` takes only one file or folder, and it has no public way to its session.

    It also repeats a request for as long as the answer is 202 or 301, so all tries share `time_left`.
    """
    private = vars(github.requester)

    class Connection(private[_CONNECTION]):  # type: ignore[valid-type, misc]
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options)
            self.session = tls.session(trust)

        def request(self, *args: Any) -> None:
            self.timeout = time_left()
            if self.timeout <= 0:
                raise requests.Timeout
            super().request(*args)

    private[_CONNECTION] = Connection
    return github
