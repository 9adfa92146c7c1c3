"""Runs `setup` and `verify` as the daemon would, in a scratch checkout of a clone's HEAD."""

import secrets
import tempfile
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from slopd.daemon.runs.execution import Execution, Order, Stop
from slopd.daemon.runs.launch_plan import Variables
from slopd.daemon.runs.run_log import RunLog
from slopd.model.agent import Role
from slopd.model.process import Ending
from slopd.model.redact import Redactor
from slopd.model.run import Job, Result
from slopd.rules.runs.launch_plan import sandbox_for
from slopd.runners.layout import Host
from slopd.runners.sandbox import probe
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.schema import RepoSettings
from slopd.workspace.clone import Clone
from slopd.workspace.files import delete

_BASE = "main"


@dataclass(frozen=True)
class Failure:
    reason: str
    output: str  # its end


class _ShownLog(RunLog):
    def __init__(self, path: Path, show: Callable[[str], None]) -> None:
        super().__init__(path)
        self._show = show

    def write(self, line: str, quotable: bool = True) -> None:
        super().write(line, quotable)
        self._show(line)


@dataclass(frozen=True)
class Scratch:
    home: Home
    loaded: Loaded
    repo: RepoSettings
    barred: Collection[str]  # slopd's own credentials
    redact: Redactor

    @property
    def log(self) -> Path:
        return self.home.logs / "init.log"

    def try_commands(self, source: Path, head: str, show: Callable[[str], None]) -> Failure | None:
        """`source` is only read. Raises GitError or OSError if they cannot be tried."""
        sandbox = sandbox_for(self.loaded.settings, self.repo, shares_caches=True)
        if sandbox and (problem := probe(self.loaded.environ, network=sandbox.network is not None)):
            raise OSError(f"the sandbox does not work here. {problem}")
        self.log.unlink(missing_ok=True)
        folder = Path(tempfile.mkdtemp(dir=self.home.path, prefix="try-"))
        try:
            clone = Clone(folder / "clone.git", self.loaded.environ)
            head = _copy(source, head, clone)
            for role, command in ((Role.SETUP, self.repo.setup), (Role.VERIFY, self.repo.verify)):
                if command:
                    result = self._perform(Job(role, head, head, head), clone, folder / "run", show)
                    if not result.passed:
                        return Failure(f"`{role}` {_how(result)}.", result.output)
            return None
        finally:
            with suppress(OSError):
                delete(folder)

    def _perform(self, job: Job, clone: Clone, folder: Path, show: Callable[[str], None]) -> Result:
        settings, environ, repo = self.loaded.settings, self.loaded.environ, self.repo
        choice, stop = settings.agent_for(repo, job.role), Stop()
        variables = Variables(
            settings.agent_for(repo, Role.VERIFY).env, self.loaded.repo_envs.get(repo.key, {})
        )
        env = variables.over(environ, None, self.barred, self.redact) | {"SLOPD_REPO": repo.name}
        sandbox = sandbox_for(settings, repo, shares_caches=True)
        marker = secrets.token_hex(16)
        url = f"{settings.site_url}/{repo.name}.git"  # for relative submodules
        order = Order(0, marker, job, "slopd/try", _BASE, subject="", url=url, sandbox=sandbox)
        order = replace(order, setup=repo.setup, verify=repo.verify, command_env=env)
        timer = threading.Timer(choice.timeout.total_seconds(), stop.because, [Ending.TIMED_OUT])
        timer.start()
        try:
            with _ShownLog(self.log, show) as log:
                execution = Execution(order, clone, folder, log, self.redact, stop, lambda **changes: None)
                return execution.perform(Host(self.home, environ))
        finally:
            timer.cancel()


def _copy(source: Path, head: str, clone: Clone) -> str:
    """The commit to check out. From a shallow or partial clone: the same files, with no parent."""
    git, tracking = clone.git.with_env(GIT_ALLOW_PROTOCOL="file"), f"refs/remotes/origin/{_BASE}"
    fetch = ("fetch", "--quiet", "--no-tags", "--no-recurse-submodules", str(source))
    if git(*fetch, f"{head}:{tracking}", "refs/tags/*:refs/tags/*", ok=None).status == 0 and clone.has(head):
        return head
    git(*fetch, "--depth=1", head)
    return clone.commit(clone.tree(head), (), f"The files of {head}")


def _how(result: Result) -> str:
    if result.ending is Ending.TIMED_OUT:
        return "ran out of time"
    return f"ended with exit code {result.code}" if result.ending is Ending.EXITED else "could not be run"
