import os
import plistlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from slopd.service.environment import missing_interpreter, search_path
from slopd.service.launchd import Launchd
from slopd.service.lock import only_instance
from slopd.service.manager import Service, ServiceError
from slopd.service.systemd import Systemd
from slopd.settings.home import Home
from tests.support.tools import system_program

EXAMPLE = Service(
    "/home/you/slopd/.venv/bin/python",
    Home(Path("/home/you/.slopd")),
    "/home/you/.local/bin:/usr/local/bin:/usr/bin:/bin",
)
NAMES = ["plain", "two words 100%h é <a&b>;", '$HOME ${USER} it\'s "so" \\n %%']


def service_in(folder):
    folder.mkdir()
    (folder / "python").symlink_to(sys.executable)
    return Service(str(folder / "python"), Home(folder / "state"), f"{folder}:/usr/bin")


def verify(unit, tmp_path):
    (tmp_path / "slopd.service").write_text(unit)
    argv = [system_program("systemd-analyze"), "--user", "verify", "--recursive-errors=no", "./slopd.service"]
    env = {"HOME": str(tmp_path), "XDG_RUNTIME_DIR": str(tmp_path), "SYSTEMD_LOG_LEVEL": "debug"}
    return subprocess.run(argv, cwd=tmp_path, env=env, capture_output=True, text=True)


@pytest.mark.parametrize(("manager", "file"), [(Systemd, "slopd.service"), (Launchd, "slopd.plist")])
def test_the_examples_are_what_slopd_writes(manager, file):
    assert (Path(__file__).parents[2] / "config" / file).read_text() == manager({}).render(EXAMPLE)


@pytest.mark.parametrize("name", NAMES)
def test_systemd_reads_the_unit_as_meant(name, tmp_path):
    service = service_in(tmp_path / name)
    done = verify(Systemd({}).render(service), tmp_path)
    assert done.returncode == 0, done.stderr[-2000:]
    read = {line.strip() for line in done.stdout.splitlines()}
    assert {f"Environment: {key}={value}" for key, value in service.environment.items()} <= read
    assert {"Type: notify", "Restart: on-failure", "KillMode: mixed", "OOMPolicy: continue"} <= read
    (line,) = (line.removeprefix("Command Line: ") for line in read if line.startswith("Command Line: "))
    # systemd prints the words quoted for a shell, and turns $$ into $ only when it starts them.
    words = subprocess.check_output(["/bin/sh", "-c", f"printf '%s\\n' {line}"], text=True).splitlines()
    assert not any("$" in word.replace("$$", "") for word in words)
    argv = [word.replace("$$", "$") for word in words]
    assert argv[-5:] == ["-E", "-P", "-m", "slopd", "run"]
    started = subprocess.check_output([*argv[:-3], "-c", "import sys; print(sys.executable)"], text=True)
    assert started == f"{service.python}\n"


@pytest.mark.parametrize(("right", "wrong"), [("KillMode=", "KilMode="), ("/python ", "/pithon ")])
def test_systemd_refuses_a_misspelling(right, wrong, tmp_path):
    done = verify(Systemd({}).render(service_in(tmp_path / "plain")).replace(right, wrong), tmp_path)
    assert done.returncode == 1
    assert wrong.strip("= ") in done.stderr


def test_systemd_does_not_restart_on_bad_settings():
    assert re.search("^RestartPreventExitStatus=2$", Systemd({}).render(EXAMPLE), re.MULTILINE)


@pytest.mark.parametrize("name", NAMES)
def test_the_plist_keeps_paths_whole(name, tmp_path):
    service = service_in(tmp_path / name)
    agent = plistlib.loads(Launchd({}).render(service).encode())
    assert agent["ProgramArguments"][0] == service.python
    assert agent["EnvironmentVariables"] == service.environment
    assert agent["KeepAlive"] == {"SuccessfulExit": False}


def test_under_launchd_what_needs_a_person_exits_0_and_other_failures_do_not(tmp_path):
    agent = plistlib.loads(Launchd({}).render(Service(sys.executable, Home(tmp_path), "/nowhere")).encode())

    def start(settings, **more):
        (tmp_path / "slopd.toml").write_text(settings)
        env = {"HOME": str(tmp_path), **agent["EnvironmentVariables"], **more}
        return subprocess.run(agent["ProgramArguments"], env=env, capture_output=True, text=True)

    bad = start('cycle = "soon"')
    with only_instance(Home(tmp_path)):
        sound = (
            'repos = ["owner/name"]\n[github]\napi_url = "http://127.0.0.1:9"\n[agent]\ncommand = ["true"]'
        )
        second = start(sound, PATH=os.environ["PATH"], GITHUB_TOKEN="unused")
    assert (bad.returncode, second.returncode) == (0, 1)
    assert "cycle" in bad.stderr and "already running" in second.stderr


@pytest.mark.parametrize("name", ["/a\nExecStartPre=/bin/true", os.fsdecode(b"/a\xff")])
def test_a_path_that_no_unit_can_hold_is_refused(name):
    with pytest.raises(ServiceError, match="cannot hold the path"):
        Service(sys.executable, Home(Path(name)), "/bin")


def test_the_path_is_absolute_and_outlasts_the_shell(tmp_path):
    (tmp_path / "node").mkdir()
    (tmp_path / "run").mkdir()
    (tmp_path / "run/42").symlink_to(tmp_path / "node")
    shell = {"PATH": f"/tools:.::bin:{tmp_path}/run/42:/tools/", "XDG_RUNTIME_DIR": f"{tmp_path}/run"}
    assert search_path(shell, []).split(":")[:3] == ["/tools", f"{tmp_path}/node", "/usr/local/bin"]


@pytest.mark.parametrize(
    ("line", "missing"),
    [("#!/usr/bin/env -S A=b nod -x", "nod"), ("#!/no/node", "/no/node"), ("#!/bin/sh", None), ("ELF", None)],
)
def test_a_script_names_its_interpreter(line, missing, tmp_path):
    (tmp_path / "agent").write_text(f"{line}\n")
    assert missing_interpreter(str(tmp_path / "agent"), str(tmp_path)) == missing
