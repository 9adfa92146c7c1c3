"""Requests to a forge's API: cached, paced, tried again if they only read, and with typed failures."""

import json
import time
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar, TypeVar
from urllib.parse import urlencode

from tenacity import (
    Retrying,
    retry_if_exception_type,
    retry_if_not_exception_type,
    stop_after_attempt,
    stop_after_delay,
    wait_exponential,
)

from slopd.forges.errors import Moved, Refused, Unauthorized, Unavailable
from slopd.forges.limits import Limits
from slopd.model.redact import Redactor
from slopd.settings.certificates import Trust
from slopd.settings.forge import GitHubSettings

T = TypeVar("T")
Exchange = tuple[int, Mapping[str, str], str]  # a reply's status, its headers in lower case, and its text
_CACHED = 600
_PROSE = {"title", "body", "commit_title", "commit_message", "MergeTitleField", "MergeMessageField"}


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
    total: int  # of the whole list, where that is told


class ApiClient(ABC):
    """For one thread. Between calls of `refresh`, a URL is asked for once."""

    server: ClassVar[str]  # its name, for messages
    _token_advice: ClassVar[str]  # what to do about a token that it does not accept
    _counts_posts: ClassVar[bool] = False  # against an hourly limit
    _has_null_lists: ClassVar[bool] = False  # for empty ones
    _page_parameter: ClassVar[str]  # that asks for a size
    _no_answer: ClassVar[tuple[type[Exception], ...]]

    def __init__(
        self, settings: GitHubSettings, trust: Trust, token: str, limits: Limits, redact: Redactor
    ) -> None:
        self.settings, self.trust, self.token, self.clock = settings, trust, token, limits.clock
        self._limits, self._redact = limits, redact
        self._deadline = 0.0  # of the request at hand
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

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _exchange(self, verb: str, url: str, headers: Mapping[str, str], body: Any) -> Exchange: ...

    @property
    @abstractmethod
    def page_size(self) -> int:
        """The most that the server gives."""

    def _check(self, verb: str, status: int, headers: Mapping[str, str], text: str) -> None:  # noqa: B027
        """Raises for a reply that this forge would not give."""

    def get(self, path: str, parse: Callable[[Any], T], **query: str | int) -> T:
        value: T = self._get(path, parse, query).value
        return value

    def pages(self, path: str, parse: Callable[[Any], T], field: str = "", **query: str | int) -> Iterator[T]:
        """Every item of a list; `field` holds it when the reply is an object."""

        def parse_page(data: Any) -> tuple[T, ...]:
            items = data[field] if field else data
            items = [] if items is None and self._has_null_lists else items
            if not isinstance(items, list):
                raise TypeError("not a list")
            return tuple(map(parse, items))

        size = self.page_size
        for number in count(1):
            page = self._get(path, parse_page, {**query, self._page_parameter: size, "page": number})
            yield from page.value
            # A full page keeps its ETag when the list grows past it, so its old links cannot be trusted.
            has_more = page.value and (page.has_next or len(page.value) == size)
            # Items that this token may not see are dropped after the paging, so a short page is not the end.
            if not (has_more or number * size < page.total):
                return

    def headers(self, path: str) -> Mapping[str, str]:
        return self._read("GET", path).headers

    def send(self, verb: str, path: str, body: Mapping[str, Any] | None, parse: Callable[[Any], T]) -> T:
        """Sent exactly once: only the journal knows whether a write may be sent again."""
        return self._parsed(parse, self._write(verb, path, body).data)

    def _get(self, path: str, parse: Callable[[Any], Any], query: Mapping[str, str | int]) -> _Cached:
        url = f"{path}?{urlencode(query)}" if query else path
        cached = self._cache.get(url)
        if cached is None or url not in self._fresh:
            reply = self._read("GET", url, {"If-None-Match": cached.etag} if cached and cached.etag else {})
            if cached is None or reply.status != 304:
                has_next = 'rel="next"' in reply.headers.get("link", "")
                total = reply.headers.get("x-total-count", "")
                value = self._parsed(parse, reply.data)
                cached = _Cached(reply.headers.get("etag"), value, has_next, int(total.isdecimal() and total))
        self._cache[url] = cached
        self._cache.move_to_end(url)
        self._fresh.add(url)
        if len(self._cache) > _CACHED:
            self._cache.popitem(last=False)
        return cached

    def _read(self, verb: str, url: str, headers: Mapping[str, str] | None = None, body: Any = None) -> Reply:
        retrying = Retrying(
            retry=retry_if_exception_type(Unavailable) & retry_if_not_exception_type(Moved),
            stop=stop_after_attempt(3) | stop_after_delay(1.5 * self.settings.timeout),  # two time-outs
            wait=wait_exponential(multiplier=0.25 if self.settings.write_pause else 0),
            reraise=True,
        )
        return retrying(self._request, verb, url, headers or {}, body)

    def _write(self, verb: str, url: str, body: Mapping[str, Any] | None) -> Reply:
        self._limits.check()
        self._limits.pace_write(self.settings.write_pause, creates=self._counts_posts and verb == "POST")
        self._last_look()
        self.refresh()
        body = body and {key: self._redact(value) if key in _PROSE else value for key, value in body.items()}
        return self._request(verb, url, {}, body)

    def _request(self, verb: str, url: str, headers: Mapping[str, str], body: Any) -> Reply:
        self._limits.check()
        request, asked = f"{verb} {url.partition('?')[0]}", self._limits.clock.elapsed()
        self._deadline = time.monotonic() + self.settings.timeout.total_seconds()
        try:
            status, received, text = self._exchange(verb, url, headers, body)
        except self._no_answer as error:
            raise Unavailable(f"{self.server} did not answer {request} ({type(error).__name__}).") from None
        self._check(verb, status, received, text)
        try:
            data, readable = json.loads(text) if text.strip() else None, True
        except ValueError:
            data, readable = None, False
        self.requests += 1
        self._limits.note_time(status, received, asked)
        self._limits.note(status, received, words_of(data))
        if status == 401:
            raise Unauthorized(f"{self.server} does not accept the token.", self._token_advice)
        if status in (301, 307) and (readable or "location" in received):
            raise Moved(received.get("location", ""))
        if status >= 500 or (not readable and status != 302):  # an HTML page is a proxy's or an outage's
            raise Unavailable(f"{self.server} gave no usable answer to {request} (status {status}).")
        if status >= 400:
            raise Refused(request, status, words_of(data), self.server)
        return Reply(status, received, data)

    def _parsed(self, parse: Callable[[Any], T], data: Any) -> T:
        try:
            return parse(data)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise Unavailable(f"{self.server}'s reply was not of the expected form ({error!r}).") from None


def words_of(data: Any) -> str:
    """An error's message. The items of `errors` are objects or strings."""
    if not isinstance(data, dict) or not (data.get("message") or data.get("errors")):
        return ""
    errors = data["errors"] if isinstance(data.get("errors"), list) else []
    details = [e.get("message") or json.dumps(e) if isinstance(e, dict) else e for e in errors]
    return "; ".join(str(part) for part in (data.get("message"), *details) if part)[:500]
