"""The clone that the user is in, and the repositories and servers that its remotes name."""

import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from slopd.forges.github.access import is_github
from slopd.settings.addresses import GITHUB_API, api_url_of, parse_repo, site_of
from slopd.settings.certificates import Trust
from slopd.settings.errors import SettingsError
from slopd.settings.load import read_repo
from slopd.settings.schema import Settings

_PREFERRED = ("origin", "upstream")
_SSH = re.compile(
    r"(?P<before>ssh://(?:[^@/]+@)?|(?![\w+]+://)(?:[^@/]+@)?)(?P<host>\w[\w.-]*)(?P<after>[:/].*)"
)


@dataclass(frozen=True)
class Checkout:
    root: Path
    remotes: dict[str, str]  # addresses by repository name, the likeliest first. They may hold a password.

    def holds(self, name: str) -> bool:
        return name.lower() in map(str.lower, self.remotes)


def find_checkout(folder: Path = Path()) -> Checkout | None:
    git = ("git", "-C", str(folder))
    if not (root := _output(*git, "rev-parse", "--show-toplevel")):
        return None
    names, remotes = _output(*git, "remote").split(), dict[str, str]()
    for remote in dict.fromkeys([*(name for name in _PREFERRED if name in names), *names]):
        address = _output(*git, "remote", "get-url", "--", remote)
        if ":" in address:  # else it is a folder, which can look like owner/name
            with suppress(ValueError):
                remotes.setdefault(parse_repo(address).name, _unaliased(address))
    return Checkout(Path(root), remotes)


def listed_files(root: Path, *options: str) -> list[str]:
    """What `git ls-files` lists; nothing outside a clone."""
    return _output("git", "-C", str(root), "ls-files", "-z", *options).split("\0")[:-1]


def head_of(root: Path) -> str | None:
    """None before the first commit."""
    return _output("git", "-C", str(root), "rev-parse", "--verify", "HEAD^{commit}") or None


def recent_sign_offs(root: Path) -> list[bool]:
    """Whether each of people's last commits is signed off. Bots sign off wherever they go."""
    shape = "--format=%an%n%(trailers:key=Signed-off-by)"
    commits = _output("git", "-C", str(root), "log", "-30", "-z", "--no-merges", "--no-show-signature", shape)
    return [": " in each.partition("\n")[2] for each in commits.split("\0") if each and "[bot]" not in each]


def server_for(spelling: str, settings: Settings, trust: Trust) -> str:
    """The API that serves a repository. Raises SettingsError if slopd cannot watch it there."""
    (name, host), current = read_repo(spelling), settings.github.api_url
    if host is None or host == site_of(current):
        return current
    if settings.repos or current != GITHUB_API:
        raise SettingsError(
            f"{name} is on {host}, but the settings are for {site_of(current)}, and one daemon talks to one "
            f"server. Give it a `SLOPD_HOME` of its own, or run `slopd init {name}` if it is the same server."
        )
    url, api_url = urlsplit(spelling.strip()), api_url_of(host)
    if url.scheme in ("http", "https") and api_url.endswith("/api/v3"):
        api_url = f"{url.scheme}://{url.netloc.rpartition('@')[2]}/api/v3"
    if not is_github(api_url, trust):
        raise SettingsError(
            f"{name} is on {host}, and no GitHub answers at {api_url}. slopd works only with GitHub. "
            "If its API is elsewhere, set SLOPD_GITHUB__API_URL and run `slopd init` again."
        )
    return api_url


def _unaliased(address: str) -> str:
    """`git@work:owner/name` may stand for github.com in ~/.ssh/config. `ssh -G` connects to nothing."""
    found = _SSH.fullmatch(address)
    if not found or found["host"] == "github.com":
        return address
    real = re.search(r"^hostname (\S+)$", _output("ssh", "-G", found["host"]), re.MULTILINE)
    return f"{found['before']}{real[1]}{found['after']}" if real else address


def _output(*argv: str) -> str:
    try:
        done = subprocess.run(argv, input=b"", capture_output=True, timeout=15, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="surrogateescape").strip()
