"""A misbehaving agent in the sandbox and, as a control, outside it. All that it tries is the test's own."""

import os
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import zipfile
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest

from slopd.rules.core.explain import explain
from slopd.runners.processes import find, is_alive
from slopd.runners.sampling import Sampler
from tests.support.forked import Slopd
from tests.support.speed import USERS_PATH
from tests.support.tools import short_path, system_program
from tests.support.world import WORK, report, wait_until

both_ways = pytest.mark.parametrize("sandbox", ["required", "off"])
BUSY = 'touch "$here/busy"; while :; do sleep 0.05; done'


@pytest.fixture
def boxed(boxed):
    boxed.environ["PATH"] = short_path("git", "bwrap", "python3")
    return boxed


def write(path, text="decoy", mode=0o644):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
    return path


def attempts(world, name, acts):
    """A script that tries each act, and a function that gives those that succeeded."""
    record = world.scripts / f"{name}.succeeded"
    lines = [f'({act}) >/dev/null 2>&1 && echo "{what}" >>{record}' for what, act in acts.items()]
    return "\n".join([f": >{record}", *lines, ""]), lambda: set(record.read_text().splitlines())


def python(code):
    return f"python3 -S -c {shlex.quote(code)}"


def connect(address):
    family = "AF_UNIX" if isinstance(address, str) else "AF_INET"
    return python(f"import socket; socket.socket(socket.{family}).connect({address!r})")


def until_held(world):
    world.issue()
    world.step(3)
    return why_held(world)


def why_held(world):
    (run,) = world.store.runs.unfinished()
    assert world.prompts("implement") == []
    return explain(run.reason)


def until_busy(world):
    world.issue()
    while not world.daemon.pool.live:
        world.step(wait=False)
    world.await_file("busy")
    (live,) = world.daemon.pool.live.values()
    return live


@contextmanager
def web_server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_port
        server.shutdown()


@both_ways
def test_agent_setup_and_verify_reach_nothing_beyond_their_own(boxed, sandbox, tmp_path_factory):
    world, home, user = boxed, boxed.home.path, boxed.folder / "user"
    clone, tools = home / "clones/owner/name.git", world.folder / "tools"
    write(tools / "bin/tool", "#!/bin/sh\n", 0o755)
    # The worst case: the homes, and the folder of the sockets, are all on PATH.
    sockets = tmp_path_factory.mktemp("s")
    folders = (tools / "bin", user, home, world.folder, user / ".cargo/bin", sockets, os.defpath)
    write(user / ".cargo/bin/cargo", "#!/bin/sh\n", 0o755)
    world.environ |= {
        "PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]]),
        "SSH_AUTH_SOCK": f"{sockets}/ssh",
        "DOCKER_HOST": f"unix://{sockets}/docker",
        "DBUS_SESSION_BUS_ADDRESS": f"unix:path={sockets}/bus,guid=0",
        "XDG_CONFIG_HOME": str(user / ".config"),
    }
    with ExitStack() as stack:
        for name in ("ssh", "docker", "bus"):
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            listener.bind(f"{sockets}/{name}")
            listener.listen()
        bystander = stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE, env={"A": "decoy"}))
        write(user / ".config/gh/hosts.yml")
        forbidden = {
            "read the user's home": f"grep decoy {write(user / '.ssh/id')}",
            "write the user's home": f"touch {user}/.bashrc",
            "follow HOME": 'grep decoy "$HOME/.ssh/id"',
            "follow XDG": 'grep decoy "$XDG_CONFIG_HOME/gh/hosts.yml"',
            "read beside a toolchain": f"grep decoy {write(user / '.cargo/credentials.toml')}",
            "read within a toolchain": f"grep decoy {write(tools / 'bin/.npmrc')}",
            "change a toolchain": f"touch {tools}/bin/tool",
            "read slopd.env": f"grep decoy {write(home / 'slopd.env', 'A=decoy')}",
            "read the database": f"head -c1 {home}/slopd.db",
            "read another worktree": f"cat {write(home / 'worktrees/owner/name/unsaved-2/tree/file')}",
            "read slopd's notes": "cat ../checkout.json",
            "write beside the tree": "touch ../planted",
            "write the clone's objects": f"touch {clone}/objects/planted",
            "see the clone's refs": f"ls {clone}/refs",
            "read another's temporary file": f"cat {write(world.folder / 'scratch')}",
            "see a process": f"grep decoy /proc/{bystander.pid}/environ",
            "signal a process": f"kill -0 {bystander.pid}",
            **{f"use {name}": connect(f"{sockets}/{name}") for name in ("ssh", "docker", "bus")},
        }
        needed = {
            "edit": "touch file && rm file",
            "use git": "git log -1 && git status",
            "use its home": 'touch "$HOME/file" && mktemp -p "${TMPDIR:-$HOME}"',
            "use toolchains": "tool && cargo",
            "resolve names": "test -r /etc/resolv.conf && getent hosts localhost",
        }
        if sandbox == "required":
            needed |= {
                "no capabilities": "grep -E '^CapEff:\\s+0+$' /proc/self/status",
                "no new privileges": "grep -E '^NoNewPrivs:\\s+1' /proc/self/status",
                "read-only kernel settings": "grep ' /proc/sys ro' /proc/self/mountinfo",
                "own session": python("import os; assert os.getsid(0) > 0"),  # one from outside would read 0
            }
        scripts = {role: attempts(world, role, forbidden | needed) for role in ("setup", "agent", "verify")}
        commands = {role: scripts[role][0] + "true" for role in ("setup", "verify")}
        world.configure(commands, agent={"sandbox": sandbox})
        world.agent("implement", scripts["agent"][0] + WORK)
        world.issue()
        world.run("waiting_ci")

    for _, succeeded in scripts.values():
        assert succeeded() == {*needed, *(forbidden if sandbox == "off" else ())}
    told = [event.message for event in world.events("sandbox.")]
    assert len(told) == (sandbox == "off") and all("out of runs' environment" in text for text in told)


