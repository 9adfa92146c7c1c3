"""The HTTP proxy that is a run's only way out when its repository has a `network` list.

No existing tool fits. sandbox-runtime needs Node and brings its own mounts, which break `git add -A`.
tinyproxy and proxy.py filter on the request's name alone: they do not check where it resolves to, nor
whom a TLS handshake asks for, so a listed name would be a way to other hosts.
"""

import re
import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPException, HTTPMessage, parse_headers
from io import BufferedReader

from slopd.settings.network import WEB_PORTS, Destination

_REQUEST = re.compile(rb"(?:CONNECT ([!-~]+)|([A-Z]+) http://([^/\s]+)(/[!-~]*)?) HTTP/1\.[01]\r?\n")
_REPLACED = ("host", "connection", "proxy-connection", "proxy-authorization", "content-length", "upgrade")
_CHUNK = 65_536
_MOST_CONNECTIONS = 256
_PATIENCE = 30.0  # for a request's head, and to connect
_POLL = 0.1
_TLS_HANDSHAKE = b"\x16"


class _Refusal(Exception):
    def __init__(self, status: HTTPStatus, words: str) -> None:
        super().__init__(words)
        self.status = status


class Proxy:
    def __init__(self, allowed: Sequence[Destination]) -> None:
        self._allowed = allowed
        self._open: set[socket.socket] = set()
        self._slots = threading.Semaphore(_MOST_CONNECTIONS)
        self._closed = threading.Event()

    @contextmanager
    def serving(self, get_listener: Callable[[], socket.socket]) -> Iterator[None]:
        threading.Thread(target=self._accept, args=(get_listener,), name="proxy", daemon=True).start()
        try:
            yield
        finally:
            self._closed.set()
            for connection in self._open.copy():
                _shut(connection, socket.SHUT_RDWR)

    def _accept(self, get_listener: Callable[[], socket.socket]) -> None:
        with suppress(OSError), get_listener() as listener:
            listener.settimeout(_POLL)
            while not self._closed.is_set():
                if self._slots.acquire(timeout=_POLL):
                    try:
                        client = listener.accept()[0]
                    except (TimeoutError, ConnectionError):
                        self._slots.release()
                    else:
                        threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    @contextmanager
    def _holding(self, connection: socket.socket) -> Iterator[socket.socket]:
        with connection:
            self._open.add(connection)
            try:
                if self._closed.is_set():
                    _shut(connection, socket.SHUT_RDWR)
                yield connection
            finally:
                self._open.discard(connection)

    def _serve(self, client: socket.socket) -> None:
        try:
            with suppress(OSError), self._holding(client), client.makefile("rb") as reader:
                try:
                    self._answer(client, reader)
                except _Refusal as refusal:
                    head = f"HTTP/1.1 {refusal.status.value} {refusal.status.phrase}\r\nConnection: close"
                    client.sendall(f"{head}\r\n\r\nslopd: {refusal}\n".encode())
        finally:
            self._slots.release()

    def _answer(self, client: socket.socket, reader: BufferedReader) -> None:
        client.settimeout(_PATIENCE)
        try:
            if not (request := _REQUEST.fullmatch(reader.readline(_CHUNK))):
                raise ValueError
            tunnel, method, authority, path = (part.decode() for part in request.groups(b""))
            target, headers = Destination.parse(tunnel or authority), parse_headers(reader)
        except (ValueError, HTTPException):
            raise _Refusal(HTTPStatus.BAD_REQUEST, "this is not a request for a proxy.") from None
        port = target.port or (443 if tunnel else 80)
        head, length = (b"", 0) if tunnel else _rewritten(f"{method} {path or '/'}", authority, headers)
        with self._holding(self._connect(target, port)) as server:
            client.settimeout(None)
            server.settimeout(None)
            if tunnel:
                client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            replies = threading.Thread(target=_relay, args=(server, client), daemon=True)
            replies.start()
            try:
                if tunnel:
                    server.sendall(_greeting(reader, target, port))
                    while chunk := reader.read1(_CHUNK):
                        server.sendall(chunk)
                    _shut(server, socket.SHUT_WR)
                else:  # one request only: a second could name another host
                    server.sendall(head)
                    while chunk := reader.read1(min(length, _CHUNK)):
                        server.sendall(chunk)
                        length -= len(chunk)
            except OSError:
                _shut(server, socket.SHUT_RDWR)
            replies.join()

    def _connect(self, target: Destination, port: int) -> socket.socket:
        """A name is looked up only once it is allowed, and the address that was judged is the one used."""
        entries = [entry for entry in self._allowed if entry.covers(target.host, port)]
        if not entries or target.is_pattern:
            raise _Refusal(HTTPStatus.FORBIDDEN, f"{target.host}:{port} is not on the `network` list.")
        with suppress(OSError, UnicodeError):
            found = [str(row[4][0]) for row in socket.getaddrinfo(target.host, port, type=socket.SOCK_STREAM)]
            addresses = [address for address in found if any(e.may_lead_to(address) for e in entries)]
            if not addresses:
                raise _Refusal(HTTPStatus.FORBIDDEN, f"{target.host} leads to a local or private address.")
            for address in addresses:
                with suppress(OSError):
                    return socket.create_connection((address, port), _PATIENCE)
        raise _Refusal(HTTPStatus.BAD_GATEWAY, f"{target.host}:{port} cannot be reached.")


def _rewritten(request: str, authority: str, headers: HTTPMessage) -> tuple[bytes, int]:
    """A plain request's head, naming the host that was judged, and the length of its body."""
    length = headers.get("content-length", "0")
    if "transfer-encoding" in headers or not re.fullmatch("[0-9]{1,15}", length):
        raise _Refusal(HTTPStatus.LENGTH_REQUIRED, "a plain HTTP request needs a Content-Length.")
    kept = [
        f"{name}: {' '.join(text.split())}" for name, text in headers.items() if name.lower() not in _REPLACED
    ]
    sized = [f"Content-Length: {length}"] if "content-length" in headers else []
    lines = [f"{request} HTTP/1.1", f"Host: {authority}", "Connection: close", *sized, *kept]
    return "\r\n".join([*lines, "", ""]).encode("latin-1", "replace"), int(length)


def _greeting(reader: BufferedReader, target: Destination, port: int) -> bytes:
    """A tunnel's TLS greeting, which must ask for the listed host: one address may serve many."""
    if reader.peek(1)[:1] != _TLS_HANDSHAKE:
        if port in WEB_PORTS:
            raise ConnectionAbortedError
        return b""
    names: list[str | None] = []
    context, incoming, greeting = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.MemoryBIO(), b""
    context.sni_callback = lambda _socket, name, _context: names.append(name)
    parser = context.wrap_bio(incoming, ssl.MemoryBIO(), server_side=True)
    while not names and len(greeting) < _CHUNK and (chunk := reader.read1(_CHUNK)):
        greeting += chunk
        incoming.write(chunk)
        with suppress(ssl.SSLError):  # it has no certificate, and is here only to read the name
            parser.do_handshake()
    if not names or (names[0] or (target.host if target.is_address else "")).lower() != target.host:
        raise ConnectionAbortedError
    return greeting


def _relay(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while chunk := source.recv(_CHUNK):
            sink.sendall(chunk)
    _shut(sink, socket.SHUT_WR)


def _shut(connection: socket.socket, how: int) -> None:
    with suppress(OSError):
        connection.shutdown(how)
