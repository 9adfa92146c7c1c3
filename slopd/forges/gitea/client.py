"""Requests to Gitea."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any
from urllib.parse import urljoin

import requests

from slopd.forges import tls
from slopd.forges.client import ApiClient, Exchange, Reply
from slopd.forges.errors import Moved, Refused, Unavailable
from slopd.forges.limits import Limits
from slopd.model.redact import Redactor
from slopd.settings.certificates import Trust
from slopd.settings.forge import GitHubSettings


class Client(ApiClient):
    server = "Gitea"
    _token_advice = (
        "Put a valid one in `GITEA_TOKEN`. In slopd.env it can be replaced while slopd runs; in its "
        "environment it needs a restart."
    )
    _page_parameter = "limit"
    _has_null_lists = True
    _no_answer = (requests.RequestException, ValueError)

    def __init__(
        self, url: str, settings: GitHubSettings, trust: Trust, token: str, limits: Limits, redact: Redactor
    ) -> None:
        super().__init__(settings, trust, token, limits, redact)
        self.url, self._api = url, f"{url}/api/v1"
        self._session = tls.session(trust)
        self._session.headers.update({"Accept": "application/json", "User-Agent": "slopd"})

    def close(self) -> None:
        self._session.close()

    def as_nobody(self, path: str) -> Any:
        """None where the server tells nobody who is not signed in."""
        with suppress(Refused):
            return self._read("GET", path, {"Authorization": ""}).data
        return None

    @cached_property
    def page_size(self) -> int:
        """An admin may have lowered it, and some lists do not say whether more follows."""
        return self.get("/settings/api", lambda data: int(data["max_response_items"]))

    def _read(self, verb: str, url: str, headers: Mapping[str, str] | None = None, body: Any = None) -> Reply:
        try:
            return super()._read(verb, url, headers, body)
        except Moved as moved:  # the token follows a rename, and no other redirect
            if not (target := urljoin(self._api + url, moved.location)).startswith(f"{self._api}/repos/"):
                raise self._redirected(target) from None
            return super()._read(verb, target.removeprefix(self._api), headers, body)

    def _check(self, verb: str, status: int, headers: Mapping[str, str], text: str) -> None:
        """An empty list is `null` here, and a proxy's redirect to its sign-in must not pass for one."""
        if 300 <= status < 400 and status not in (301, 307):
            raise self._redirected(urljoin(self._api, headers.get("location", "")))
        if verb == "GET" and status < 300 and not text.strip():
            raise Unavailable(f"{self.url} gave an empty answer.")

    def _redirected(self, target: str) -> Unavailable:
        place = target.partition("?")[0]
        return Unavailable(f"{self.url} redirects its API to {place}. Check `forge.url`, and any proxy.")

    def _exchange(self, verb: str, url: str, headers: Mapping[str, str], body: Any) -> Exchange:
        sent = {"Authorization": f"token {self.token}", **headers}
        reply = self._session.request(
            verb,
            self._api + url,
            headers={name: value for name, value in sent.items() if value},
            json=body,
            timeout=self.settings.timeout.total_seconds(),
            allow_redirects=False,
        )
        received = {name.lower(): value for name, value in reply.headers.items()}
        return reply.status_code, received, reply.content.decode(errors="replace")
