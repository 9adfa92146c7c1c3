"""The real daemon on the practice forge, with the cycle and the clock stepped by hand."""

import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import tomlkit
from loguru import logger

from slopd import views
from slopd.daemon.boot import booted
from slopd.daemon.cycle import repo_cycle
from slopd.model.command import Command, Verb
from slopd.model.redact import Redactor
from slopd.practice import Forge
from slopd.settings.home import Home
from slopd.settings.source import SettingsSource
from slopd.store.schema import migrate
from tests.support.conformance import Conformance
from tests.support.forked import run_slopd

# Runs the next script queued for its role, else the role's standing one. It keeps each prompt.
AGENT = """#!/bin/sh
here=${0%/*}
turn=1
until mkdir "$here/calls/$SLOPD_ROLE.$turn" 2>/dev/null; do turn=$((turn + 1)); done
cat >"$here/calls/$SLOPD_ROLE.$turn/prompt"
env >"$here/calls/$SLOPD_ROLE.$turn/env"
script="$here/$SLOPD_ROLE.$turn"
[ -f "$script" ] || script="$here/$SLOPD_ROLE"
. "$script"
"""
WORK = 'echo "work on $SLOPD_ISSUE" > "issue-$SLOPD_ISSUE.txt"'
FILES = {"app.txt": "".join(f"line {n}\n" for n in range(1, 21)), "tests/test_app.py": "assert True\n"}


MATRIX = ("old", "new")


# The forge reads no YAML. This is the file that would give its CI.
CI_FILE = {
    ".github/workflows/ci.yml": """
on: {pull_request: , push: {branches: [main]}}
jobs:
  unit: {strategy: {matrix: {python: [old, new]}}}
  test: {if: always(), needs: unit, steps: [{run: "test ${{ needs.unit.result }} = success"}]}
"""
}


def unit_tests(read):
    return read("broken") is None, "E  AssertionError: it is broken"


def report(**fields):
    """A shell command that prints a line of the agent protocol."""
    return f"cat <<'REPORT'\n{json.dumps(fields)}\nREPORT\n"


def wait_until(condition, seconds=60, pause=0.02):
    """For what another process does. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


@functools.cache
def _new_database():
    with tempfile.TemporaryDirectory() as folder:
        migrate(path := Path(folder, "new.db"))
        return path.read_bytes()


class HandClock:
    def __init__(self):
        self._start, self._passed = datetime(2031, 3, 4, 9, 0, tzinfo=UTC), 0.0
        self.error = 0  # seconds that the machine's calendar is ahead

    def now(self):
        return self.true_time() + timedelta(seconds=self.error)

    def monotonic(self):
        return self._passed

    def advance(self, seconds):
        self._passed += seconds

    def jump(self, seconds):
        """Time passes while the machine sleeps."""
        self._start += timedelta(seconds=seconds)

    def true_time(self):
        """The forge's."""
        return self._start + timedelta(seconds=self._passed)


