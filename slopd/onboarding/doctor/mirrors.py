"""Checks which of the user's package mirrors runs can use."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from slopd.agents.environment import allowed_environment, withheld
from slopd.model.agent import Role
from slopd.model.checkup import Result, ok, warn
from slopd.model.mirror import is_mirror, urls_in
from slopd.runners.user_config import Source, UserConfig
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.network import Destination
from slopd.settings.schema import RepoSettings

_GIVE = (
    "Runs go without it, and may use the public registry instead. If a project needs it, put the tool's "
    "variable, with a read-only credential, in that repository's `env_file`; its runs can then read it."
)


def check(home: Home, loaded: Loaded) -> Result:
    # With the sandbox off, runs read the files themselves.
    sources = UserConfig.read(loaded.environ).sources if loaded.settings.agent.sandbox != "off" else []
    problems, connection = dict(_in_files(sources)), set[str]()
    for repo in loaded.settings.repos or [RepoSettings(name="any/repository")]:
        own = loaded.repo_envs.get(repo.key, {})
        environ, extra = {**loaded.environ, **own}, (*loaded.settings.agent_for(repo, Role.VERIFY).env, *own)
        for name in withheld(environ, extra):
            problems[f"{name} seems to hold a credential, so it is withheld."] = _GIVE
        mirrors = _mirrors(allowed_environment(None, environ, extra), sources)
        connection.update(mirrors)
        if blocked := _blocked(mirrors, repo.network):
            listed = ", ".join(f'"{entry}"' for entry in blocked)
            problems[f"The `network` list of {repo.name} blocks {listed}."] = f"Add {listed} to it."
    if problems:
        return warn("\n".join(problems), "\n".join(dict.fromkeys(problems.values())))
    return ok(f"Runs get those in {', '.join(sorted(connection))}." if connection else "You have set none.")


def _in_files(sources: Sequence[Source]) -> Iterator[tuple[str, str]]:
    for source in sources:
        if source.unreadable:
            yield f"{source.path} cannot be read, so runs get nothing from it.", f"Mend {source.path}."
        for key in source.withheld:
            yield f"`{key}` in {source.path} seems to hold a credential, so it is withheld.", _GIVE
        if source.signs_in and any(map(urls_in, source.carried)):
            fix = "If the mirror needs the login, give runs a read-only one in the repository's `env_file`."
            yield f"Runs get the address in {source.path}, but not the login beside it.", fix


def _mirrors(env: Mapping[str, str], sources: Sequence[Source]) -> dict[str, list[str]]:
    """The addresses that a run gets, by where they were set."""
    values = {name: value for name, value in env.items() if is_mirror(name)}
    values |= {str(source.path): " ".join(source.carried) for source in sources}
    return {where: urls_in(value) for where, value in values.items() if urls_in(value) or value[:1] == "/"}


def _blocked(mirrors: Mapping[str, list[str]], network: Sequence[str] | None) -> list[str]:
    """As entries for the list."""
    if network is None:
        return []
    allowed, blocked = [*map(Destination.parse, network)], set()
    for url in (url for urls in mirrors.values() for url in urls):
        with suppress(ValueError):
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port or 443
            if host and not any(entry.covers(host, port) for entry in allowed):
                name = f"[{host}]" if ":" in host else host
                blocked.add(name if port in (80, 443) else f"{name}:{port}")
    return sorted(blocked)
