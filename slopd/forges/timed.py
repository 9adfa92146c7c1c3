"""HTTP whose time-out is for the whole exchange. That of `requests` begins anew with every byte."""

import http.client
import io
import socket
import time
from functools import cache
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3 import Timeout

_PROGRESS = 16 * 1024  # a transfer's time begins anew after this many bytes


class TimedAdapter(HTTPAdapter):
    """For a `transfer`, the time-out is for time without progress."""

    def __init__(self, transfer: bool = False) -> None:
        super().__init__()
        self._transfer = transfer

    def get_connection_with_tls_context(self, *args: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **options)
        pool.ConnectionCls = _timed(type(pool).ConnectionCls, self._transfer)
        return pool

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        if not self._transfer:  # the reply then gets what connecting and sending have left
            options["timeout"] = Timeout(total=options["timeout"])
        return super().send(request, *args, **options)


def timed_session(transfer: bool = False) -> requests.Session:
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, TimedAdapter(transfer))
    return session


@cache
def _timed(connection: type, transfer: bool) -> type:
    class Response(http.client.HTTPResponse):
        def __init__(self, sock: socket.socket, *args: Any, **options: Any) -> None:
            super().__init__(sock, *args, **options)
            self.fp = io.BufferedReader(_Reader(self.fp.detach(), sock, transfer))

    return type(connection.__name__, (connection,), {"response_class": Response})


class _Reader(io.RawIOBase):
    """Spreads a socket's time-out over all of its reads."""

    def __init__(self, raw: Any, sock: socket.socket, transfer: bool) -> None:
        self._raw, self._sock, self._transfer = raw, sock, transfer
        self._limit, self._waited, self._received = sock.gettimeout() or 0, 0.0, 0

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._sock.fileno()

    def readinto(self, buffer: Any) -> int:
        if self._waited >= self._limit:
            raise TimeoutError("timed out")
        self._sock.settimeout(self._limit - self._waited)
        began = time.monotonic()
        count: int = self._raw.readinto(buffer)
        self._waited, self._received = self._waited + time.monotonic() - began, self._received + count
        if self._transfer and self._received >= _PROGRESS:
            self._waited, self._received = 0, 0
        return count

    def close(self) -> None:
        self._raw.close()
        super().close()
