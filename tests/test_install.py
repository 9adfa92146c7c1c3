"""An installed slopd is whole: it runs the demo far from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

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


def test_a_wheel_and_a_git_url_install_the_same_slopd_and_it_runs_the_demo(tmp_path):
    (_, from_wheel), (place, from_git) = (install(way, tmp_path / way.__name__) for way in (wheel, git_url))
    assert contents(from_wheel) == contents(from_git)

    told = run(place / "bin" / "slopd", "demo", "--exit", cwd=tmp_path)

    assert "As expected: 5 merged, 1 failed, 1 refused" in told and "audit is clean" in told
