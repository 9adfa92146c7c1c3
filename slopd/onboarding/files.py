"""Writes slopd.toml and slopd.env. Each changes whole or not at all, and only if the result loads."""

import io
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import tomlkit
from dotenv.parser import parse_stream

from slopd.agents.discovery import INSTALL, AgentMissing, resolve
from slopd.onboarding.commands import Commands
from slopd.settings.addresses import GITHUB_API
from slopd.settings.edit import set_values
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home, replace_file
from slopd.settings.load import Files, interpret, load
from slopd.settings.schema import Settings
from slopd.settings.syntax import parse_env
from slopd.settings.text import decode

_SETTINGS = """\
# slopd's settings. It reads them again each cycle; `slopd doctor` checks them.
# Secrets go in slopd.env, beside this file. `slopd docs settings` lists every key.

{server}

[[repos]]
name = {name}
# Someone with write access puts this label on an issue to hand it to slopd.
label = "slop"
# "auto": merge when green. "approved": a writer approves first. "never": pull requests only.
merge = "{merge}"
# Prepares each new worktree.
{setup}
# Runs before every push; the agent mends what fails.
{verify}

[agent]
# "claude", "codex", "acp" or "command". "auto" is the first one installed.
{agent}
# "off" lets runs read and change whatever you can.
sandbox = "required"

[limits]
# Runs at once, and dollars for one issue and for one day.
runs = 3
issue_usd = 10
day_usd = 50

[notify]
# Where alerts go: "desktop", or Apprise URLs.
urls = []
"""


@dataclass(frozen=True)
class Entry:
    """What to say of one repository. What is None or empty is left as it is."""

    name: str
    server: Mapping[str, str]  # dotted keys, all of one table
    commands: Commands
    agent: Mapping[str, object]
    merge: str | None = None


def agent_keys(spelling: str, environ: Mapping[str, str]) -> dict[str, object]:
    """The settings for `claude`, `codex`, or the command line of any other program."""
    if spelling in INSTALL:
        return {"kind": spelling, "command": None}
    try:
        kind, command = resolve(None, tuple(shlex.split(spelling)) or ("",), environ)
    except (AgentMissing, ValueError):
        raise SettingsError(
            f"{spelling!r} is no agent. Give claude, codex or an installed program."
        ) from None
    return {"kind": kind, "command": list(command)}


def listed_settings(home: Home, environ: Mapping[str, str]) -> Settings:
    """With the repositories that the file lists, whichever SLOPD_REPOS selects."""
    return load(home, {**environ, "SLOPD_REPOS": ""}).settings


def write_settings(home: Home, entry: Entry, environ: Mapping[str, str]) -> bool:
    """Whether the file changed."""
    before = Files.read(home)
    if not before.settings.strip():
        text = _first_settings(entry).encode(errors="replace")
        interpret(before._replace(settings=text), home, environ)
        _write(home, home.settings_file, text)
        return True
    if GITHUB_API not in entry.server.values() and not listed_settings(home, environ).repos:
        set_values(home, entry.server, None, environ)
    values = {key: text or None for key, text in entry.commands._asdict().items() if text is not None}
    values |= {"merge": entry.merge} if entry.merge else {}
    agent = {f"agent.{key}": value for key, value in entry.agent.items()}
    set_values(home, values | agent, entry.name, environ)
    return Files.read(home).settings != before.settings


def stored_secrets(home: Home) -> dict[str, str]:
    return parse_env(decode(Files.read(home).env, home.env_file), home.env_file)


def store_secrets(home: Home, secrets: Mapping[str, str]) -> None:
    """Keeps every other line of slopd.env."""
    text = decode(Files.read(home).env, home.env_file)
    kept = "".join(
        line.original.string for line in parse_stream(io.StringIO(text)) if line.key not in secrets
    )
    lines = [kept.rstrip("\n") or "# slopd's secrets. A variable in the real environment wins over one here."]
    for name, value in secrets.items():
        escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\r", "\\r")
        lines.append(f'{name}="{escaped}"')
    _write(home, home.env_file, "\n".join([*lines, ""]).encode(errors="replace"))


def _first_settings(entry: Entry) -> str:
    def line(key: str, value: object, example: str) -> str:
        return tomlkit.dumps({key: value}).strip() if value else f'# {key} = "{example}"'

    agent = {key: value for key, value in entry.agent.items() if value} or {"kind": "auto"}
    table = next(iter(entry.server)).partition(".")[0]
    return _SETTINGS.format(
        server=tomlkit.dumps(
            {table: {key.partition(".")[2]: text for key, text in entry.server.items()}}
        ).strip(),
        name=tomlkit.string(entry.name).as_string(),
        merge=entry.merge or "auto",
        setup=line("setup", entry.commands.setup, "uv sync --frozen"),
        verify=line("verify", entry.commands.verify, "uv run --frozen pytest -q"),
        agent=tomlkit.dumps(agent).strip(),
    )


def _write(home: Home, path: Path, data: bytes) -> None:
    home.create()
    replace_file(path.resolve(), data, private=True)
