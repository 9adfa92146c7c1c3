"""The environment that the service will have, as against the shell's."""

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path

from slopd.model.mirror import harmless_mirrors
from slopd.service.manager import UNWRITABLE, Service
from slopd.settings import certificates

_SYSTEM_FOLDERS = ("/usr/local/bin", "/usr/bin", "/bin", "/usr/sbin", "/sbin")
# The manager supplies these. With the last two, gh finds its keyring.
_SESSION = ("HOME", "USER", "LOGNAME", "SHELL", "XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS")
# Shell patterns: what the daemon itself reads, and what nobody would miss.
_DAEMONS = (
    "SLOPD_*",
    "GITHUB_TOKEN",
    "GH_TOKEN",
    "GH_CONFIG_DIR",
    "GITHUB_WEBHOOK_SECRET",
    "GITHUB_APP_*",
    "GITEA_TOKEN",
)
_INCIDENTAL = (*_SESSION, "PATH", "SLOPD_HOME", "TERM", "TMPDIR", "LANG", "LANGUAGE", "LC_*")


def search_path(shell: Mapping[str, str], programs: Iterable[str]) -> str:
    """The shell's folders in their order, since `setup` and `verify` need their tools too.

    Then the folders of `programs`, where an agent's interpreter often lies, and the system's.
    """
    path = shell.get("PATH", "")
    found = filter(None, (shutil.which(program, path=path) for program in programs))
    folders = [*path.split(os.pathsep), *(os.path.dirname(os.path.abspath(p)) for p in found)]
    usable = (f for f in folders if os.path.isabs(f) and os.pathsep not in f and not UNWRITABLE.search(f))
    return os.pathsep.join(dict.fromkeys([*(_stable_path(f, shell) for f in usable), *_SYSTEM_FOLDERS]))


def _stable_path(folder: str, shell: Mapping[str, str]) -> str:
    """Version managers such as fnm give each shell a link of its own, which goes at logout."""
    runtime = shell.get("XDG_RUNTIME_DIR")
    temporary = "fnm_multishells" in folder or (runtime and Path(folder).is_relative_to(runtime))
    return os.path.realpath(folder) if temporary else os.path.normpath(folder)


def variables_for_unit(shell: Mapping[str, str], env_file: Mapping[str, str]) -> dict[str, str]:
    """The shell's mirrors and certificate authorities, but for those in slopd.env: the unit's would win."""
    authorities = {name: shell[name] for name in certificates.VARIABLES if os.path.isabs(shell.get(name, ""))}
    return {
        name: value
        for name, value in sorted((harmless_mirrors(shell) | authorities).items())
        if name not in env_file and re.fullmatch(r"\w+", name, re.ASCII) and not UNWRITABLE.search(value)
    }


def environment_of(service: Service, shell: Mapping[str, str]) -> dict[str, str]:
    return {name: shell[name] for name in _SESSION if name in shell} | service.environment


def left_behind(shell: Mapping[str, str], service: Mapping[str, str], for_runs: Iterable[str]) -> list[str]:
    """The variables that `slopd run` would use in this shell, and that the service lacks or has otherwise."""
    used = {*for_runs, *(name for name in shell if _matches(name, _DAEMONS))}
    differing = (name for name in used if shell.get(name) and shell[name] != service.get(name))
    return sorted(name for name in differing if not _matches(name, _INCIDENTAL))


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def missing_interpreter(program: str, path: str) -> str | None:
    """What a script's first line names, if it is not to be found."""
    try:
        with open(program, "rb") as file:
            first_line = file.readline(256)
    except OSError:
        return None
    found = re.match(rb"#!\s*(?:\S*/env\s+(?:(?:-\S+|\w+=\S*)\s+)*)?(\S+)", first_line)
    name = os.fsdecode(found[1]) if found else None
    return name if name and not shutil.which(name, path=path) else None
