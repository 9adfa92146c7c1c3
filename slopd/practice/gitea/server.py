"""A throw-away Gitea on loopback, with an account for each part that people play."""

import json
import os
import secrets
import socket
import subprocess
import threading
import time
from base64 import b64encode
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from slopd.model.process import Launch
from slopd.runners.local import run_process

BOT = "slopd"  # the account that a practice daemon signs in as
SCOPES = ("write:repository", "write:issue", "read:user")
_ADMIN = "site-admin"
_START_SECONDS = 120
# Its queues gather work for up to two seconds, unless a batch is full.
_SETTINGS = """\
RUN_MODE = prod
WORK_PATH = `{folder}`
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = {is_root}
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = {port}
ROOT_URL = http://127.0.0.1:{port}/
DISABLE_SSH = true
OFFLINE_MODE = true
LANDING_PAGE = explore
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 30000
[security]
INSTALL_LOCK = true
PASSWORD_HASH_ALGO = pbkdf2_v1
[service]
DISABLE_REGISTRATION = true
[oauth2]
ENABLED = false
[indexer]
ISSUE_INDEXER_TYPE = db
[queue]
TYPE = channel
BATCH_LENGTH = 1
[webhook]
ALLOWED_HOST_LIST = loopback
[cron.update_checker]
ENABLED = false
[log]
LEVEL = Warn
"""


class GiteaError(Exception):
    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Gitea:
    def __init__(self, folder: Path, port: int) -> None:
        self.folder, self.port, self.url = folder, port, f"http://127.0.0.1:{port}"
        self.password = secrets.token_hex(8)  # of every account
        self.admin_token = ""

    def call(self, verb: str, path: str, body: Any = None, by: str = _ADMIN) -> Any:
        return self._call(verb, path, body, {"Authorization": f"token {self.admin_token}", "Sudo": by})

    def add_user(self, login: str) -> None:
        account = {"username": login, "email": f"{login}@example.org", "password": self.password}
        self.call("POST", "/admin/users", {**account, "must_change_password": False})

    def token(self, login: str, scopes: tuple[str, ...] = SCOPES) -> str:
        basic = {"Authorization": f"Basic {b64encode(f'{login}:{self.password}'.encode()).decode()}"}
        wanted = {"name": secrets.token_hex(4), "scopes": scopes}
        return str(self._call("POST", f"/users/{login}/tokens", wanted, basic)["sha1"])

    def is_up(self) -> bool:
        with suppress(GiteaError):
            return "version" in self._call("GET", "/version", None, {})
        return False

    def _call(self, verb: str, path: str, body: Any, headers: Mapping[str, str]) -> Any:
        sent = {**headers, "Content-Type": "application/json"}
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
                connection.request(verb, f"/api/v1{path}", None if body is None else json.dumps(body), sent)
                reply = connection.getresponse()
                text = reply.read().decode()
        except (OSError, HTTPException) as error:
            raise GiteaError(f"Gitea did not answer {verb} {path}: {error}") from None
        if reply.status >= 300:
            raise GiteaError(f"Gitea refused {verb} {path}: {reply.status} {text[:300]}", reply.status)
        return json.loads(text) if text.strip() else None


@contextmanager
def running_gitea(program: str, folder: Path, more_settings: str = "") -> Iterator[Gitea]:
    """It keeps everything in `folder`, and gets none of the user's environment.

    It is started as a run is, so its children end with it, and on Linux it cannot outlive this process.
    """
    with socket.create_server(("127.0.0.1", 0)) as free:
        gitea = Gitea(folder, free.getsockname()[1])
    folder.mkdir(parents=True, exist_ok=True)
    settings, said, stop = folder / "app.ini", deque[str](maxlen=3), threading.Event()
    usual = _SETTINGS.format(folder=folder, port=gitea.port, is_root=os.geteuid() == 0)
    settings.write_text(usual + more_settings, encoding="utf-8")
    command = (os.path.abspath(program), "--work-path", str(folder), "--config", str(settings))
    env = {"PATH": os.environ.get("PATH", os.defpath), "HOME": str(folder), "USER": "gitea"}
    with ThreadPoolExecutor(1, "gitea") as thread:
        server = thread.submit(
            run_process,
            Launch((*command, "web"), env),
            folder,
            marker=secrets.token_hex(16),
            stop=stop,
            on_start=lambda _: None,
            on_line=said.append,
            grace=0.1,  # its data is thrown away
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not gitea.is_up():
                if server.done() or time.monotonic() > deadline:
                    stop.set()
                    why = server.exception() or " ".join(said)[-500:] or "it said nothing"
                    raise GiteaError(f"{program} did not start: {why}")
                time.sleep(0.1)
            _add_admin(gitea, command, env)
            yield gitea
        finally:
            stop.set()


def _add_admin(gitea: Gitea, command: tuple[str, ...], env: Mapping[str, str]) -> None:
    account = ["--username", _ADMIN, "--email", f"{_ADMIN}@example.org", "--password", gitea.password]
    create = [*command, "admin", "user", "create", "--admin", "--must-change-password=false", *account]
    done = subprocess.run(
        create, env=env, capture_output=True, text=True, timeout=_START_SECONDS, start_new_session=True
    )
    if done.returncode:
        raise GiteaError(f"Gitea made no admin: {(done.stdout + done.stderr)[-500:].strip()}")
    gitea.admin_token = gitea.token(_ADMIN, ("all",))
