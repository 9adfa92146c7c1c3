"""One world on either forge. CI is a service that posts statuses, and results are read over HTTP."""

import itertools
import time
from collections import Counter
from datetime import UTC, datetime

import requests

from slopd.practice.gitea.repo import GiteaRepo
from slopd.rules.core.text import marker_of
from tests.forges.oauth import oauth_token
from tests.support.world import FILES, World

_names = itertools.count(1)


class Stage(World):
    """`bot` has write access, and `maintainer` is an admin."""

    def __init__(self, folder, **options):
        self.passes = lambda read, is_base: read("broken") is None
        self._judged = set()
        super().__init__(folder, **options)
        self.configure({"review": False})
        self.run_ci()

    def connected(self):
        """The forge behind the protocol, with nothing cached."""
        self.daemon.begin_cycle()
        (repo,) = self.daemon.repos.values()
        repo.connect()
        repo.clear_caches()
        return repo.forge

    def run_ci(self):
        """Judges the tip of each branch that has moved."""
        for branch in self.repo.branches():
            if (key := (branch, sha := self.repo.tip(branch))) not in self._judged:
                self._judged.add(key)
                passed = self.passes(lambda path, sha=sha: self.repo.read(path, sha), branch == "main")
                self.set_status(sha, "test", "success" if passed else "failure")

    def until(self, condition, ci=True, steps=100):
        for _ in range(steps):
            self.step()
            if found := condition():
                return found
            if ci:
                self.run_ci()
        worker = self.worker()
        raise AssertionError(
            f"It never happened: {worker and (worker.status, worker.trouble, worker.reason)}"
        )

    def reaches(self, status, issue=1, ci=True):
        return self.until(lambda: (w := self.worker(issue)) and w.status == status and w, ci)

    def waits_for(self, cause, issue=1, ci=True):
        """It has that reason, and keeps it."""

        def reason():
            worker, waiting = self.worker(issue), self.store.memos.waiting.get(self.name) or ()
            found = next((each.reason for each in waiting if each.issue == issue), worker and worker.reason)
            return found if found and found.cause is cause else None

        self.until(reason, ci)
        self.step()
        assert reason()
        return reason()

    def look(self, path):
        headers = {"Authorization": f"token {self.token}"}
        reply = requests.get(f"{self.api}/repos/{self.name}/{path}", headers=headers, timeout=60)
        reply.raise_for_status()
        return reply.json()

    def said(self, number, marker=""):
        """slopd's comments there."""
        bodies = (comment["body"] for comment in self.look(f"issues/{number}/comments"))
        return [body for body in bodies if body.startswith(f"<!-- slopd:{marker}")]

    def filed(self):
        issues = self.look("issues?state=all")
        return [each for each in issues if (each["body"] or "").startswith("<!-- slopd:diagnostic")]


class OnPractice(Stage):
    def _open_forge(self, protect=True, login="bot"):
        super()._open_forge(protect=protect, ci=False)
        self.repo.grant("bot", "write")
        self.token, self.api = self.forge.token(login), self.forge.api_url
        self._credential = {"GITHUB_TOKEN": self.token}
        if protect:  # which shows the up-to-date rule to a write token
            self.repo.add_ruleset(checks=["test"])

    def set_status(self, sha, name, state):
        self.repo.set_check(sha, name, None if state == "pending" else state, kind="status")

    def faults(self):
        return self.conformance.problems + self.repo.audit()


class OnGitea(Stage):
    def _open_forge(self, gitea, protect=True, login="bot", owner="maintainer", files=FILES, oauth=False):
        self.gitea, self.clock, self.name = gitea, _RealClock(), f"{owner}/project-{next(_names)}"
        self.repo = GiteaRepo(gitea, self.name, files)
        for each in ("bot", "writer"):
            self.repo.grant(each, "write")
        if protect:
            self.repo.protect()
        self.token, self.api = (
            oauth_token(gitea, login) if oauth else gitea.token(login),
            f"{gitea.url}/api/v1",
        )
        self._credential = {"GITEA_TOKEN": self.token}
        self._server = {
            "cycle": "200ms",
            "forge": {"kind": "gitea", "url": gitea.url},
            "github": {"write_pause": "0s", "timeout": "60s"},
        }

    def close(self):
        self._close()

    def set_status(self, sha, name, state, link=None):
        link = link or f"https://ci.example.org/{sha[:7]}"
        self.repo.set_status(sha, name, state, f"It ended in {state}.", link)

    def next_second(self):
        """Gitea's times are whole seconds, and its clock cannot be stepped."""
        time.sleep(1.01 - time.time() % 1)

    def faults(self):
        """Whatever a test does, nothing is there twice, and nothing has merged without passing."""
        threads, pulls = self.look("issues?state=all"), self.look("pulls?state=all")
        branches = (pull["head"]["label"] for pull in pulls)
        seen = Counter(f"a pull request from {name}" for name in branches if name.startswith("slopd/"))
        seen.update(m for each in threads if not each["pull_request"] and (m := marker_of(each["body"])))
        numbers = [each["number"] for each in threads if each["comments"]]
        seen.update(f"{marker_of(body)} on #{number}" for number in numbers for body in self.said(number))
        faults = [f"{what} twice" for what, times in seen.items() if times > 1]
        for pull in (each for each in pulls if each["merged"]):
            statuses = self.look(f"commits/{pull['head']['sha']}/statuses")
            if not any(each["status"] == "success" for each in statuses):
                faults.append(f"#{pull['number']} merged without passing")
        return faults


class _RealClock:
    monotonic = staticmethod(time.monotonic)

    def now(self):
        return datetime.now(UTC)

    def advance(self, seconds):
        """It keeps the server's time."""
