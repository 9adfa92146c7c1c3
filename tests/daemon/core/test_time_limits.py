"""Replies that come slowly, or never."""

import socket
import threading
import time
from contextlib import closing, suppress
from datetime import timedelta
from types import SimpleNamespace

import pytest

from slopd.daemon.core.clock import SystemClock
from slopd.forges.errors import Unavailable
from slopd.forges.github.ci import Ci
from slopd.forges.github.client import Client
from slopd.forges.limits import Limits
from slopd.model.redact import Redactor
from slopd.settings.certificates import Trust
from slopd.settings.forge import GitHubSettings
from slopd.store.timekeeper import Timekeeper
from tests.support.world import wait_until

OK = b"HTTP/1.1 200 OK\r\nconnection: close\r\n"
BYTES = [b" "] * 40  # two seconds of them
SLOW_BODY = [OK + b"\r\n", *BYTES, b"[]"]
SLOW_HEADERS = [OK + b"x:", *BYTES, b"\r\n\r\n[]"]


@pytest.fixture
def server():
    """Gives each connection the next of its `replies`, a piece at a time."""

    def send(connection, pieces):
        with connection, suppress(OSError):
            connection.recv(65536)
            for piece in pieces:
                connection.sendall(piece)
                time.sleep(0.05)

    def serve():
        with suppress(OSError):
            while connection := listener.accept()[0]:
                threading.Thread(target=send, args=(connection, server.replies.pop(0)), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = SimpleNamespace(url=f"http://127.0.0.1:{listener.getsockname()[1]}", replies=[])
        threading.Thread(target=serve, daemon=True).start()
        yield server
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def client(server):
    settings = GitHubSettings(api_url=server.url, write_pause=timedelta(0), timeout=timedelta(seconds=0.5))
    with closing(Client(settings, Trust(), "token", Limits(Timekeeper(SystemClock())), Redactor())) as client:
        yield client


@pytest.mark.parametrize("reply", [SLOW_BODY, SLOW_HEADERS], ids=["body", "headers"])
def test_the_time_out_covers_the_whole_request(server, client, reply):
    server.replies += [reply, reply]
    with pytest.raises(Unavailable, match="did not answer"):
        client.send("POST", "/things", {}, list)
    assert len(server.replies) == 1


def test_it_covers_the_requests_that_pygithub_adds(server, client, monkeypatch):
    monkeypatch.setattr("github.Consts.PROCESSING_202_WAIT_TIME", 0.3)
    server.replies += [[OK.replace(b"200", b"202") + b"\r\n"]] * 6 + [[OK + b"\r\n[]"]]
    with pytest.raises(Unavailable, match="did not answer"):
        client.get("/things", list)


def test_a_read_that_timed_out_is_tried_again(server, client):
    server.replies += [[b""] * 40, [OK + b"\r\n[1]"]]
    assert client.get("/things", list) == [1]


def test_a_log_may_take_long_as_long_as_it_flows(server, client):
    ci, job = Ci(client, SimpleNamespace(name="o/n")), SimpleNamespace(id=1, is_job=True)
    moved = [OK.replace(b"200", b"302") + f"location: {server.url}/log\r\n\r\n".encode()]
    server.replies += [moved, [OK + b"\r\n", *[(b"x" * 99 + b"\n") * 200] * 16], moved, SLOW_BODY]
    assert len(list(filter(None, ci.log(job)))) == 3200
    with pytest.raises(Unavailable, match="could not be read"):
        list(ci.log(job))


def test_a_webhooks_receiver_cannot_hold_its_sender(server, world, monkeypatch):
    monkeypatch.setattr("slopd.daemon.people.webhooks._TIMEOUT", 0.3)
    world.environ["HOOK_SECRET"] = "a secret of the receiver"
    world.configure(webhooks=[{"url": server.url, "secret_env": "HOOK_SECRET", "events": ["daemon.started"]}])
    server.replies += [SLOW_HEADERS, [OK + b"\r\n"]]

    def is_sent_again():
        world.clock.advance(30)
        world.daemon.machine_step(False)
        return not server.replies

    wait_until(is_sent_again, 5)
