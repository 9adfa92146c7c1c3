"""A host's requests to the daemon's endpoint."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO
from urllib.parse import quote

import requests

from slopd.daemon.runs.hosts.protocol import Away, Delivery, Gone, Heartbeat, Hello, Keys, Rejected
from slopd.daemon.runs.launch_plan import Plan
from slopd.forges.timed import timed_session
from slopd.settings.temporal import TemporalSettings
from slopd.store.tables import decode, encode

_CONNECTING, _QUICK, _WITH_GIT = 5, 15, 660  # seconds
_Body = bytes | IO[bytes]


class DaemonClient:
    """Each call may raise Away, Gone or Rejected, and can be repeated."""

    def __init__(self, settings: TemporalSettings, keys: Keys, host: str) -> None:
        self._url, self._authority = settings.daemon_url.rstrip("/"), settings.daemon_ca
        self._headers = {"authorization": f"Bearer {keys.secret}", "slopd-host": host}

    def hello(self, hello: Hello) -> None:
        self._send("POST", "hello", encode(Hello, hello).encode())

    def plan(self, ticket: str) -> Plan:
        with self._request("GET", _path(ticket, "order"), b"", _WITH_GIT) as response:
            return decode(Plan, response.content.decode())

    def claim(self, ticket: str) -> None:
        self._send("POST", _path(ticket, "claim"))

    def decline(self, ticket: str, reason: str) -> None:
        self._send("POST", _path(ticket, "decline"), reason.encode(errors="replace"))

    def fetch_commits(self, ticket: str, known: Collection[str], file: IO[bytes]) -> None:
        file.seek(0)
        file.truncate()
        path = _path(ticket, f"bundle?known={','.join(known)}")
        with self._request("GET", path, b"", _WITH_GIT) as response:
            file.writelines(response.iter_content(2**16))

    def send_commits(self, ticket: str, file: IO[bytes]) -> None:
        file.seek(0)
        self._send("PUT", _path(ticket, "bundle"), file, _WITH_GIT)

    def send_log(self, ticket: str, offset: int, text: bytes, raw: bool = False) -> None:
        self._send("PUT", _path(ticket, f"{'raw' if raw else 'log'}?offset={offset}"), text)

    def report(self, beat: Heartbeat) -> bool:
        """Whether the run is to stop."""
        body = encode(Heartbeat, beat).encode()
        with self._request("POST", _path(beat.ticket, "progress"), body, _QUICK) as response:
            return response.content == b"true"

    def deliver(self, ticket: str, delivery: Delivery) -> None:
        self._send("POST", _path(ticket, "result"), encode(Delivery, delivery).encode(), _WITH_GIT)

    def _send(self, method: str, path: str, body: _Body = b"", timeout: int = _QUICK) -> None:
        with self._request(method, path, body, timeout):
            return

    @contextmanager
    def _request(self, method: str, path: str, body: _Body, timeout: int) -> Iterator[requests.Response]:
        try:
            with timed_session(transfer=True) as session:
                session.trust_env = False  # the secret is for the daemon, not for a proxy
                response = session.request(
                    method,
                    f"{self._url}/hosts/{path}",
                    data=body,
                    headers=self._headers,
                    timeout=(_CONNECTING, timeout),
                    verify=str(self._authority) if self._authority else True,
                    allow_redirects=False,
                    stream=True,
                )
                with response:
                    yield _accepted(response)
        except requests.exceptions.SSLError:
            message = f"The certificate of {self._url} is not trusted. Check `temporal.daemon_ca`."
            raise Away(message) from None
        except requests.RequestException:
            raise Away(f"The daemon does not answer at {self._url} (`temporal.daemon_url`).") from None


def _path(ticket: str, what: str) -> str:
    return f"runs/{quote(ticket, safe='')}/{what}"


def _accepted(response: requests.Response) -> requests.Response:
    status = response.status_code
    if status == 410:
        raise Gone
    if status >= 300:
        kind = Rejected if status in (413, 422) else Away
        raise kind(f"The daemon answered {status}: {response.text[:300]}")
    return response
