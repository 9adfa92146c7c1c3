import socket
import ssl
from contextlib import ExitStack, suppress

import pytest

from slopd.runners.proxy import Proxy
from slopd.settings.network import Destination


class Rig:
    """A proxy that allows one server, by the name localhost."""

    def __init__(self, stack):
        self._stack = stack
        self.server, listener = (stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in "ab")
        self.server.settimeout(30)
        self.port, self._address = self.server.getsockname()[1], listener.getsockname()
        self.listed = f"localhost:{self.port}"
        stack.enter_context(Proxy([Destination.parse(self.listed)]).serving(lambda: listener))

    def ask(self, data):
        client = self._stack.enter_context(socket.create_connection(self._address, 30))
        client.sendall(data)
        return client

    def accept(self):
        connection = self._stack.enter_context(self.server.accept()[0])
        connection.settimeout(30)
        return connection


@pytest.fixture
def rig():
    with ExitStack() as stack:
        yield Rig(stack)


def everything(connection):
    return b"".join(iter(lambda: connection.recv(65536), b""))


def tls_greeting(name):
    outgoing, context = ssl.MemoryBIO(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    with suppress(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), outgoing, server_hostname=name).do_handshake()
    return outgoing.read()


@pytest.mark.parametrize(("name", "passes"), [("localhost", True), ("other.invalid", False), (None, False)])
def test_a_tunnel_may_ask_only_for_the_listed_host(rig, name, passes):
    greeting = tls_greeting(name)
    client = rig.ask(f"CONNECT {rig.listed} HTTP/1.1\r\n\r\n".encode() + greeting)
    client.shutdown(socket.SHUT_WR)

    assert everything(rig.accept()) == (greeting if passes else b"")


def test_a_tunnel_to_a_named_port_carries_a_protocol_whose_server_speaks_first(rig):
    client = rig.ask(f"CONNECT {rig.listed} HTTP/1.1\r\n\r\n".encode())
    with rig.accept() as server:
        server.sendall(b"ready")

    assert everything(client).endswith(b"\r\n\r\nready")


def test_a_plain_request_names_the_listed_host_and_brings_no_second_one(rig):
    first = f"POST http://{rig.listed}/a HTTP/1.1\r\nHost: other.invalid\r\nContent-Length: 4\r\n\r\nbody"
    client = rig.ask(f"{first}GET /b HTTP/1.1\r\nHost: other.invalid\r\n\r\n".encode())
    server = rig.accept()
    server.sendall(b"answer")
    server.shutdown(socket.SHUT_WR)

    head = f"POST /a HTTP/1.1\r\nHost: {rig.listed}\r\nConnection: close\r\nContent-Length: 4"
    assert everything(server).decode() == f"{head}\r\n\r\nbody"
    assert client.recv(6) == b"answer"


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ("CONNECT 127.0.0.1:{port} HTTP/1.1", 403),
        ("GET http://127.0.0.1:{port}/ HTTP/1.1\r\nHost: localhost:{port}", 403),
        ("GET http://localhost:{port}@127.0.0.1:{port}/ HTTP/1.1", 400),
        ("GET / HTTP/1.1\r\nHost: localhost:{port}", 400),
        ("POST http://localhost:{port}/ HTTP/1.1\r\nTransfer-Encoding: chunked", 411),
    ],
)
def test_other_requests_are_refused(rig, request_, status):
    client = rig.ask(f"{request_.format(port=rig.port)}\r\n\r\n".encode())

    assert everything(client).startswith(f"HTTP/1.1 {status} ".encode())


@pytest.mark.parametrize(
    ("entry", "host", "port", "covered"),
    [
        ("Example.com", "example.com", 443, True),
        ("example.com", "example.com", 22, False),
        ("example.com", "a.example.com", 443, False),
        ("example.com:22", "example.com", 443, False),
        ("*.example.com", "a.b.example.com", 80, True),
        ("*.example.com", "example.com", 443, False),
        ("*.example.com", "badexample.com", 443, False),
    ],
)
def test_what_an_entry_covers(entry, host, port, covered):
    assert Destination.parse(entry).covers(host, port) is covered


@pytest.mark.parametrize(
    ("entry", "address", "allowed"),
    [
        ("example.com", "127.0.0.1", False),
        ("example.com", "::ffff:127.0.0.1", False),
        ("example.com", "169.254.0.7", False),
        ("example.com", "10.0.0.7", True),
        ("*.example.com", "10.0.0.7", False),
        ("*.example.com", "2600::7", True),
        ("[::1]:8080", "::1", True),
    ],
)
def test_where_a_name_may_resolve_to(entry, address, allowed):
    assert Destination.parse(entry).may_lead_to(address) is allowed
