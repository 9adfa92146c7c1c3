"""Reads the settings. A flag beats the environment, which beats the file, which beats the default."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import ValidationError

from slopd.settings.addresses import RepoAddress, api_url_of, parse_repo, site_of
from slopd.settings.certificates import Trust
from slopd.settings.environment import overrides, variable_for
from slopd.settings.errors import SettingsError
from slopd.settings.explain import Location, explain
from slopd.settings.home import Home
from slopd.settings.schema import RepoSettings, Settings, repo_entries
from slopd.settings.signing import signing_secrets
from slopd.settings.syntax import parse_env, parse_toml
from slopd.settings.text import decode, read_bytes, read_text
from slopd.settings.token import GITEA_TOKEN
from slopd.settings.values import Typed

_SECRET_NAME = re.compile("KEY|TOKEN|SECRET|PASSWORD", re.IGNORECASE)
_SHORTEST_SECRET = 8
_TOKEN_NAME = re.compile(r"(GITHUB|GH)_(\w*TOKEN|PAT)", re.IGNORECASE)
_TOKEN_VALUE = re.compile(r"gh[pousr]_[A-Za-z0-9]{30}|github_pat_\w{30}")


@dataclass(frozen=True)
class Loaded:
    settings: Settings
    environ: Mapping[str, str] = field(repr=False)  # slopd.env, under the real environment
    secrets: frozenset[str] = field(repr=False)
    repo_envs: Mapping[str, Mapping[str, str]] = field(repr=False)  # each `env_file`, by repository key
    left_out: frozenset[str] = frozenset()  # keys of entries that the command line did not select

    @property
    def trust(self) -> Trust:
        return Trust.of(self.environ)


class Files(NamedTuple):
    """The bytes of slopd.toml and slopd.env. A missing file is an empty one."""

    settings: bytes
    env: bytes

    @classmethod
    def read(cls, home: Home) -> Self:
        return cls(read_bytes(home.settings_file) or b"", read_bytes(home.env_file) or b"")


def load(home: Home, environ: Mapping[str, str], repos: Sequence[str] = ()) -> Loaded:
    """`repos`, if given, are the only repositories to watch; each keeps its entry in the file."""
    return interpret(Files.read(home), home, environ, repos)


def interpret(files: Files, home: Home, environ: Mapping[str, str], repos: Sequence[str] = ()) -> Loaded:
    written = parse_toml(decode(files.settings, home.settings_file), home.settings_file)
    env_file = parse_env(decode(files.env, home.env_file), home.env_file)
    variables = {**env_file, **environ}
    overriding = overrides(variables)
    chosen = repos or variables.get("SLOPD_REPOS", "").replace(",", " ").split()

    settings = _validate(_merge(written, overriding), home, variables)
    for spelling in [*_spellings(written), *chosen]:
        _check_host(spelling, settings)
    _keep_gitea_token(settings, home)
    entries = {repo.key for repo in settings.repos}
    if chosen:
        settings = _select(settings, chosen, home, variables)

    passed = {name: variables[name] for name in _passed_through(settings) if name in variables}
    overridden = {name: variables[name] for name in (*env_file, GITEA_TOKEN) if name in variables}
    urls = (set(settings.notify.urls) - {"desktop"}) | {hook.url for hook in settings.webhooks}
    repo_envs = read_repo_envs(settings, home, variables)
    secrets = frozenset(urls).union(*map(secrets_in, (env_file, overridden | passed, *repo_envs.values())))
    left_out = frozenset(entries - {repo.key for repo in settings.repos})
    secrets |= _sensor_secrets(settings, variables) | signing_secrets(settings, home)
    return Loaded(settings, variables, secrets, repo_envs, left_out)


def secrets_in(variables: Mapping[str, str]) -> frozenset[str]:
    """The values that are long enough, and named like secrets."""
    values = (value.strip() for name, value in variables.items() if _SECRET_NAME.search(name))
    return frozenset(value for value in values if len(value) >= _SHORTEST_SECRET)


def _sensor_secrets(settings: Settings, variables: Mapping[str, str]) -> frozenset[str]:
    """A signing secret is one whatever its variable is called."""
    names = (sensor.secret_env for repo in settings.repos for sensor in repo.sensors)
    values = (variables.get(name, "").strip() for name in names if name)
    return frozenset(value for value in values if len(value) >= _SHORTEST_SECRET)


def read_repo(spelling: str) -> RepoAddress:
    """A repository as someone named it on the command line."""
    try:
        return parse_repo(spelling)
    except ValueError as error:
        harmless = re.fullmatch(r"[\w./ -]{0,30}", spelling)  # too short for a token, and no login
        shown = f'"{spelling}"' if harmless else "The name given"
        raise SettingsError(f"{shown} {error}.") from None


def _check_host(spelling: str, settings: Settings) -> None:
    """Refuse a repository on another host: its owner/name would mean someone else's on this one."""
    (name, host), url = read_repo(spelling), settings.forge_url
    if settings.gitea_url and host and (host != site_of(url) or (urlsplit(url).path and "://" in spelling)):
        raise SettingsError(
            f'A repository is given with an address on {host}, and forge.url is "{url}". Write just its '
            '"owner/name" if it is on that server; one daemon talks to one server.'
        )
    if host and host != site_of(url):
        raise SettingsError(
            f'{name} is on {host}, but github.api_url is "{url}". Set github.api_url to '
            f'"{api_url_of(host)}", or write just "{name}" if it is the same server. For Gitea or Forgejo, '
            "set forge.kind and forge.url."
        )


