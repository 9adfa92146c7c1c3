"""An installed slopd is whole: it runs the demo far from the checkout."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.forked import run_slopd

TOP = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, cwd):
    environ = {"PATH": os.environ["PATH"], "HOME": str(cwd)}
    done = subprocess.run(command, cwd=cwd, env=environ, capture_output=True, text=True, timeout=170)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, TOP, cwd=folder)
    (built,) = folder.glob("slopd-*.whl")
    return built


def git_url(folder):
    """The work tree as it is now, committed to a repository of its own."""
    copy = folder / "repository"
    for name in ("slopd", "docs", "config"):
        shutil.copytree(TOP / name, copy / name)
    for path in filter(Path.is_file, TOP.iterdir()):
        if path.name != ".git":  # a file in a linked worktree
            shutil.copy(path, copy)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=maintainer", "-c", "user.email=m@example.com", "commit", "-mAll", cwd=copy)
    return f"git+{copy.as_uri()}"


def install(source, folder):
    """Gives the environment and its slopd package."""
    folder.mkdir()
    place = folder / "venv"
    venv.create(place, symlinks=True)
    python = place / "bin" / "python"
    # A folder named in a .pth file lends its libraries, but not its own .pth files: no editable slopd.
    (libraries,) = place.glob("lib/*/site-packages")
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(
        python,
        *PIP[1:],
        "install",
        *OFFLINE,
        "--no-compile",
        "--ignore-installed",
        source(folder),
        cwd=folder,
    )
    assert run(python, "-B", "-c", "import slopd; print(slopd.__file__)", cwd=folder).startswith(
        str(libraries)
    )
    return place, libraries / "slopd"


def contents(package):
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    """The environment, and what its package held before anything had run."""
    place, package = install(git_url, tmp_path_factory.mktemp("installs") / "git")
    return place, contents(package)


@pytest.fixture
def demo(tmp_path_factory, from_git):
    """Once its issues have settled, for a user whose own settings, token and proxy would all break it."""
    home, tmp = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("tmp")
    own = home / ".slopd"
    own.mkdir()
    (own / "slopd.toml").write_text("not settings")
    plain = {"PATH": os.environ["PATH"], "HOME": str(home), "TMPDIR": str(tmp)}
    place, _ = from_git
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with socket.socket() as dead_proxy:
        dead_proxy.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{dead_proxy.getsockname()[1]}"
        users = dict.fromkeys(("http_proxy", "HTTP_PROXY", "ALL_PROXY"), proxy) | {"no_proxy": "example.com"}
        users |= {"SLOPD_HOME": str(own), "SLOPD_LIMITS__ATTEMPTS": "0", "GITHUB_TOKEN": "not a token"}
        with subprocess.Popen(
            [place / "bin" / "slopd", "demo"], cwd=home, env=plain | users, start_new_session=True, **output
        ) as process:
            try:
                told = read_until(process, "Ctrl-C")
                yield SimpleNamespace(process=process, told=told, environ=plain, own=own, tmp=tmp)
            finally:
                process.terminate()


def read_until(process, words):
    text = ""
    for line in process.stdout:
        text += line
        if words in line:
            return text
    pytest.fail(f"It ended without saying {words!r}:\n{text}")


def test_a_wheel_installs_the_same_as_a_git_url_with_the_manual_and_the_examples(from_git, tmp_path):
    place, package = install(wheel, tmp_path / "wheel")
    docs = [place / "bin" / "python", "-B", "-m", "slopd", "docs"]

    assert contents(package) == from_git[1]
    for name in ("docs", "config"):
        assert contents(package / "manual" / name) == contents(TOP / name)
    listed = run(*docs, cwd=tmp_path)
    assert str(package / "manual") in listed and "  tutorial " in listed and "config/slopd.toml" in listed
    assert run(*docs, "config/slopd.toml", cwd=tmp_path) == (TOP / "config/slopd.toml").read_text()


def test_the_demo_ignores_the_users_setup_serves_its_board_and_status_and_stays_until_ctrl_c(demo):
    told, process = demo.told, demo.process
    (link,) = [line.strip() for line in told.splitlines() if "?token=" in line]
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\S+", link)
    with chromium() as browser, browser.new_page() as page:
        page.goto(link)
        expect(page.locator("#needs-you")).to_contain_text("no write access")
        expect(page.locator("#night")).to_contain_text("Convert oven temperatures")
    beside = demo.environ | {"SLOPD_HOME": re.search(r"SLOPD_HOME=(.+)", told)[1]}
    status, why = run_slopd(["status"], beside), run_slopd(["why", "5"], beside)
    os.killpg(process.pid, signal.SIGINT)

    assert (process.stdout.read(), process.wait()) == ("", 0)
    assert "The agent is a script" in told and "As expected: 6 merged, 1 failed, 1 refused, 1 held" in told
    assert "audit is clean" in told
    assert "slopd is running" in status.stdout and "no write access" in status.stdout
    assert "attempts are used up" in why.stdout
    assert os.listdir(demo.own) == ["slopd.toml"] and os.listdir(demo.tmp) == []
