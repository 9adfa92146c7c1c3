"""A bare repository served by `git http-backend` on loopback, and a clone and worktree of it."""

import base64
import os
import shlex
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from slopd.workspace.clone import Clone, Remote
from slopd.workspace.run_git import Branches
from slopd.workspace.worktree import Worktree

TOKEN = "practice-token-0123456789"
CREDENTIAL = base64.b64encode(f"x-access-token:{TOKEN}".encode()).decode()
ENV = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1", "GIT_CONFIG_GLOBAL": os.devnull}


def shell(cwd, script):
    done = subprocess.run(["sh", "-ec", script], cwd=cwd, env=ENV, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.decode(errors="replace").rstrip()


class Backend(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.server.interfere and self.server.interfere(self):
            return
        if self.headers["Authorization"] != f"Basic {CREDENTIAL}":
            self.reply(401, {"WWW-Authenticate": "Basic"})
            return
        path, _, query = self.path.partition("?")
        env = ENV | {
            "GIT_PROJECT_ROOT": str(self.server.root),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
            "REMOTE_USER": "maintainer",
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
            "HTTP_CONTENT_ENCODING": self.headers.get("Content-Encoding", ""),
        }
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = subprocess.run(["git", "http-backend"], env=env, input=body, capture_output=True).stdout
        head, _, content = answer.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        self.reply(int(headers.pop("Status", "200")[:3]), headers, content)

    do_POST = do_GET

    def reply(self, status, headers, content=b""):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
        return True

    def log_message(self, *args):
        pass


class Origin(ThreadingHTTPServer):
    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), Backend)
        self.root, self.bare, self.desk = root, root / "repo.git", root / "desk"
        self.requests, self.interfere = [], None
        self.remote = Remote(f"http://127.0.0.1:{self.server_port}/repo.git", TOKEN)
        self.secrets = (TOKEN, CREDENTIAL)

    def create(self):
        self.desk.mkdir(parents=True)
        shell(self.desk, "git init -q --bare --template= ../repo.git; git init -q --template= -b main")
        shell(self.desk, "git config user.name maintainer; git config user.email maintainer@localhost")

    def commit(
        self, script, branch="main", on=None, message="Change things", to="../repo.git HEAD:refs/heads"
    ):
        """A person runs `script`, commits and pushes."""
        start = f"git checkout -q --detach {on}" if on else ""
        push = f"git push -qf {to}/{branch}"
        steps = [start, script, "git add -A", f"git commit -qm '{message}'", push, "git rev-parse HEAD"]
        return shell(self.desk, "\n".join(steps)).splitlines()[-1]

    def tip(self, branch):
        return shell(self.bare, f"git rev-parse -q --verify refs/heads/{branch} || true") or None


@pytest.fixture
def sh():
    return shell


@contextmanager
def serving(root):
    with Origin(root) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def beginning(tmp_path_factory):
    """The origin, empty and with its first commit, and a clone that has fetched that. Tests get copies."""
    folder = tmp_path_factory.mktemp("beginning")
    files = "seq 30 > numbers; mkdir src; echo app > src/app; echo '*.log' > .gitignore"
    with serving(folder / "origin") as origin:
        origin.create()
        shutil.copytree(origin.root, folder / "empty")
        sha = origin.commit(files, message="Begin")
        assert Clone(folder / "clone", ENV).fetch(origin.remote, "main") == sha
    return folder, sha


@pytest.fixture
def origin(tmp_path, beginning):
    with serving(shutil.copytree(beginning[0] / "empty", tmp_path / "origin")) as server:
        yield server


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path / "state: of slopd" / "clone.git", ENV)


@pytest.fixture
def publish(origin, clone):
    def commit_and_fetch(script, branch="main", **options):
        sha = origin.commit(script, branch, **options)
        assert clone.fetch(origin.remote, branch) == sha
        return sha

    return commit_and_fetch


@pytest.fixture
def receive(origin, clone, base):
    """As `publish`, but straight into the clone: for tests that are not about the server."""
    return partial(origin.commit, to=f"{shlex.quote(str(clone.path))} HEAD:refs/remotes/origin")


@pytest.fixture
def base(origin, clone, beginning):
    folder, sha = beginning
    shutil.copytree(folder / "origin", origin.root, dirs_exist_ok=True)
    shutil.copytree(folder / "clone", clone.path)
    return sha


@pytest.fixture
def worktree(clone, base, tmp_path):
    worktree = Worktree(clone, tmp_path / "worker")
    worktree.checkout(base, Branches("slopd/issue-1", "main", base))
    return worktree
