"""A small CI service: it tests the tip of each branch, and posts a status."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from slopd.practice.gitea.repo import GiteaRepo
from slopd.practice.jobs import run_shell

_POLL = 0.3  # seconds
_FAULT = re.compile(r"^ *((?:FAIL|ERROR|\w+Error)\b.*)", re.MULTILINE)


@dataclass
class Ci:
    repo: GiteaRepo
    command: Callable[[str], str]  # a line for the shell, by the branch's name
    before: Callable[[str], None] = lambda branch: None
    results: dict[tuple[str, str], bool] = field(default_factory=dict)  # by branch and commit
    _stop: threading.Event = field(default_factory=threading.Event)

    def run(self) -> None:
        """On each branch that has moved."""
        for line in (self.repo.git("branch", "--format=%(refname:short) %(objectname)") or "").splitlines():
            branch, sha = line.split()
            if (branch, sha) not in self.results and not self._stop.is_set():
                self.before(branch)
                self._test(branch, sha)

    @contextmanager
    def serving(self) -> Iterator[Future[None]]:
        def serve() -> None:
            while not self._stop.wait(_POLL):
                self.run()

        with ThreadPoolExecutor(1, "ci") as thread:
            try:
                yield thread.submit(serve)
            finally:
                self._stop.set()

    def audit(self) -> list[str]:
        passed = {sha for (_, sha), is_green in self.results.copy().items() if is_green}
        merged = (pull for pull in self.repo.call("GET", "pulls?state=closed&limit=50") if pull["merged"])
        return [f"#{p['number']} merged without passing" for p in merged if p["head"]["sha"] not in passed]

    def _test(self, branch: str, sha: str) -> None:
        self.repo.set_status(sha, "test", "pending", "The tests are running.")
        with TemporaryDirectory(dir=self.repo.gitea.folder, prefix="ci-") as scratch:
            (tree := Path(scratch, "tree")).mkdir()
            place = {"GIT_WORK_TREE": str(tree), "GIT_INDEX_FILE": f"{scratch}/index"}
            self.repo.git("read-tree", "-u", "--reset", sha, **place)
            conclusion, log = run_shell(self.command(branch), str(tree), {}, self._stop)
        passed = self.results[branch, sha] = conclusion == "success"
        # Gitea has no log for a status, so this is all that a repair is told.
        faults = "; ".join(_FAULT.findall(log))[:500] or log[-500:]
        state, description = ("success", "The tests passed.") if passed else ("failure", faults)
        self.repo.set_status(sha, "test", state, description)
