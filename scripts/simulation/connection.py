"""HTTP without `requests`, and git without GitPython. They would take half of the simulation's time."""

import shutil
import socket
import subprocess
from contextlib import suppress
from functools import cache
from types import SimpleNamespace
from typing import IO, Any, BinaryIO, Self

import requests


def launch_git(command: list[str], istream: IO[bytes], **options: Any) -> SimpleNamespace:
    """The same process, with the same environment, as `slopd.workspace.command` starts."""
    pipes: dict[str, Any] = {"stdin": istream, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    program = _git_on(options["env"]["PATH"])
    return SimpleNamespace(proc=subprocess.Popen(command, 0, program, cwd="/", **pipes, **options))


@cache
def _git_on(path: str) -> str | None:
    return shutil.which("git", path=path)


class Connection:
    """The part of PyGithub's connection class, and of its reply, that requests to the practice forge use."""

    def __init__(self, host: str, port: int, timeout: float, **_: Any) -> None:
        self.host, self._port, self._timeout = host, port, timeout
        self._stream: BinaryIO | None = None

    def request(self, verb: str, url: str, body: str | None, headers: dict[str, str], stream: bool) -> None:
        data = (body or "").encode()
        fields = {"Host": f"{self.host}:{self._port}", **headers, "Content-Length": len(data)}
        head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        try:
            self._exchange(f"{verb} {url} HTTP/1.1\r\n{head}\r\n".encode() + data)
        except (OSError, IndexError) as error:
            self.close()
            raise requests.ConnectionError(error) from None

    def _exchange(self, request: bytes) -> None:
        if not self._stream:
            with socket.create_connection((self.host, self._port), self._timeout) as connection:
                self._stream = connection.makefile("rwb")  # which keeps it open
        stream = self._stream
        stream.write(request)
        stream.flush()
        self.status = int(stream.readline().split()[1])
        lines = iter(lambda: stream.readline().decode().strip(), "")
        self._headers = [line.partition(": ")[::2] for line in lines]
        size = next((int(value) for name, value in self._headers if name.lower() == "content-length"), 0)
        self._body = stream.read(size)
        if len(self._body) < size:
            raise ConnectionResetError

    def getresponse(self) -> Self:
        return self

    def getheaders(self) -> list[tuple[str, str]]:
        return self._headers

    def read(self) -> str:
        return self._body.decode()

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with suppress(OSError):
                stream.close()