def _keep_gitea_token(settings: Settings, home: Home) -> None:
    """With another forge it is no credential of slopd's, and a project may need it."""
    signing = (sensor.secret_env or "" for repo in settings.repos for sensor in repo.sensors)
    named = {name.upper() for name in (*_passed_through(settings), *signing)}
    if settings.gitea_url and GITEA_TOKEN in named:
        raise SettingsError(
            f"{home.settings_file}: no `env` or `secret_env` may name {GITEA_TOKEN}: whoever has it could "
            "push and merge past slopd's checks. Remove it; slopd pushes and comments for the agent."
        )


def _merge(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        both_tables = isinstance(value, dict) and isinstance(below.get(key), dict)
        merged[key] = _merge(below[key], value) if both_tables else value
    return merged


def _validate(raw: Mapping[str, Any], home: Home, variables: Mapping[str, str]) -> Settings:
    def origin(location: Location) -> str:
        wanted = f"{variable_for(location)}__"
        names = (name for name, value in variables.items() if value.strip() and name.startswith("SLOPD_"))
        return next((n for n in names if f"{n.upper()}__".startswith(wanted)), str(home.settings_file))

    try:
        return Settings.model_validate(raw, context=Typed(home.path))
    except ValidationError as invalid:
        lines = [f"{origin(error['loc'])}: {explain(error)}" for error in invalid.errors()]
    raise SettingsError("\n".join(lines))


def _spellings(written: Mapping[str, Any]) -> list[str]:
    return [entry["name"] for entry in repo_entries(written.get("repos", ())) if isinstance(entry, dict)]


def _select(settings: Settings, chosen: Sequence[str], home: Home, variables: Mapping[str, str]) -> Settings:
    repos: dict[str, RepoSettings] = {}
    for spelling in chosen:
        repo = RepoSettings(name=spelling)
        repos.setdefault(repo.key, settings.repo(repo.name) or repo)
    # A repository without an entry may leave the agent without a program, so the whole is checked again.
    return _validate({**dict(settings), "repos": tuple(repos.values())}, home, variables)


def _passed_through(settings: Settings) -> Iterator[str]:
    for agent in (settings.agent, *(repo.agent for repo in settings.repos)):
        yield from agent.env
        for layer in (*dict(agent.roles).values(), *agent.profiles.values()):
            yield from layer.env
    for repo in settings.repos:
        for sensor in repo.sensors:
            yield from sensor.env


def read_repo_envs(settings: Settings, home: Home, environ: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Each repository's own secrets, from its `env_file`, by its key."""

    def is_token(name: str) -> bool:
        return bool(_TOKEN_NAME.fullmatch(name) or (settings.gitea_url and name.upper() == GITEA_TOKEN))

    tokens = [value.strip() for name, value in environ.items() if is_token(name)]
    found = {}
    for repo in settings.repos:
        if repo.env_file:
            path = _located(repo.env_file, repo, home)
            found[repo.key] = parse_env(read_text(path), path)
            for name, value in found[repo.key].items():
                is_ours = any(len(token) >= 8 and token in value for token in tokens)
                if is_ours or is_token(name) or _TOKEN_VALUE.search(value):
                    kind = "Gitea" if settings.gitea_url else "GitHub"
                    raise SettingsError(
                        f"{path}: {name} is a {kind} token, with which a run could push and merge past "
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
