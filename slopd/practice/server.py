"""HTTP/1.1 on a loopback port."""

import gzip
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus

from slopd.practice.wire import Reply

# Takes the method, target, headers and body. None drops the connection.
Answer = Callable[[str, str, dict[str, str], bytes], Reply | None]


class Server(socketserver.ThreadingTCPServer):
    """Unlike ThreadingHTTPServer it looks up no host name at the start, and stops without polling."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, answer: Answer, port: int) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self.answer = answer
        self.port: int = self.server_address[1]
        self.connections: dict[socket.socket, threading.Thread] = {}
        self.stopping = False
        self._thread = threading.Thread(target=self._accept, name="forge", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.stopping = True
        socket.create_connection(("127.0.0.1", self.port)).close()  # wakes the accepting thread
        self._thread.join()
        self.server_close()
        for connection, thread in self.connections.copy().items():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join(5)

    def _accept(self) -> None:
        while not self.stopping:
            self.handle_request()


class Handler(socketserver.StreamRequestHandler):
    """Not http.server's, whose parser of headers took a third of the forge's time."""

    server: Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self.server.connections[self.connection] = threading.current_thread()
        try:
            with suppress(OSError, EOFError, ValueError):  # clients are killed at any instant
                while not self.server.stopping and self._exchange():
                    pass
        finally:
            del self.server.connections[self.connection]

    def _exchange(self) -> bool:
        """Whether the connection stays open."""
        method, target, version = self._line().split()
        fields = (line.partition(":") for line in iter(self._line, ""))
        headers = {name.lower(): value.strip() for name, _, value in fields}
        if headers.get("expect", "").lower() == "100-continue":
            self.wfile.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        if not (reply := self.server.answer(method, target, headers, self._read_body(headers))):
            return False
        self._send(reply)
        return version == "HTTP/1.1" and headers.get("connection", "").lower() != "close"

    def _line(self) -> str:
        if not (line := self.rfile.readline(65_536)).endswith(b"\n"):
            raise EOFError
        return line.decode("latin-1").strip()

    def _read_body(self, headers: dict[str, str]) -> bytes:
        if headers.get("transfer-encoding") == "chunked":
            chunks = []
            while size := int(self._line(), 16):
                chunks.append(self._read(size + 2)[:-2])
            self._line()
            body = b"".join(chunks)
        else:
            body = self._read(int(headers.get("content-length", 0)))
        return gzip.decompress(body) if headers.get("content-encoding") == "gzip" else body

    def _read(self, size: int) -> bytes:
        data = self.rfile.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _send(self, reply: Reply) -> None:
        headers = dict(reply.headers)
        if reply.stream is not None:
            headers["transfer-encoding"] = "chunked"
        elif reply.status not in (204, 304):
            headers["content-length"] = str(len(reply.body))
        lines = [f"HTTP/1.1 {reply.status} {HTTPStatus(reply.status).phrase}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        self.wfile.write("\r\n".join([*lines, "", ""]).encode() + reply.body)
        if reply.stream is not None:
            for chunk in filter(None, reply.stream):
                self.wfile.write(b"%x\r\n%s\r\n" % (len(chunk), chunk))
            self.wfile.write(b"0\r\n\r\n")
