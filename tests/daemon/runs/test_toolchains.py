"""What works in the user's own shell works in the sandbox: real programs, in real bubblewrap."""

import base64
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from slopd.agents.environment import allowed_environment
from slopd.model.process import Launch
from slopd.runners.layout import Host, RunFolders
from slopd.runners.sandbox import probe, sandboxed
from slopd.settings.home import Home
from tests.support.tools import short_path, system_program, tool_path, unavailable
from tests.support.world import WORK

PYTHON = os.path.realpath(sys.executable)  # outside the virtual environment, which has no user site
SECRET = "s3cret-of-the-user"


@pytest.fixture(scope="module", autouse=True)
def _sandbox_works():
    if problem := probe({"PATH": os.environ["PATH"]}):
        unavailable(problem)


def write(path, text, mode=0o644):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
    return path


def program(path, says):
    return write(path, f"#!/bin/sh\necho {says}\n", 0o755)


class Machine:
    """A user's home and environment, and workers that run commands under them."""

    def __init__(self, folder):
        self.user, self.home = folder / "user", Home(folder / "slopd's home")
        self.user.mkdir()
        self.environ = {"HOME": str(self.user), "PATH": short_path("bwrap", "java", "node", "npm")}
        self.caches = self.home.caches / "owner/name"

    def on_path(self, *folders):
        self.environ["PATH"] = os.pathsep.join([*map(str, folders), self.environ["PATH"]])

    def own(self, worker=1):
        return self.home.worktrees / "owner/name" / f"issue-{worker}"

    def tree(self, worker=1):
        (self.own(worker) / "tree").mkdir(parents=True, exist_ok=True)
        return self.own(worker) / "tree"

    def run(self, command, worker=1):
        grounds = RunFolders(
            self.tree(worker), self.own(worker) / "home", self.own(worker) / "tmp", True, self.caches
        )
        launch = Launch(("sh", "-ec", command), allowed_environment(None, self.environ, ()))
        with sandboxed(launch, grounds, Host(self.home, self.environ), None) as boxed:
            return self._output(boxed.argv, boxed.env)

    def shell(self, command):
        """As the user, outside the sandbox."""
        return self._output(("sh", "-ec", command), self.environ)

    def _output(self, argv, env):
        done = subprocess.run(
            argv, env=env, cwd=self.user, input="", capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    def shows_no_secret(self):
        return not self.run(f'(env; grep -Rs "" "$HOME" {self.user}) | grep -a {SECRET} || true')


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.fixture
def mirror(tmp_path):
    """A registry on loopback with the package `dial`, for Python and for Node."""
    root, asked = tmp_path / "mirror", []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    (root / "simple/dial").mkdir(parents=True)
    with zipfile.ZipFile(root / "simple/dial/dial-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("dial.py", "def main(): print(180)")
        wheel.writestr("dial-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: dial\nVersion: 1\n")
        wheel.writestr("dial-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("dial-1.dist-info/entry_points.txt", "[console_scripts]\ndial = dial:main\n")
        wheel.writestr("dial-1.dist-info/RECORD", "")
    package = {"name": "dial", "version": "1.0.0"}
    write(root / "package/index.js", "console.log(180)")
    with tarfile.open(root / "dial.tgz", "w:gz") as tar:
        tar.add(write(root / "package/package.json", json.dumps(package)).parent, "package")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        server.url, server.asked, server.root = f"http://127.0.0.1:{server.server_port}", asked, root
        digest = base64.b64encode(hashlib.sha512((root / "dial.tgz").read_bytes()).digest()).decode()
        versions = {
            "1.0.0": package
            | {"dist": {"tarball": f"{server.url}/dial.tgz", "integrity": f"sha512-{digest}"}}
        }
        write(
            root / "dial",
            json.dumps({"name": "dial", "dist-tags": {"latest": "1.0.0"}, "versions": versions}),
        )
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def pip():
    """The suite's own pip, for a Python that may have none."""
    own = Path(pytest.__file__).parents[1] / "pip"
    return f"PIP_BREAK_SYSTEM_PACKAGES=1 {PYTHON} {own} --disable-pip-version-check -q"


@pytest.mark.parametrize("sandbox", ["required", "off"])
def test_setup_agent_and_verify_get_the_mirrors_and_room_for_a_socket(make_world, sandbox):
    world = make_world()
    world.environ |= {
        "PATH": short_path("git", "bwrap", "python3"),
        "GOPROXY": "https://go.example,direct",
        "PIP_INDEX_URL": f"https://me:{SECRET}@py.example",
    }
    check = 'test "$GOPROXY:$PIP_INDEX_URL" = https://go.example,direct: && test ${#TMPDIR} -lt 30'
    check += " && python3 -c 'import multiprocessing as m; m.Manager().shutdown()'"
    world.configure(
        {"setup": check, "verify": check}, agent={"sandbox": sandbox, "sandbox_write": [str(world.scripts)]}
    )
    world.agent("implement", f"{check} && {WORK}")
    world.issue()

    world.run("waiting_ci")

    assert world.prompts("fix_verify") == []


def test_tmpdir_is_short_and_is_the_workers_own_folder(machine):
    assert len(machine.run('echo mine >"$TMPDIR/note"; realpath "$TMPDIR"')) < 20

    assert (machine.own() / "tmp/note").read_text() == "mine\n"
    assert machine.run('ls "$TMPDIR"') == "note" and machine.run('ls "$TMPDIR"', worker=2) == ""


def test_java_has_the_runs_folders_and_the_users_options(machine):
    system_program("java")
    machine.environ |= {"JAVA_TOOL_OPTIONS": "-Doven=hot", "MAVEN_OPTS": f"-Dhttp.proxyPassword={SECRET}"}

    said, tmp = machine.run('java -XshowSettings:properties -version 2>&1; echo "$TMPDIR"').rsplit("\n", 1)

    wanted = {f"user.home = {machine.own()}/home", f"java.io.tmpdir = {tmp}", "oven = hot"}
    assert wanted <= {line.strip() for line in said.splitlines()} and machine.shows_no_secret()


def test_what_pip_installed_for_the_user_works_and_a_run_can_add_its_own(machine, mirror):
    machine.on_path(machine.user / ".local/bin", Path(sys.executable).parent)
    machine.shell(f"{pip()} install --user --no-deps --index-url {mirror.url}/simple dial")
    write(machine.user / ".local/share/keyrings/login", SECRET)

    assert machine.run(f"dial; {PYTHON} -c 'import dial'") == "180" and machine.shows_no_secret()

    again = f"{pip()} install --user --no-deps --force-reinstall --index-url {mirror.url}/simple dial"
    assert machine.run(f"{again}; command -v dial") == f"{machine.own()}/home/.local/bin/dial"


@pytest.mark.parametrize("where", ["variable", "file", "folder"])
def test_pip_uses_the_users_mirror(machine, mirror, where):
    machine.on_path(Path(sys.executable).parent)
    if where == "file":
        text = f"[global]\nindex-url = {mirror.url}/simple\nextra-index-url = http://me:{SECRET}@127.0.0.1:1/"
        write(machine.user / ".config/pip/pip.conf", text)
    elif where == "variable":
        machine.environ["PIP_INDEX_URL"] = f"{mirror.url}/simple"
    else:
        machine.environ |= {"PIP_FIND_LINKS": str(mirror.root / "simple/dial"), "PIP_NO_INDEX": "1"}

    assert machine.run(f"{pip()} download --retries 0 dial; ls") == "dial-1-py3-none-any.whl"
    assert machine.shows_no_secret()


def test_the_users_npm_registry_yields_to_the_projects_and_its_token_stays_behind(machine):
    system_program("npm")
    write(machine.user / ".npmrc", f"registry=https://user.example/\n//user.example/:_authToken={SECRET}\n")
    write(machine.tree(2) / ".npmrc", "registry=https://project.example/\n")

    asked = [machine.run("npm config get registry", worker) for worker in (1, 2)]

    assert asked == ["https://user.example/", "https://project.example/"] and machine.shows_no_secret()


def test_pnpm_downloads_once_and_one_workers_edit_stays_its_own(machine, mirror):
    (machine.user / "bin").mkdir()
    (machine.user / "bin/pnpm").symlink_to(tool_path("pnpm/bin/pnpm.cjs"))
    machine.on_path(machine.user / "bin")
    machine.environ["npm_config_registry"] = mirror.url
    install = """echo '{"dependencies": {"dial": "1.0.0"}}' >package.json
        pnpm install --silent --config.update-notifier=false; node node_modules/dial"""

    machine.run(f"{install}; echo 'console.log(0)' >>node_modules/dial/index.js")

    assert machine.run(install, worker=2) == "180" and mirror.asked.count("/dial.tgz") == 1
    assert not list(machine.tree().rglob(".pnpm-store"))


def test_a_package_manager_that_corepack_holds_for_the_user_is_the_one_that_runs(machine):
    machine.on_path(tool_path("corepack").parent / ".bin")
    held = machine.user / ".cache/node/corepack"
    write(held / "lastKnownGood.json", '{"pnpm": "9.9.9"}')
    write(held / "v1/pnpm/9.9.9/bin/pnpm.cjs", "console.log('held')")
    write(held / "v1/pnpm/9.9.9/.corepack", '{"bin": {"pnpm": "./bin/pnpm.cjs"}, "hash": "sha512.0"}')
    command = "COREPACK_ENABLE_NETWORK=0 corepack pnpm"

    assert machine.run(command) == machine.shell(command) == "held"


@pytest.mark.parametrize("mode", ["shims", "activated"])
def test_mise_gives_the_global_version_or_the_projects_and_none_of_its_secrets(machine, mode):
    if (sys.platform, os.uname().machine) != ("linux", "x86_64"):
        pytest.skip("mise is pinned for Linux on x86-64 only")
    machine.on_path(tool_path("@jdxcode/mise-linux-x64/bin"))
    data = machine.user / ".local/share/mise"
    for version in ("18.0.0", "22.0.0"):
        program(data / f"installs/node/{version}/bin/node", version)
    write(machine.user / ".config/mise/config.toml", f'[tools]\nnode = "18"\n[env]\nKEY = "{SECRET}"\n')
    machine.shell("MISE_OFFLINE=1 mise reshim")
    machine.on_path(data / ("shims" if mode == "shims" else "installs/node/18.0.0/bin"))
    write(machine.tree(2) / "mise.toml", '[tools]\nnode = "22"\n[env]\nOVEN = "hot"\n')

    assert [machine.run("MISE_OFFLINE=1 node", worker) for worker in (1, 2)] == ["18.0.0", "22.0.0"]
    assert machine.run('mkdir "$HOME/.local/share/mise/installs/node/24.0.0"') == ""
    assert machine.shows_no_secret()


def test_pins_and_gems_are_found_from_the_runs_home(machine):
    write(machine.user / ".tool-versions", "nodejs 22.0.0 system # a note\n")
    write(machine.user / ".rustup/settings.toml", 'default_toolchain = "beta"')
    program(machine.user / ".rustup/toolchains/beta/bin/rustc", "beta")
    write(machine.user / ".gem/ruby/3.3.0/gems/dial-1/lib/dial.rb", "HEAT")
    write(machine.user / ".gem/credentials", SECRET)

    said = machine.run(
        """cd; tail -1 .tool-versions; .rustup/toolchains/beta/bin/rustc; mkdir .rustup/toolchains/nightly
        grep -q beta .rustup/settings.toml; cat .gem/ruby/3.3.0/gems/dial-1/lib/dial.rb"""
    )

    assert said.splitlines() == ["nodejs 22.0.0 system", "beta", "HEAT"] and machine.shows_no_secret()


def test_downloads_are_shared_but_not_what_a_worker_builds(machine):
    shared = """~/.cargo/registry/cache ~/.m2/repository/cached ~/.gradle/caches/modules-2 ~/.yarn/berry/cache
        ~/.cache/node/corepack/v1 "${POETRY_CACHE_DIR:-$HOME/poetry}" """.replace("\n", "")
    private = '~/.cargo/registry/src ~/.m2/repository/installed ~/.gradle "${POETRY_VIRTUALENVS_PATH:-$HOME}"'
    machine.run(f'for f in {shared} {private}; do mkdir -p "$f"; touch "$f/mark"; done')
    look = f'for f in {shared} {private}; do test -e "$f/mark" && printf y || printf n; done'

    assert machine.run(look, worker=2) == "yyyyyynnnn"

    shutil.rmtree(machine.home.caches)
    machine.caches = None
    machine.run(f"mkdir -p {shared}", worker=2)


def test_a_changed_mirror_arrives_but_what_a_run_wrote_or_linked_is_left_alone(machine):
    for address in ("old", "new"):
        write(machine.user / ".npmrc", f"registry=https://{address}.example/")
        assert machine.run("tail -1 ~/.npmrc") == f"registry=https://{address}.example/"
    elsewhere = write(machine.user / "elsewhere/kept", "as it was")
    machine.run(f"cd; echo fund=false >>.npmrc; ln -s {elsewhere.parent} .pip; ln -s {elsewhere} .gemrc")
    write(machine.user / ".pip/pip.conf", "[global]\nindex-url = https://py.example/")
    write(machine.user / ".gemrc", ":sources: [https://gems.example/]")

    assert machine.run("tail -1 ~/.npmrc") == "fund=false"
    assert list(elsewhere.parent.iterdir()) == [elsewhere] and elsewhere.read_text() == "as it was"
