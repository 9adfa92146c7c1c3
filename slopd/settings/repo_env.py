"""Each repository's own secrets, from its `env_file`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.schema import RepoSettings, Settings
from slopd.settings.syntax import parse_env
from slopd.settings.text import read_text

_TOKEN_NAME = re.compile(r"(GITHUB|GH)_(\w*TOKEN|PAT)", re.IGNORECASE)
_TOKEN_VALUE = re.compile(r"gh[pousr]_[A-Za-z0-9]{30}|github_pat_\w{30}")


def read_repo_envs(settings: Settings, home: Home, environ: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """By the repository's key."""
    tokens = [value.strip() for name, value in environ.items() if _TOKEN_NAME.fullmatch(name)]
    found = {}
    for repo in settings.repos:
        if repo.env_file:
            path = _located(repo.env_file, repo, home)
            found[repo.key] = parse_env(read_text(path), path)
            for name, value in found[repo.key].items():
                is_ours = any(len(token) >= 8 and token in value for token in tokens)
                if is_ours or _TOKEN_NAME.fullmatch(name) or _TOKEN_VALUE.search(value):
                    raise SettingsError(
                        f"{path}: {name} is a GitHub token, with which a run could push and merge past "
                        "slopd's checks. Remove it."
                    )
                if "\0" in value:
                    raise SettingsError(f"{path}: {name} holds a NUL character. Remove it.")
    return found


def _located(named: Path, repo: RepoSettings, home: Home) -> Path:
    path, inside = Path(os.path.realpath(home.path / named)), Path(os.path.realpath(home.path))
    setting = f"{home.settings_file}: the env_file of {repo.name}"
    if not path.is_relative_to(inside):
        raise SettingsError(f"{setting} lies outside {home.path}. Move it there, and name no link to it.")
    is_linked = os.path.exists(path) and os.path.exists(home.env_file) and path.samefile(home.env_file)
    if is_linked or any(path.is_relative_to(os.path.realpath(own)) for own in home.state):
        raise SettingsError(
            f"{setting} is slopd.env, or another of slopd's own files. "
            'Give the repository a file of its own, such as "project.env".'
        )
    return path
