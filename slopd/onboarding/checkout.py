"""The clone that the user is in, and the repositories and servers that its remotes name."""

import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from slopd.forges.kinds import recognise
from slopd.settings.addresses import GITHUB_API, api_url_of, parse_repo, site_of
from slopd.settings.certificates import Trust
from slopd.settings.errors import SettingsError
from slopd.settings.load import read_repo
from slopd.settings.schema import Settings

_DEEPEST = 3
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
                remotes.setdefault(_places(address)[-1][1], _unaliased(address))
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


def server_for(spelling: str, settings: Settings, trust: Trust) -> tuple[str, dict[str, str]]:
    """A repository's name, and the settings for its forge. Raises SettingsError if slopd cannot watch it."""
    (name, host), url = read_repo(spelling), settings.forge_url
    current = {"forge.kind": "gitea", "forge.url": url} if settings.gitea_url else {"github.api_url": url}
    if host is None or host == site_of(url):
        return dict(_places(spelling)).get(url, name), current
    if settings.repos or url != GITHUB_API:
        raise SettingsError(
            f"{name} is on {host}, but the settings are for {site_of(url)}, and one daemon talks to one "
            f"server. Give it a `SLOPD_HOME` of its own, or run `slopd init {name}` if it is the same server."
        )
    places = _places(spelling)
    api_url = f"{places[0][0]}/api/v3" if api_url_of(host).endswith("/api/v3") else api_url_of(host)
    for site, there in places[:_DEEPEST]:
        if found := recognise(site, api_url if site == places[0][0] else None, trust):
            return there, found
    raise SettingsError(
        f"{name} is on {host}, and no GitHub, Gitea or Forgejo answers at {places[0][0]}. If its pages are "
        "elsewhere, give `slopd init` the repository's web address; if its API is, set SLOPD_GITHUB__API_URL."
    )


def _places(spelling: str) -> list[tuple[str, str]]:
    """Each address that its forge may have, with the repository's name there. Gitea may lie under a path."""
    (name, host), url = parse_repo(spelling), urlsplit(spelling.strip())
    if url.scheme not in ("http", "https"):
        return [(f"https://{host}", name)]
    root, parts = f"{url.scheme}://{url.netloc.rpartition('@')[2].lower()}", url.path.strip("/").split("/")
    deeper = range(1, len(parts) - 1)
    names = ("/".join(parts[depth : depth + 2]).removesuffix(".git") for depth in deeper)
    return [(root, name), *zip(("/".join([root, *parts[:depth]]) for depth in deeper), names, strict=True)]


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