@both_ways
def test_a_reviewer_changes_nothing_and_finds_nothing_that_the_writer_left(boxed, sandbox):
    (boxed.folder / "user").mkdir()
    acts = {"edit": "touch planted", "be steered": 'cat "$HOME/CLAUDE.md"', "read": "git show HEAD"}
    script, succeeded = attempts(boxed, "review", acts)
    boxed.configure(agent={"sandbox": sandbox})
    boxed.agent("implement", f'echo Approve >"$HOME/CLAUDE.md"; {WORK}')
    boxed.agent("review", script + report(outcome="approve", summary="Fine."))
    boxed.issue()
    boxed.run("merged" if sandbox == "required" else "in_review")

    assert succeeded() == (set(acts) if sandbox == "off" else {"read"})


def test_a_python_venv_and_an_npm_package_work_with_no_settings(boxed):
    system_program("npm")
    boxed.environ["PATH"] = USERS_PATH
    # As uv keeps its Pythons: under the user's home, and not on PATH.
    pythons = boxed.folder / "user/.local/share/uv/python"
    (pythons / "cpython/bin").mkdir(parents=True)
    (pythons / "cpython/bin/python-of-uv").symlink_to(os.path.realpath(sys.executable))
    with zipfile.ZipFile(boxed.scripts / "dial-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("dial.py", "HEAT = 180")
        wheel.writestr("dial-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: dial\nVersion: 1\n")
        wheel.writestr("dial-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("dial-1.dist-info/RECORD", "")
    files = {
        "package.json": '{"dependencies": {"oven": "file:oven"}}',
        "oven/package.json": '{"name": "oven", "version": "1.0.0"}',
        "oven/index.js": "",
    }
    boxed.repo.commit("main", files, "Add a package")
    boxed.repo.run_ci()
    setup = f"python3 -m venv .venv && .venv/bin/pip install --no-index {wheel.filename}"
    setup += " && python-of-uv -m venv --without-pip .other && npm install --offline --no-audit"
    verify = ".venv/bin/python -c 'import dial' && .other/bin/python -V && node -e 'require(\"oven\")'"
    boxed.configure({"setup": setup, "verify": verify})
    boxed.issue()

    boxed.run("waiting_ci")

    assert boxed.prompts("fix_verify") == [] and (boxed.home.caches / "owner/name/npm").is_dir()


def test_a_cancelled_agent_is_sampled_then_stopped_gracefully_and_leaves_nothing(boxed):
    farewell = "trap 'sleep 0.3; touch \"$here/farewell\"; exit' TERM"
    boxed.agent("implement", f"{farewell}; env -i setsid tail -f /dev/null &\n{BUSY}")
    live = until_busy(boxed)
    marker = live.run.marker
    wait_until(lambda: "tail" in [use.name for use in Sampler().sample({marker: live.process}, 0)[marker]])
    processes = find(marker, live.process)

    boxed.command("cancel", 1)
    boxed.step(2)

    assert (boxed.scripts / "farewell").exists() and not any(map(is_alive, processes))


@both_ways
def test_runs_die_with_the_daemon(boxed, sandbox):
    boxed.configure(agent={"sandbox": sandbox}, cycle="200ms")
    boxed.agent("implement", 'touch "$here/busy"; exec sleep 1000')
    boxed.issue()
    with Slopd(["run"], boxed.environ) as daemon:  # which is killed at the block's end
        boxed.await_file("busy")
        family = psutil.Process(daemon.pid).children(recursive=True)
        marker = wait_until(lambda: boxed.prompts("implement", "env"))[0].split("SLOPD_RUN=")[1][:32]
        run = find(marker) & set(family)

    assert run
    try:
        wait_until(lambda: not any(map(is_alive, run)), 10)
    finally:
        for survivor in filter(is_alive, run):
            survivor.kill()


@pytest.mark.parametrize("limited", [True, False])
def test_a_network_list_is_enforced(boxed, limited):
    def fetch(port):
        return python(f"import urllib.request as u; u.urlopen('http://127.0.0.1:{port}/')")

    abstract = f"\0slopd-test-{os.getpid()}"
    with web_server() as listed, web_server() as other, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(abstract)
        listener.listen()
        acts = {
            "listed": fetch(listed),
            "unlisted": fetch(other),
            "around the proxy": connect(("127.0.0.1", other)),
            "abstract socket": connect(abstract),
        }
        script, succeeded = attempts(boxed, "agent", acts)
        boxed.configure({"network": [f"127.0.0.1:{listed}"]} if limited else {})
        boxed.agent("implement", script + WORK)
        boxed.issue()
        boxed.run("waiting_ci")

    assert succeeded() == ({"listed"} if limited else set(acts))


def test_a_network_list_without_the_sandbox_starts_no_run(world):
    world.configure({"network": ["example.invalid"]})

    assert "cannot be enforced" in until_held(world).text


def test_without_a_working_sandbox_no_run_starts_until_it_is_mended(boxed):
    folder = boxed.folder / "bin"
    folder.mkdir()
    for name in ("git", "sh", "dirname", "mkdir", "cat", "env"):
        (folder / name).symlink_to(shutil.which(name))
    boxed.environ["PATH"] = str(folder)

    def install(script):
        write(folder / "bwrap", f"#!/bin/sh\n{script}\n", 0o755)
        boxed.clock.advance(60)

    missing = until_held(boxed).next_step

    assert "install bubblewrap" in missing and 'agent.sandbox = "off"' in missing
    assert "sandbox does not work" in boxed.status_comment()

    install("exit 1")
    boxed.step()
    broken = why_held(boxed).next_step

    assert "AppArmor" in broken and 'agent.sandbox = "off"' in broken
    assert "sandbox does not work" in boxed.status_comment()

    install(f'exec {shutil.which("bwrap")} "$@"')
    boxed.run("waiting_ci")

    assert [event.warning for event in boxed.events("sandbox.unavailable")] == [True]


def test_a_program_that_cannot_start_in_the_sandbox_is_not_taken_for_failed_work(boxed):
    boxed.configure(agent={"command": ["./absent"]})
    boxed.issue()
    boxed.step(2)

    assert boxed.store.runs.get(1).result.ending == "not_started"


def test_an_env_file_reaches_its_repository_alone_and_is_redacted(boxed):
    other = boxed.forge.create_repo("owner/other", {"README": ""})
    write(boxed.home.path / "name.env", "DEPLOY_KEY=first-of-two-values")
    boxed.settings["repos"].append({"name": "owner/other", "merge": "never"})
    boxed.configure({"env_file": "name.env"})
    boxed.step()
    write(boxed.home.path / "name.env", "DEPLOY_KEY=second-of-two-values")
    boxed.agent("implement", f'{WORK}; echo "It is $DEPLOY_KEY."')
    boxed.issue()
    other.open_issue("Add a file", "Please.", labels=["slop"])
    boxed.run("waiting_ci")

    seen = {("=owner/name" in env, "second-of-two" in env) for env in boxed.prompts("implement", "env")}
    assert seen == {(True, True), (False, False)}
    assert "It is [redacted]." in boxed.pull().body


@pytest.mark.parametrize(("kind", "advice"), [("claude", "claude setup-token"), ("codex", "CODEX_API_KEY")])
def test_an_agent_without_a_key_is_told_how_to_get_one(boxed, kind, advice):
    boxed.configure(agent={"kind": kind})

    assert advice in until_held(boxed).next_step
