"""Finds the GitHub App's private key, and refuses one that a run could get at."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from slopd.agents.environment import allowed_environment
from slopd.forges.github.app import App
from slopd.model.process import Launch
from slopd.model.redact import Redactor
from slopd.runners.layout import Host, RunFolders, lay_out
from slopd.runners.policy import Access, real
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.text import decode

VARIABLES = ID, KEY, KEY_FILE = "GITHUB_APP_ID", "GITHUB_APP_PRIVATE_KEY", "GITHUB_APP_PRIVATE_KEY_FILE"
_ARMOURED = re.compile(r"(-----BEGIN [A-Z ]+-----)(.+?)(-----END [A-Z ]+-----)", re.DOTALL)


def find_app(loaded: Loaded, redact: Redactor) -> App | None:
    """None if no App is set up. No error quotes a value: the key may be in the wrong variable."""
    app_id, written, file = (loaded.environ.get(name, "").strip() for name in VARIABLES)
    if not (app_id or written or file):
        return None
    if not re.fullmatch(r"[\w.]{1,40}", app_id, re.ASCII):
        raise SettingsError(f"Set {ID} to the App ID on the GitHub App's settings page.")
    if bool(written) == bool(file):
        raise SettingsError(f"{ID} needs the App's private key in one of {KEY} and {KEY_FILE}, not in both.")
    pem = _as_pem(written or _read(loaded, file))
    try:
        app = App(app_id, pem)
    except ValueError:
        raise SettingsError(
            f"{KEY if written else KEY_FILE} does not give an RSA private key. Use the whole .pem file from "
            '"Generate a private key" on the App\'s settings page; in slopd.env, put it in double quotes.'
        ) from None
    redact.learn([pem])
    _refuse_passing_on(loaded, pem)
    return app


def _as_pem(text: str) -> str:
    """Secret stores and shells turn its line ends into spaces, or into a backslash and an n."""
    found = _ARMOURED.search(text.replace("\\r", "").replace("\\n", "\n"))
    return "\n".join([found[1], *found[2].split(), found[3]]) if found else ""


def _read(loaded: Loaded, spelling: str) -> str:
    home, user = Home.find(loaded.environ), loaded.environ.get("HOME", "")
    path = Path(user, spelling[2:]) if user and spelling.startswith("~/") else home.path / spelling
    try:
        data = path.read_bytes()
    except OSError as error:
        step = f"Give a full path, or one in {home.path}."
        raise SettingsError(f"Cannot read the file in {KEY_FILE}: {error.strerror}. {step}") from None
    if loaded.settings.agent.sandbox != "off" and _seen_by_runs(loaded, home, path):
        raise SettingsError(f"Runs could read the file in {KEY_FILE} where it is. Move it to {home.path}.")
    return decode(data, path)


def _seen_by_runs(loaded: Loaded, home: Home, path: Path) -> bool:
    agent = loaded.settings.agent
    with TemporaryDirectory(prefix="slopd-") as name:
        own = Path(name)
        folders = RunFolders(own, own, own, readable=agent.sandbox_read, writable=agent.sandbox_write)
        launch = Launch(("sh",), allowed_environment(None, loaded.environ, agent.env))
        _, policy = lay_out(launch, folders, Host(home, loaded.environ))
    return policy.access(real(path)) in (Access.READ, Access.WRITE)


def _refuse_passing_on(loaded: Loaded, pem: str) -> None:
    settings = loaded.settings
    for repo in settings.repos:
        names = [name for choice in settings.agents_of(repo) for name in choice.env]
        given = {**allowed_environment(None, loaded.environ, names), **loaded.repo_envs.get(repo.key, {})}
        for name, value in given.items():
            if _as_pem(value) == pem:
                step = "Take it out of `env` or `env_file`."
                raise SettingsError(f"{name} would hand the App's private key to runs. {step}")
