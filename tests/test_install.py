"""An installed slopd is whole: it runs the demo far from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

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
    shutil.copytree(TOP / "slopd", copy / "slopd")
    for path in filter(Path.is_file, TOP.iterdir()):
        if path.name != ".git":  # a file in a linked worktree
            shutil.copy(path, copy)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=maintainer", "-c", "user.email=m@example.com", "commit", "-mAll", cwd=copy)
    return f"git+{copy.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_slopd_runs_the_demo(tmp_path, source):
    place = tmp_path / "venv"
    venv.create(place, symlinks=True)
    python = place / "bin" / "python"
    # A folder named in a .pth file lends its libraries, but not its own .pth files: no editable slopd.
    (libraries,) = place.glob("lib/*/site-packages")
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", source(tmp_path), cwd=tmp_path)

    told = run(place / "bin" / "slopd", "demo", "--exit", cwd=tmp_path)

    assert "As expected: 5 merged, 1 failed, 1 refused" in told and "audit is clean" in told
    assert run(python, "-c", "import slopd; print(slopd.__file__)", cwd=tmp_path).startswith(str(libraries))
