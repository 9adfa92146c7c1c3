import os
import queue
import socket
import sys
import threading
import uuid

import pytest

from slopd.service.watchdog import supervised


@pytest.fixture(params=["file", "abstract"])
def systemd(request, tmp_path, monkeypatch):
    """A listening socket, and the environment that names it."""
    if request.param == "abstract" and sys.platform != "linux":
        pytest.skip("only Linux has abstract sockets")
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    address = "notify" if request.param == "file" else f"@slopd-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address.replace("@", "\0"))
        listener.settimeout(30)
        yield listener, {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "2000"}


def is_beating():
    return any(thread.name == "watchdog" for thread in threading.enumerate())


@pytest.fixture(autouse=True)
def _the_thread_ends():
    yield
    for thread in threading.enumerate():
        if thread.name == "watchdog":
            thread.join(30)
    assert not is_beating()


def test_it_beats_only_while_alive(systemd):
    listener, environ = systemd
    answers, asked = [True, False, None, False, True], queue.Queue()

    def is_alive():
        if not answers:
            asked.put("all")
            return False
        if (answer := answers.pop(0)) is None:
            raise RuntimeError("no answer")
        return answer

    with supervised(environ, is_alive):
        asked.get(timeout=30)
    assert [listener.recv(99) for _ in range(4)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1", b"STOPPING=1"]


@pytest.mark.parametrize(
    "more", [{"WATCHDOG_USEC": ""}, {"WATCHDOG_USEC": "0"}, {"WATCHDOG_PID": str(os.getpid() + 1)}]
)
def test_unwatched_it_only_tells_of_start_and_stop(systemd, more):
    listener, environ = systemd
    with pytest.raises(KeyError), supervised(environ | more, lambda: True):
        assert not is_beating()
        raise KeyError
    assert [listener.recv(99), listener.recv(99)] == [b"READY=1", b"STOPPING=1"]


def test_without_a_socket_it_does_nothing():
    with supervised({"WATCHDOG_USEC": "2000"}, lambda: True):
        assert not is_beating()


def test_a_socket_that_is_gone_does_not_stop_the_daemon(tmp_path):
    with supervised({"NOTIFY_SOCKET": str(tmp_path / "gone"), "WATCHDOG_USEC": "9000000"}, lambda: True):
        assert is_beating()
