"""Settings, TLS and the API key."""

import asyncio
import ssl
import subprocess
import sys
from contextlib import closing, suppress

import pytest
from temporalio.client import Client

from slopd.runners.temporal import Queue, Unreachable
from slopd.settings.temporal import TemporalSettings
from tests.daemon.runs.hosts.cluster import make_certificate


def test_mutual_tls_and_the_api_key_reach_the_client(tmp_path, address, monkeypatch):
    """Through a proxy that ends TLS in front of the server, and takes no client without a certificate."""
    authority = make_certificate(tmp_path, "authority")
    for name in ("server", "client"):
        make_certificate(tmp_path, name, authority)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "authority.pem")
    tls.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    tls.set_alpn_protocols(["h2"])
    names, keys, connect = set(), [], Client.connect
    tls.verify_mode, tls.sni_callback = ssl.CERT_REQUIRED, lambda _, name, __: names.add(name)
    monkeypatch.setattr(Client, "connect", lambda *a, **k: keys.append(k["api_key"]) or connect(*a, **k))

    async def pump(source, sink):
        with closing(sink), suppress(OSError):
            while data := await source.read(65_536):
                sink.write(data)

    async def relay(reader, writer):
        behind = await asyncio.open_connection(*address.split(":"))
        with suppress(asyncio.CancelledError):
            await asyncio.gather(pump(reader, behind[1]), pump(behind[0], writer))

    def offer(port, **options):
        options |= {"tls_ca": tmp_path / "authority.pem", "tls_server_name": "server.test"}
        settings = TemporalSettings(address=f"127.0.0.1:{port}", task_queue="tls", **options)
        with closing(Queue(settings, "the-api-key", "slopd")) as queue:
            queue.offer("1-tls")
            queue.offer("1-tls")
            return queue.look("1-tls").is_open, queue.look("2-tls").is_open

    async def main():
        port = (await asyncio.start_server(relay, "127.0.0.1", 0, ssl=tls)).sockets[0].getsockname()[1]
        own = {"tls_cert": tmp_path / "client.pem", "tls_key": tmp_path / "client.key"}
        assert await asyncio.to_thread(offer, port, **own) == (True, False)
        with pytest.raises(Unreachable):
            await asyncio.to_thread(offer, port)

    asyncio.run(main())
    assert names == {"server.test"} and set(keys) == {"the-api-key"}


@pytest.mark.parametrize(
    ("table", "words"),
    [({}, "Set `address`"), ({"slots": 2}, "needs an address"), ({"address": "127.0.0.1:1"}, "HOSTS_SECRET")],
)
def test_a_worker_says_what_its_settings_lack(world, table, words):
    world.configure(temporal=table)
    done = world.cli("worker", "--name", "a")
    assert done.returncode == 2 and words in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("command", "imports"), [("run", "sys, slopd.daemon.boot, slopd.web.server"), ("worker", "sys")]
)
def test_only_the_table_needs_the_extra_and_one_line_says_what_to_install(world, command, imports):
    world.configure(temporal={"address": "127.0.0.1:1"})
    program = (
        f"import {imports}; assert 'temporalio' not in sys.modules\n"
        "sys.modules['temporalio'] = None; from slopd.cli.main import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, command], env=world.environ, capture_output=True, text=True
    )
    assert done.returncode == 2 and "'.[temporal]'" in done.stderr and done.stderr.count("\n") == 1