class World:
    """One repository, `owner/name`, and an admin's token. It requires `test`, which sums up a matrix."""

    name = "owner/name"

    def __init__(self, folder, **options):
        self.folder, self.clock, self._stack = folder, HandClock(), ExitStack()
        self._open_forge(**options)
        self.home, self.scripts = Home(folder / "home"), folder / "agent"
        self.home.create()
        (self.scripts / "calls").mkdir(parents=True)
        (self.scripts / "agent").write_text(AGENT)
        (self.scripts / "agent").chmod(0o755)
        self.agent("implement", WORK + "\n" + report(summary="Wrote the file.", cost_usd=0.25))
        self.agent("review", report(outcome="approve", summary="Fine.", cost_usd=0.05))
        self.environ = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder / "user"),
            "SLOPD_HOME": str(self.home.path),
            **self._credential,
        }
        self.settings = {
            **self._server,
            "repos": [{"name": self.name}],
            "agent": {"kind": "command", "command": [str(self.scripts / "agent")], "sandbox": "off"},
            "web": {"listen": "off"},
            "limits": {"min_free_disk": "1MB"},
        }
        self.configure()
        self.errors = []  # what the daemon logged as unexpected: the fixture fails a test for any
        self._sink = logger.add(lambda line: self.errors.append(str(line)), level="ERROR", diagnose=False)
        self._running, self._daemon, self._has_booted = ExitStack(), None, False

    def _open_forge(self, *, prefix="", branch="main", protect=True, ci=True):
        self.conformance = Conformance()
        self.forge = self._stack.enter_context(Forge(self.folder / "forge", prefix, self.clock.true_time))
        self.forge.observers.append(self.conformance.observe)
        self.repo = self.forge.create_repo(self.name, FILES, default_branch=branch)
        self.repos = [self.repo]
        if ci:
            self.repo.add_ci("test", unit_tests, matrix=MATRIX)
            self.repo.run_ci()
        if protect:
            self.repo.protect()
        self.token = self.forge.token("maintainer")
        self._credential = {"GITHUB_TOKEN": self.token}
        self._server = {"github": {"api_url": self.forge.api_url, "write_pause": "0s"}}

    def close(self):
        self.forge.heal()
        self._close()

    def _close(self):
        self.stop()
        logger.remove(self._sink)
        self._stack.close()

    def configure(self, repo=None, **tables):
        """Changes keys of the first repository, and of other tables."""
        self.settings["repos"][0].update(repo or {})
        for name, value in tables.items():
            self.settings[name] = (
                {**self.settings.get(name, {}), **value} if isinstance(value, dict) else value
            )
        self.home.settings_file.write_text(tomlkit.dumps(self.settings))

    def agent(self, role, *scripts):
        """Shell scripts for the role's next runs. The last one repeats."""
        done = len(self.prompts(role))
        for turn, script in enumerate(scripts[:-1], done + 1):
            (self.scripts / f"{role}.{turn}").write_text(script + "\n")
        (self.scripts / role).write_text(scripts[-1] + "\n")

    def prompts(self, role, what="prompt"):
        calls = sorted((self.scripts / "calls").glob(f"{role}.*"), key=lambda path: int(path.suffix[1:]))
        return [(call / what).read_text() for call in calls]

    @property
    def daemon(self):
        if self._daemon is None:
            if not self._has_booted and not self.home.database.exists():  # a later loss is for slopd to mend
                self.home.database.write_bytes(_new_database())
            self._has_booted = True
            source = SettingsSource(self.home, self.environ)
            self._daemon = self._running.enter_context(booted(self.home, source, self.clock, Redactor()))
        return self._daemon

    @property
    def store(self):
        return self.daemon.context.store

    def stop(self):
        """A clean stop. The next step starts a new daemon."""
        for repo in self._daemon.repos.values() if self._daemon else ():
            repo.close()
        self._running.close()
        self._daemon = None

    def step(self, times=1, *, scheduled=True, wait=True):
        """Whole cycles, 30 s apart. Unless `wait` is off, the runs that they start end before it returns."""
        for _ in range(times):
            daemon = self.daemon
            if scheduled:
                self.clock.advance(30)
                daemon.begin_cycle()
            daemon.machine_step(scheduled)
            for repo in daemon.repos.values():
                repo_cycle(repo, scheduled)
            daemon.machine_step(False)
            if wait:
                self.await_runs()

    def await_file(self, name):
        """Until an agent's script has run `touch "$here/NAME"`."""
        wait_until((self.scripts / name).exists)

    def await_runs(self):
        for live in list(self.daemon.pool.live.values()):
            assert live.ended.wait(120), "a run did not end"
        self.daemon.pool.harvest()
        assert self.daemon.context.background.wait(120)

    def run(self, until=None, *, issue=1, ci=True, steps=60):
        """Steps until the issue's worker has that status or, without one, until nothing changes any more."""
        quiet, progress = 0, self._progress()
        for _ in range(steps):
            self.step()
            if until and (worker := self.worker(issue)) and worker.status == until:
                return worker
            for repo in self.repos if ci else ():
                repo.run_ci()
            before, progress = progress, self._progress()
            quiet = quiet + 1 if progress == before else 0
            if quiet == 2:
                break
        worker = self.worker(issue)
        assert until is None, (
            f"not {until}: {worker and (worker.status, worker.trouble or worker.reason)} {self.errors}"
        )
        assert quiet == 2, "it never came to rest"
        return worker

    def issue(self, title="Add a file", body="Please add it.", **options):
        self.clock.advance(1)
        return self.repo.open_issue(title, body, **{"labels": ["slop"], **options})

    def issue_with_pull(self):
        """The worker of a new issue, once its pull request is open and before CI has run."""
        return self.run("waiting_ci", issue=self.issue(), ci=False)

    def command(self, verb, issue=None, **details):
        command = self.store.submit(Command(Verb(verb), self.clock.now(), self.name, issue, **details))
        self.daemon.machine_step(False)
        return self.store.inbox.get(command.id)

    def worker(self, issue=1):
        return self.store.workers.last(self.name, issue)

    def pull(self, issue=1):
        return self.repo.pulls[self.worker(issue).pull]

    def why(self, issue=1):
        return views.issue(self.store, self.store.repos.get(self.name), issue)

    def status(self):
        return views.status(self.home, self.store)

    def events(self, kind=""):
        return [event for event in self.store.events.after(0, 100_000) if event.kind.startswith(kind)]

    def status_comment(self, issue=1):
        (body,) = [c.body for c in self.repo.issues[issue].comments if c.body.startswith("<!-- slopd:status")]
        return body

    def writes(self):
        return [r for r in self.forge.requests if r.method != "GET" and r.path != "/graphql"]

    def cli(self, *words, stdin="", **variables):
        """The real command, in a process of its own."""
        words, environ = list(map(str, words)), self.environ | variables
        if "PATH" not in variables:  # which also decides what happens at import
            return run_slopd(words, environ, stdin)
        command = [sys.executable, "-m", "slopd", *words]
        return subprocess.run(command, env=environ, input=stdin, capture_output=True, text=True, timeout=120)

    def _progress(self):
        workers = [
            (w.id, w.status, w.work.head, w.reason, w.run, w.trouble) for w in self.store.workers.unsettled()
        ]
        chores = self.store.firings.unfinished(self.name)
        ci_runs = [len(repo.ci_runs) for repo in self.repos]
        return workers, self.store.events.last_id(), len(self.writes()), ci_runs, chores
