"""Finds the GitHub token."""

import re
import shutil
import subprocess
from collections.abc import Mapping

from slopd.settings.addresses import site_of
from slopd.settings.errors import SettingsError

_GH_SECONDS = 15  # gh may wait on a locked keyring
_TOKEN = re.compile(r"[!-~]+")  # anything else would fail in a header, with the token in the error


def find_token(environ: Mapping[str, str], api_url: str) -> str:
    for name in ("GITHUB_TOKEN", "GH_TOKEN"):
        if token := environ.get(name, "").strip():
            if not _TOKEN.fullmatch(token):
                raise SettingsError(f"{name} holds a space or a stray character. Set it to the token alone.")
            return token
    host = site_of(api_url)
    if _TOKEN.fullmatch(token := _ask_gh(environ, host)):
        return token
    login = "gh auth login" if host == "github.com" else f"gh auth login --hostname {host}"
    raise SettingsError(
        f"No GitHub token: set GITHUB_TOKEN in the environment or slopd.env, or run `{login}`."
    )


def _ask_gh(environ: Mapping[str, str], host: str) -> str:
    program = shutil.which("gh", path=environ.get("PATH", ""))
    if program is None:
        return ""
    try:
        answer = subprocess.run(
            [program, "auth", "token", "--hostname", host],
            env=environ,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_GH_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return answer.stdout.decode(errors="replace").strip()
