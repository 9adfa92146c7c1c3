"""Checks of what a run does with a repository's files: its commands, Git LFS and submodules."""

from collections.abc import Iterator

from slopd.forges.errors import ForgeError
from slopd.forges.protocol import Forge
from slopd.model.checkup import Result, ok, warn
from slopd.onboarding.commands import Commands
from slopd.onboarding.doctor.finding import Finding, failure
from slopd.onboarding.storage import Storage
from slopd.onboarding.tried import HOW_TO_TRY, not_installed, standing
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.schema import RepoSettings
from slopd.store.tries import last_try

COMMANDS = "commands"


def check_commands(home: Home, loaded: Loaded, repo: RepoSettings) -> Result:
    commands = Commands(repo.setup, repo.verify)
    if not any(commands):
        return ok("There is no `setup` or `verify`, so only CI tests a change.")
    last = last_try(home, repo.name, commands)
    detail = standing(commands, last)
    if last and last.passed:
        return ok(detail)
    if not loaded.settings.temporal.address and (missing := not_installed(commands, loaded.environ)):
        return warn(f"{detail} {missing}", f"Install what is missing. {HOW_TO_TRY}")
    return warn(detail, f"Mend the command, and try again. {HOW_TO_TRY}" if last else HOW_TO_TRY)


def storage_findings(forge: Forge, repo: RepoSettings) -> Iterator[Finding]:
    """None for a repository that uses neither Git LFS nor submodules."""
    try:
        storage = Storage.on_server(forge)
    except ForgeError as error:
        unknown = warn("Not checked: the repository's files could not be read.", failure(error).fix or "")
        yield from (Finding(name, repo.name, unknown) for name in ("lfs", "submodules"))
        return
    for notice in storage.notices(repo.setup):
        result = warn(notice.facts, notice.fix) if notice.fix else ok(notice.facts)
        yield Finding(notice.subject, repo.name, result)
