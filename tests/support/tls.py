"""A private certificate authority, and TLS on loopback before a world's forge."""

import select
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


class Authority:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.file = folder, folder / "ca.pem"
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = x509.Name.from_rfc4514_string(f"CN={folder.name}")
        self.file.write_bytes(self._sign(self._name, self._key, x509.BasicConstraints(True, None), 1))

    def server(self, address="127.0.0.1", days=1):
        key, path = ec.generate_private_key(ec.SECP256R1()), self.folder.with_suffix(".server")
        names = x509.SubjectAlternativeName([x509.IPAddress(ip_address(address))])
        certificate = self._sign(x509.Name.from_rfc4514_string("CN=forge"), key, names, days)
        path.write_bytes(certificate + key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(path)
        return context

    def _sign(self, name, key, extension, days):
        now = datetime.now(UTC)
        span = now - timedelta(days=9), now + timedelta(days=days)
        builder = x509.CertificateBuilder(
            self._name, name, key.public_key(), x509.random_serial_number(), *span
        )
        signed = builder.add_extension(extension, critical=False).sign(self._key, hashes.SHA256())
        return signed.public_bytes(Encoding.PEM)


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with (
            suppress(OSError),
            self.server.context.wrap_socket(self.request, server_side=True) as outer,
            socket.create_connection(("127.0.0.1", self.server.forge_port)) as inner,
        ):
            for end in (outer, inner):  # or each reply's second part waits 40 ms
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([outer, inner], [], [])[0][0]
                if not (data := source.recv(2**16)):
                    return
                (inner if source is outer else outer).sendall(data)


@contextmanager
def behind_tls(world, context):
    """The forge's own links, to git and to logs, lead through it too. Its `context` may be replaced."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Relay) as front:
        front.daemon_threads, front.context = True, context
        front.forge_port = int(world.forge.url.rpartition(":")[2])
        shared = world.repo.shared
        front.url = f"https://127.0.0.1:{front.server_address[1]}"
        shared.url, shared.api_url = front.url, shared.api_url.replace(shared.url, front.url)
        world.configure(github={"api_url": shared.api_url})
        threading.Thread(target=front.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield front
        finally:
            front.shutdown()
