"""Requests. PyGithub carries them; its own retries, pauses and lazy objects are all off."""

import json
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar
from urllib.parse import urlencode

import requests
from github import Auth, Github
from github.GithubException import GithubException
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, stop_after_delay, wait_exponential

from slopd.forges.errors import Refused, Unauthorized, Unavailable
from slopd.forges.limits import Limits
from slopd.forges.tls import trusting
from slopd.model.redact import Redactor
from slopd.settings.certificates import Trust
from slopd.settings.schema import GitHubSettings

T = TypeVar("T")
PAGE = 100
_CACHED = 600


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    data: Any


@dataclass(frozen=True)
class _Cached:
    etag: str | None
    value: Any
    has_next: bool


class Client:
    """For one thread. Between calls of `refresh`, a URL is asked for once."""

    _auth: Callable[[str], Auth.Auth] = Auth.Token

    def __init__(
        self, settings: GitHubSettings, trust: Trust, token: str, limits: Limits, redact: Redactor
    ) -> None:
        self.settings, self.trust, self.token = settings, trust, token
        self._limits, self._redact = limits, redact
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
        self._deadline = 0.0  # of the request at hand
        self._github = trusting(github, trust, lambda: self._deadline - time.monotonic())
        self._cache: OrderedDict[str, _Cached] = OrderedDict()
        self._fresh: set[str] = set()
        self._last_look: Callable[[], None] = lambda: None
        self.requests = 0
        self.quota: tuple[int | None, int | None] = (None, None)  # what is left of the hour's, and the whole

    def refresh(self) -> None:
        self._fresh.clear()

    @contextmanager
    def checking(self, check: Callable[[], None]) -> Iterator[None]:
        """`check` runs after a write has waited for its turn, and stops it by raising."""
        before, self._last_look = self._last_look, check
        try:
            yield
        finally:
            self._last_look = before

    def close(self) -> None:
        self._github.close()

    def get(self, path: str, parse: Callable[[Any], T], **query: str | int) -> T:
        value: T = self._get(path, parse, query).value
        return value

    def pages(self, path: str, parse: Callable[[Any], T], field: str = "", **query: str | int) -> Iterator[T]:
        """Every item of a list; `field` holds it when the reply is an object."""

        def parse_page(data: Any) -> tuple[T, ...]:
            items = data[field] if field else data
            if not isinstance(items, list):
                raise TypeError("not a list")
            return tuple(map(parse, items))

        for number in count(1):
            page = self._get(path, parse_page, {**query, "per_page": PAGE, "page": number})
            yield from page.value
            # A full page keeps its ETag when the list grows past it, so its old links cannot be trusted.
            if not page.value or not (page.has_next or len(page.value) == PAGE):
                return

    def location(self, path: str) -> str:
        return self._read("GET", path).headers.get("location", "")

    def query(self, document: str, parse: Callable[[Any], T], **variables: Any) -> T:
        body = {"query": document, "variables": variables}
        return _parsed(parse, self._graphql(self._read("POST", self._graphql_url, body=body)))

    def mutate(self, document: str, **variables: Any) -> None:
        self._graphql(self._write("POST", self._graphql_url, {"query": document, "variables": variables}))

    def send(self, verb: str, path: str, body: Mapping[str, Any] | None, parse: Callable[[Any], T]) -> T:
        """Sent exactly once: only the journal knows whether a write may be sent again."""
        return _parsed(parse, self._write(verb, path, body).data)

    @property
    def _graphql_url(self) -> str:
        return self._github.requester.graphql_url

    def _get(self, path: str, parse: Callable[[Any], Any], query: Mapping[str, str | int]) -> _Cached:
        url = f"{path}?{urlencode(query)}" if query else path
        cached = self._cache.get(url)
        if cached is None or url not in self._fresh:
            reply = self._read("GET", url, {"If-None-Match": cached.etag} if cached and cached.etag else {})
            if cached is None or reply.status != 304:
                has_next = 'rel="next"' in reply.headers.get("link", "")
                cached = _Cached(reply.headers.get("etag"), _parsed(parse, reply.data), has_next)
        self._cache[url] = cached
        self._cache.move_to_end(url)
        self._fresh.add(url)
        if len(self._cache) > _CACHED:
            self._cache.popitem(last=False)
        return cached

    def _read(self, verb: str, url: str, headers: Mapping[str, str] | None = None, body: Any = None) -> Reply:
        retrying = Retrying(
            retry=retry_if_exception_type(Unavailable),
            stop=stop_after_attempt(3) | stop_after_delay(1.5 * self.settings.timeout),  # two time-outs
            wait=wait_exponential(multiplier=0.25 if self.settings.write_pause else 0),
            reraise=True,
        )
        return retrying(self._request, verb, url, headers or {}, body)

    def _write(self, verb: str, url: str, body: Mapping[str, Any] | None) -> Reply:
        self._limits.check()
        self._limits.pace_write(self.settings.write_pause, creates=verb == "POST")
        self._last_look()
        self.refresh()
        prose = {"title", "body", "commit_title", "commit_message"}
        body = body and {key: self._redact(value) if key in prose else value for key, value in body.items()}
        return self._request(verb, url, {}, body)

    def _request(self, verb: str, url: str, headers: Mapping[str, str], body: Any) -> Reply:
        self._limits.check()
        request, asked = f"{verb} {url.partition('?')[0]}", self._limits.clock.elapsed()
        self._deadline = time.monotonic() + self.settings.timeout.total_seconds()
        try:
            sent = {"Accept": "application/vnd.github+json", **headers}  # PyGithub writes the token into it
            status, received, text = self._github.requester.requestJson(verb, url, headers=sent, input=body)
        except (requests.RequestException, GithubException, RuntimeError, ValueError) as error:
            raise Unavailable(f"GitHub did not answer {request} ({type(error).__name__}).") from None
        try:
            data, readable = json.loads(text) if text.strip() else None, True
        except ValueError:
            data, readable = None, False
        self.requests += 1
        if received.get("x-ratelimit-resource", "core") == "core" and "x-ratelimit-limit" in received:
            self.quota = self._github.requester.rate_limiting
        self._limits.note_time(status, received, asked)
        self._limits.note(status, received, _words(data))
        if status == 401:
            raise Unauthorized("GitHub does not accept the token.")
        if status >= 500 or (not readable and status != 302):  # an HTML page is a proxy's or an outage's
            raise Unavailable(f"GitHub gave no usable answer to {request} (status {status}).")
        if status in (301, 307):
            raise Unavailable("The repository was renamed; slopd follows it next cycle.")
        if status >= 400:
            raise Refused(request, status, _words(data))
        return Reply(status, received, data)

    def _graphql(self, reply: Reply) -> Any:
        errors = _parsed(lambda data: list(data.get("errors") or ()), reply.data)
        if errors:
            words = _words({"errors": errors})
            if "rate limit" in words.lower():
                self._limits.note(403, reply.headers, words)
            if "something went wrong" in words.lower():
                raise Unavailable("GitHub could not answer a GraphQL request.")
            raise Refused("a GraphQL request", 422, words)
        return reply.data.get("data")


def _parsed(parse: Callable[[Any], T], data: Any) -> T:
    try:
        return parse(data)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise Unavailable(f"GitHub's reply was not of the expected form ({error!r}).") from None


def _words(data: Any) -> str:
    """An error's message. The items of `errors` are objects or strings."""
    if not isinstance(data, dict) or not (data.get("message") or data.get("errors")):
        return ""
    errors = data["errors"] if isinstance(data.get("errors"), list) else []
    details = [e.get("message") or json.dumps(e) if isinstance(e, dict) else e for e in errors]
    return "; ".join(str(part) for part in (data.get("message"), *details) if part)[:500]
