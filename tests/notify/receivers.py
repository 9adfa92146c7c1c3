"""Where alerts arrive: a web hook on loopback, and stand-ins for the desktop's programs."""

import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "hook-token-0123456789"


class Hook(ThreadingHTTPServer):
    """Answers with the queued statuses and then 200, but only while `answering` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{TOKEN}"
        self.received, self.statuses, self.answering = [], [], threading.Event()
        self.answering.set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A sender that gave up has closed its end."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server
        hook.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        hook.answering.wait()
        self.send_response(hook.statuses.pop(0) if hook.statuses else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


class Desktop:
    """A folder for PATH, whose programs keep their arguments."""

    def __init__(self, folder):
        self.folder, self._log = folder, folder / "calls"
        folder.mkdir()
        self._log.touch()

    def install(self, code=0):
        for name in ("notify-send", "terminal-notifier"):
            (self.folder / name).write_text(
                f"#!{sys.executable} -IS\nimport json, os, sys\n"
                f"call = dict(argv=[{name!r}, *sys.argv[1:]], environ=dict(os.environ))\n"
                f"open({str(self._log)!r}, 'a').write(json.dumps(call) + '\\n')\nsys.exit({code})\n"
            )
            (self.folder / name).chmod(0o755)

    def uninstall(self):
        for name in ("notify-send", "terminal-notifier"):
            (self.folder / name).unlink()

    @property
    def calls(self):
        return [json.loads(line) for line in self._log.read_text().splitlines()]
