"""Finds the forge's token."""

import re
import shutil
import subprocess
from collections.abc import Mapping

from slopd.settings.addresses import site_of
from slopd.settings.errors import SettingsError

GITHUB_TOKENS, GITEA_TOKEN = ("GITHUB_TOKEN", "GH_TOKEN"), "GITEA_TOKEN"
_GH_SECONDS = 15  # gh may wait on a locked keyring
_TOKEN = re.compile(r"[!-~]+")  # anything else would fail in a header, with the token in the error
_KEYRING = re.compile(rb"keyring|keychain|secret.?service|\.secrets|d-?bus|locked", re.IGNORECASE)


class NoTokenFromGh(SettingsError):
    """gh is there, and may have a token later. It says the same when locked out as when logged out."""


class KeyringLocked(NoTokenFromGh):
    """It hung, or named its keyring."""


def find_gitea_token(environ: Mapping[str, str]) -> str:
    if token := _in_variable(environ, GITEA_TOKEN):
        return token
    raise SettingsError(f"No Gitea token: set {GITEA_TOKEN} in the environment or slopd.env.")


def _in_variable(environ: Mapping[str, str], name: str) -> str:
    if (token := environ.get(name, "").strip()) and not _TOKEN.fullmatch(token):
        raise SettingsError(f"{name} holds a space or a stray character. Set it to the token alone.")
    return token


def find_token(environ: Mapping[str, str], api_url: str) -> str:
    for name in GITHUB_TOKENS:
        if token := _in_variable(environ, name):
            return token
    host = site_of(api_url)
    login = "gh auth login" if host == "github.com" else f"gh auth login --hostname {host}"
    missing = f"No GitHub token: set GITHUB_TOKEN in the environment or slopd.env, or run `{login}`."
    locked = "No GitHub token: `gh` cannot read its keyring. Unlock that, or set GITHUB_TOKEN in slopd.env."
    program = shutil.which("gh", path=environ.get("PATH", ""))
    if program is None:
        raise SettingsError(missing)
    try:
        answer = subprocess.run(
            [program, "auth", "token", "--hostname", host],
            env=environ,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_GH_SECONDS,
        )
    except OSError:
        raise SettingsError(missing) from None
    except subprocess.TimeoutExpired:
        raise KeyringLocked(locked) from None
    if answer.returncode == 0 and _TOKEN.fullmatch(token := answer.stdout.decode(errors="replace").strip()):
        return token
    raise KeyringLocked(locked) if _KEYRING.search(answer.stderr) else NoTokenFromGh(missing)
