"""Requests to a real Gitea, by its own access log. It has no ETags, so each one is a whole reply.

There are 60 unlabelled issues and 3 waiting PRs. A cycle's figure is the worst of 22, before and after the
label exists.
"""

import os
import re
import secrets
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figure import Figure
from benchmarks.rig import AGENT, CYCLE, HandClock, step_cycle, wait_for
from slopd.daemon.boot import Daemon
from slopd.daemon.practice import practice_daemon
from slopd.model.redact import Redactor
from slopd.model.worker import Status
from slopd.practice.gitea.ci import Ci
from slopd.practice.gitea.repo import GiteaRepo
from slopd.practice.gitea.server import BOT, Gitea, GiteaError, running_gitea
from slopd.settings.home import Home

UNLABELLED = 60  # more than a page
CYCLES = 22  # long enough for what is asked only every ten minutes
WAITING = 3
TOOLS = Path(__file__).resolve().parents[3] / ".tools/conda/gitea/bin"
ACCESS_LOG = """
[log]
logger.access.MODE = access
ACCESS_LOG_TEMPLATE = {{.Ctx.Req.UserAgent}}|{{.Ctx.Req.Method}} {{.Ctx.Req.URL.Path}}
[log.access]
MODE = file
LEVEL = Info
FILE_NAME = access.log
"""


class ServersClock(HandClock):
    """Intervals pass by hand. The date stays the server's, which cannot be stepped."""

    def now(self) -> datetime:
        return datetime.now(UTC)


@dataclass(frozen=True)
class Watched:
    repo: GiteaRepo
    daemon: Daemon
    clock: ServersClock
    ci: Ci

    def cycles(self, times: int) -> list[list[str]]:
        """The requests of each."""
        found = []
        for _ in range(times):
            mark = len(self.requests())
            self.clock.passed += CYCLE
            step_cycle(self.daemon)
            found.append(self.requests()[mark:])
            if not found[-1] or any(state.trouble for state in self.daemon.context.store.repos.all()):
                raise RuntimeError(f"The daemon has stopped polling: {self.daemon.context.store.repos.all()}")
        return found

    def worst_cycle(self) -> list[str]:
        self.cycles(2)  # to sign in, and read back its own last writes
        return max(self.cycles(CYCLES), key=len)

    def reach(self, status: Status, count: int) -> None:
        """With new issues. Each commit is seen without a status by one cycle, and then passes."""
        issues = [self.repo.open_issue("Add a file", "Please.", labels=["slop"]) for _ in range(count)]
        self.cycles(1)
        for issue in issues if self.repo.name.startswith("acme/") else ():
            self.repo.comment(issue, "/slop approve")
        for _ in range(50):
            self.cycles(1)
            workers = self.daemon.context.store.workers.latest(self.repo.name, issues).values()
            if [worker.status for worker in workers] == [status] * count:
                return
            self.cycles(1)
            if status is Status.MERGED:
                self.ci.run()
        raise RuntimeError(f"Not {status}: {[(w.status, w.trouble or w.reason) for w in workers]}")

    def requests(self) -> list[str]:
        """All of slopd's so far, without git's. The log lags, so this waits for a request of its own."""
        log, last = self.repo.gitea.folder / "log" / "access.log", secrets.token_hex(8)
        with suppress(GiteaError):
            self.repo.gitea.call("GET", f"/{last}")
        wait_for(lambda: last in log.read_text())
        return re.findall(r"^slopd\|(.*)", log.read_text(), re.MULTILINE)


def measure() -> Iterator[Figure]:
    if not (program := shutil.which("gitea") or shutil.which("gitea", path=TOOLS)):
        print("Skipped gitea: it is not on PATH, and scripts/install-test-tools has not installed it.")
        return
    with (
        TemporaryDirectory(prefix="slopd-bench-") as folder,
        running_gitea(program, Path(folder, "gitea"), ACCESS_LOG) as gitea,
    ):
        for login in ("maintainer", BOT):
            gitea.add_user(login)
        gitea.call("POST", "/orgs", {"username": "acme"}, "maintainer")
        for owner, case in (("maintainer", "a person's"), ("acme", "an organisation's")):
            yield from _figures(gitea, Home(Path(folder, owner)), owner, case)


def _figures(gitea: Gitea, home: Home, owner: str, case: str) -> Iterator[Figure]:
    repo, clock = GiteaRepo(gitea, f"{owner}/name", {"README.md": "A project.\n"}), ServersClock()
    repo.grant(BOT, "write")
    repo.protect()
    for number in range(UNLABELLED):
        repo.open_issue(f"Idea {number}")
    (ci := Ci(repo, lambda _: "true")).run()
    writers = ["maintainer"] if owner == "acme" else []
    settings = {
        "cycle": f"{CYCLE}s",
        "repos": [{"name": repo.name, "setup": "true", "verify": "true", "writers": writers}],
        "agent": {"kind": "command", "command": ["sh", "-c", AGENT], "sandbox": "off"},
    }
    with practice_daemon(gitea, home, settings, os.environ, clock, Redactor()) as daemon:
        watched = Watched(repo, daemon, clock, ci)
        before_the_label_exists = watched.worst_cycle()
        watched.reach(Status.MERGED, 1)
        watched.cycles(1)
        ci.run()
        watched.cycles(2)
        idle = watched.worst_cycle()
        worst = max(before_the_label_exists, idle, key=len)
        yield Figure(f"Gitea, requests in the worst idle cycle: {case}", len(worst), 8, parts=_kinds(worst))
        watched.reach(Status.WAITING_CI, WAITING)
        busy = watched.worst_cycle()
        each = (len(busy) - len(idle)) / WAITING
        yield Figure(f"Gitea, requests per waiting PR and poll: {case}", each, 5, parts=_kinds(busy))


def _kinds(requests: list[str]) -> list[str]:
    kinds = Counter(re.sub(r"/([0-9a-f]{40}|[0-9]+)(?=/|$)", "/*", each) for each in requests)
    return [f"{count:>3} {kind}" for kind, count in kinds.most_common()]
