"""Finds the parts of the user's toolchains that a run needs, and leaves out the credentials beside them."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from slopd.runners.policy import real

# Version managers: the variable, its default under the user's home, and the parts that hold programs.
_MANAGERS = (
    ("PYENV_ROOT", ".pyenv", "bin libexec plugins pyenv.d shims version versions"),
    ("RBENV_ROOT", ".rbenv", "bin libexec plugins rbenv.d shims version versions"),
    ("NVM_DIR", ".nvm", "alias nvm.sh nvm-exec versions"),
    ("VOLTA_HOME", ".volta", "bin tools layout.v3 layout.v4"),
    ("NODENV_ROOT", ".nodenv", "bin libexec plugins nodenv.d shims version versions"),
    ("ASDF_DATA_DIR", ".asdf", "bin installs lib libexec plugins shims"),
    ("SDKMAN_DIR", ".sdkman", "bin candidates contrib etc libexec src var"),
)
_PINS = ".tool-versions .python-version .ruby-version .node-version .nvmrc"  # found from a folder below
# Variables whose paths are needed whole.
_NAMED = """
    ANDROID_HOME DEVELOPER_DIR DOTNET_ROOT GEM_PATH GOROOT JAVA_HOME MAVEN_HOME PKG_CONFIG_PATH SDKROOT
    SSL_CERT_FILE SSL_CERT_DIR CURL_CA_BUNDLE REQUESTS_CA_BUNDLE NODE_EXTRA_CA_CERTS GIT_SSL_CAINFO PIP_CERT
    CODEX_CA_CERTIFICATE
"""
# The last is Maven's.
_BESIDE_BIN = ("lib", "lib64", "libexec", "include", "pyvenv.cfg", "boot", "conf/logging")
_WHOLE_IF = ("pkg/tool", "lib/jvm.cfg", "jre/lib")  # a Go or a Java installation
_CREDENTIALS = """
    .env .env.* *.env .netrc .npmrc .pypirc .git-credentials .ssh .aws credentials credentials.* auth.json
    .credentials.json pip.conf
"""
_NESTED_CREDENTIALS = "*/pip.conf */*/etc/npmrc"  # in a manager's installations


class Toolchains:
    def __init__(self, may_show: Callable[[Path], bool], is_shown: Callable[[Path], bool]) -> None:
        self._may_show, self._is_shown = may_show, is_shown
        self._followed: set[Path] = set()
        self._searched: set[Path] = set()
        self.paths: set[Path] = set()
        self.credentials: set[Path] = set()
        self.variables: dict[str, str] = {}  # where the managers are, now that HOME is elsewhere

    def add_environment(self, env: Mapping[str, str], user_home: Path) -> None:
        for variable, default, parts in _MANAGERS:
            root = Path(env.get(variable) or user_home / default)
            if root.is_absolute() and os.path.isdir(root):
                self.variables[variable] = str(root)
                for part in parts.split():
                    self.show_installs(root / part)
        for name in _PINS.split():
            self.show(user_home / name)
        for name in _NAMED.split():
            for path in _paths(env.get(name, "")):
                self.show(path)
        # uv finds these on PATH, and so stays free to download others into the run's own home.
        data = Path(env.get("XDG_DATA_HOME") or user_home / ".local/share")
        pythons = matches(Path(env.get("UV_PYTHON_INSTALL_DIR") or data / "uv/python"), "*/bin")
        search = os.pathsep.join([env.get("PATH", os.defpath), *map(str, sorted(pythons, reverse=True))])
        self.variables["PATH"] = search
        for folder in _paths(search):
            self.add_folder(folder)

    def add_mirror(self, value: str) -> None:
        """A mirror may be a folder on this machine, or come with a CA bundle."""
        for word in re.split(r"[\s,|]+", value):
            self.show(Path(unquote(word.removeprefix("file://")) if word.startswith("file://") else word))

    def show_installs(self, folder: Path) -> None:
        self.show(folder, _NESTED_CREDENTIALS)

    def add_command(self, argv: Sequence[str]) -> None:
        """Its program, and the files that its arguments name, as `FILE` or `--option=FILE`."""
        for word in argv:
            path = Path(word.partition("=")[2] if word.startswith("-") else word)
            if path.is_absolute() and os.path.isfile(path):
                self.add_program(path)

    def add_program(self, path: Path) -> None:
        if not self.show(path) or (target := real(path)) in self._followed:
            return
        self._followed.add(target)
        for place in (path, target):  # a virtual environment's python is a link out of it
            if "node_modules" in place.parts:  # the outermost, where npm hoists dependencies to
                self.show(Path(*place.parts[: place.parts.index("node_modules") + 1]))
            elif place.parent.name == "bin":
                self._add_prefix(place.parent.parent)
        if interpreter := _interpreter(target):
            self.add_program(interpreter)

    def add_folder(self, folder: Path) -> None:
        if not self.show(folder):
            return
        if folder.name in ("bin", "sbin"):
            self._add_prefix(folder.parent)
        shown = self._is_shown(place := real(folder))  # then only a link can lead to something that is not
        if shown and place in self._searched:  # as /bin and /usr/bin often are one
            return
        self._searched.add(place)
        for entry in (entry for entry in matches(folder, "*") if not shown or os.path.islink(entry)):
            if not self._is_shown(real(entry)) and os.path.isfile(entry) and os.access(entry, os.X_OK):
                self.add_program(entry)

    def _add_prefix(self, prefix: Path) -> None:
        if prefix in self._followed or not self._may_show(prefix):
            return
        self._followed.add(prefix)
        if any(os.path.exists(prefix / sign) for sign in _WHOLE_IF) and not self._is_shown(prefix):
            self.show(prefix)
        for part in _BESIDE_BIN:
            self.show(prefix / part)
        if prefix.name != ".local":  # whose `share` holds keyrings and applications' data
            self.show(prefix / "share")
        if os.path.exists(prefix / "pyvenv.cfg"):
            self.show(prefix / "bin")
            self.add_program(prefix / "bin/python")

    def show(self, path: Path, nested: str = "") -> bool:
        if path in self.paths:
            return True
        if not (path.is_absolute() and os.path.exists(path) and self._may_show(path)):
            return False
        self.paths.add(path)
        if os.path.isdir(path) and not self._is_shown(real(path)):
            for pattern in f"{_CREDENTIALS} {nested}".split():
                self.credentials.update(found for found in matches(path, pattern) if not _is_code(found))
        return True


def _is_code(path: Path) -> bool:
    return path.suffix in (".py", ".js", ".h") or (os.path.isfile(path) and os.access(path, os.X_OK))


def _paths(value: str) -> Iterator[Path]:
    return (Path(part) for part in value.split(os.pathsep) if os.path.isabs(part))


def matches(folder: Path, pattern: str) -> list[Path]:
    try:
        return list(folder.glob(pattern))
    except OSError:
        return []


def _interpreter(script: Path) -> Path | None:
    with suppress(OSError), script.open("rb") as file:
        line = file.readline(256)
        if line.startswith(b"#!") and b"\0" not in line and (words := line[2:].split()):
            return Path(os.fsdecode(words[0]))
    return None
