"""Checks of this machine."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from slopd.agents import login
from slopd.agents.discovery import INSTALL, AgentMissing, resolve
from slopd.agents.environment import allowed_environment
from slopd.agents.providers import missing_for_cloud, missing_sign_in
from slopd.model.checkup import Grade, Result, fail, ok, warn
from slopd.notify import targets
from slopd.notify.errors import Undelivered
from slopd.onboarding.doctor import mirrors
from slopd.onboarding.doctor.finding import unchecked
from slopd.runners.sandbox import probe
from slopd.settings.agent import AgentChoice
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.schema import RepoSettings
from slopd.store.backups import refuse_if_unusable
from slopd.store.errors import StoreError
from slopd.workspace.errors import GitError, require_git

_COMFORTABLE = 4  # times the least free disk


def _secrets(home: Home, loaded: Loaded) -> Result:
    if not home.env_file.exists():
        return ok("There is no slopd.env.")
    if home.env_file.stat().st_mode & 0o077:
        return warn("slopd.env is not private.", f"Run `chmod 600` on {home.env_file}.")
    return ok("Only you can read slopd.env.")


def _git(home: Home, loaded: Loaded) -> Result:
    try:
        require_git()
    except GitError as error:
        detail, _, fix = str(error).rpartition(": ")
        return fail(f"{detail}.", fix[0].upper() + fix[1:])
    return ok("It is installed, and new enough.")


def _disk(home: Home, loaded: Loaded) -> Result:
    place = next(path for path in (home.path, *home.path.parents) if path.exists())
    free, least = shutil.disk_usage(place).free, loaded.settings.limits.min_free_disk
    detail, fix = f"{free / 1000**3:.1f} GB is free.", f"Free some space for {home.path}."
    if free < least:
        return fail(f"{detail} That is under `limits.min_free_disk`, so no run starts.", fix)
    return warn(detail, fix) if free < _COMFORTABLE * least else ok(detail)


def _database(home: Home, loaded: Loaded) -> Result:
    if not home.database.exists():
        return ok("There is none yet; `slopd run` creates it.")
    try:
        refuse_if_unusable(home.database, home.backups, thorough=True)
    except StoreError as error:
        return fail("slopd cannot use it.", str(error))
    return ok("It is sound.")


def _of_runs(check: Callable[[Home, Loaded], Result]) -> Callable[[Home, Loaded], Result]:
    elsewhere = ok("Runs are carried out on hosts; `slopd worker` checks its own.")
    return lambda home, loaded: elsewhere if loaded.settings.temporal.address else check(home, loaded)


def _sandbox(home: Home, loaded: Loaded) -> Result:
    limited = any(repo.network is not None for repo in loaded.settings.repos)
    if loaded.settings.agent.sandbox == "off":
        fix = 'Set `agent.sandbox = "required"`.'
        if limited:
            return fail("It is off, so a `network` list cannot be enforced and no run starts.", fix)
        return warn("It is off: runs can read and change whatever you can.", fix)
    if problem := probe(loaded.environ, network=limited):
        return fail("It does not work here, so no run starts.", problem)
    return ok("A trial command ran in it.")


def _agent(home: Home, loaded: Loaded) -> Result:
    return _worst(_installed(choice, loaded) for choice in _choices(loaded))


def _installed(choice: AgentChoice, loaded: Loaded) -> Result:
    try:
        kind, command = resolve(choice.kind, choice.command, loaded.environ)
    except AgentMissing as missing:
        return fail("It is not installed.", str(missing))
    if kind not in INSTALL or not Path(command[0]).is_absolute():  # it may take `--version` for a task
        return ok(f"{command[0]} is the agent.")
    if version := login.version(command, allowed_environment(None, loaded.environ, ())):
        return ok(f"{command[0]}: {version}.")
    return fail(f"{command[0]} does not start.", f"Install it again: `{INSTALL[kind]}`.")


def _login(home: Home, loaded: Loaded) -> Result:
    return _worst(
        _signed_in(choice, repo, loaded) for choice, repos in _choices(loaded).items() for repo in repos
    )


def _signed_in(choice: AgentChoice, repo: RepoSettings, loaded: Loaded) -> Result:
    try:
        kind, command = resolve(choice.kind, choice.command, loaded.environ)
    except AgentMissing:
        return unchecked("agent")
    if kind not in login.KEYS:
        return ok(f'An agent of kind "{kind}" signs in by itself, with the variables in `agent.env`.')
    own = loaded.repo_envs.get(repo.key, {})
    env = allowed_environment(kind, {**loaded.environ, **own}, (*choice.env, *own))
    step = missing_sign_in(kind, env, choice.env)
    if lacking := " and ".join(missing_for_cloud(kind, env)):
        return warn(
            f"{kind} is set to use a cloud provider, but gets no {lacking}. It may fail, or use a default.",
            f"Put {lacking} into slopd.env, and name the cloud's credentials in `agent.env`.",
        )
    if step is None:
        key = next(iter(login.given_keys(kind, env)), "another provider's settings")
        return ok(f"{kind} has {key}. Only a run shows whether it is accepted.")
    if loaded.settings.agent.sandbox != "off":
        return fail(f"{kind} has no key, and the sandbox hides your own login from it.", step)
    if login.has_stored_login(kind, command, env):
        return ok(f"{kind} is logged in.")
    return fail(f"{kind} is not logged in.", f"Run `{login.LOG_IN[kind]}`. Or: {step}")


def _prices(home: Home, loaded: Loaded) -> Result:
    return _worst(_priced(choice, loaded) for choice in _choices(loaded))


def _priced(choice: AgentChoice, loaded: Loaded) -> Result:
    kind: str | None = choice.kind
    with suppress(AgentMissing):
        kind = resolve(choice.kind, choice.command, loaded.environ)[0]
    if kind != "codex" or (choice.model or kind) in loaded.settings.prices:
        return ok("No agent lacks one.")
    return warn(
        f"codex reports only tokens, and {choice.model or 'its model'} has no price. So no dollar limit "
        "applies to it: neither `limits.issue_usd` nor `limits.day_usd`.",
        f"Add [prices.{json.dumps(choice.model or kind)}] with `input` and `output`: $ per million tokens.",
    )


def _alerts(home: Home, loaded: Loaded) -> Result:
    return _worst(_targets(loaded))


def _targets(loaded: Loaded) -> Iterator[Result]:
    if not loaded.settings.notify.urls:
        yield warn("They go nowhere.", 'Add "desktop" or an Apprise URL to `notify.urls`.')
    for target in loaded.settings.notify.urls:
        try:
            targets.check(target, loaded.environ)
        except Undelivered as error:
            yield fail(f"They cannot go to {targets.describe(target)}", str(error))
        else:
            yield ok(f"They go to {targets.describe(target)}")


def _choices(loaded: Loaded) -> dict[AgentChoice, list[RepoSettings]]:
    """Each agent that some role would use, and a repository for each set of variables that it gets."""
    settings = loaded.settings
    found: dict[AgentChoice, dict[object, RepoSettings]] = {}
    for repo in settings.repos or [RepoSettings(name="any/repository")]:
        for choice in settings.agents_of(repo):
            found.setdefault(choice, {})[repo.env_file] = repo
    return {choice: list(repos.values()) for choice, repos in found.items()}


def _worst(results: Iterable[Result]) -> Result:
    found = list(dict.fromkeys(results))
    grade = max((result.grade for result in found), key=list(Grade).index)
    worst = [result for result in found if result.grade is grade]
    fixes = dict.fromkeys(result.fix for result in worst if result.fix)
    return Result(grade, "\n".join(result.detail for result in worst), "\n".join(fixes) or None)


CHECKS: dict[str, Callable[[Home, Loaded], Result]] = {
    "secrets": _secrets,
    "git": _git,
    "disk": _disk,
    "database": _database,
    "sandbox": _of_runs(_sandbox),
    "agent": _of_runs(_agent),
    "login": _of_runs(_login),
    "prices": _prices,
    "mirrors": _of_runs(mirrors.check),
    "alerts": _alerts,
}
NEED_SETTINGS = ("agent", "login", "prices", "alerts")  # the defaults would say nothing true of these
