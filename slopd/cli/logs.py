"""`slopd logs`: prints or follows the daemon's log, or the transcript of an issue's runs."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from slopd.cli.errors import Failed, WrongUsage
from slopd.cli.target import find_home, find_issue, open_store
from slopd.cli.terminal import print_json, say
from slopd.model.run import Run
from slopd.settings.home import raw_stream_of
from slopd.views.transcript import closing_lines, done_by, kind_of

_LAST_LINES = 200
_Line = tuple[Run | None, str | None]  # with no text: the run has ended


class Reader:
    """Gives the whole lines that a file has gained, also across a rotation."""

    def __init__(self, path: Path) -> None:
        self._path, self._inode, self._offset = path, 0, 0

    def new_lines(self) -> list[str]:
        try:
            with self._path.open("rb") as file:
                inode = os.fstat(file.fileno()).st_ino
                earlier = self._rest_of_rotated() if self._inode not in (0, inode) else b""
                file.seek(self._offset if inode == self._inode else 0)
                whole, newline, rest = (earlier + file.read()).rpartition(b"\n")
                self._inode, self._offset = inode, max(0, file.tell() - len(rest))
        except FileNotFoundError:
            return []
        return whole.decode(errors="replace").split("\n") if newline else []

    def _rest_of_rotated(self) -> bytes:
        for path in self._path.parent.glob(f"{self._path.stem}.*"):
            with suppress(FileNotFoundError), path.open("rb") as file:
                if os.fstat(file.fileno()).st_ino == self._inode:
                    file.seek(self._offset)
                    return file.read()
        return b""


def show(spelling: str | None, follow: bool, raw: bool, as_json: bool) -> None:
    if raw and not spelling:
        raise WrongUsage("--raw is for an issue's runs. Name one, as in `slopd logs 7 --raw`.")
    shown, silent = None, True
    for run, line in _of_issue(spelling, follow, raw) if spelling else _of_daemon(follow):
        silent = False
        if as_json:
            if line is not None:
                about = {"run": run.id, "role": run.job.role} if run else {}
                print_json({**about, "line": line}, indent=None)
            continue
        if run and run.id != shown:
            say(f"== run {run.id}: {run.job.role}" + (f", by {done_by(run)}" if run.agent else ""), "cyan")
            shown = run.id
        if line is not None:
            kind = kind_of(line) if run and not raw else ""
            say(line, bold=kind in ("command", "tool"), dim=kind == "output")
        elif run and not raw:
            for closing in closing_lines(run):
                say(closing, "cyan")
    if silent and not as_json:
        say("Nothing has been printed so far.", dim=True)


def _of_daemon(follow: bool) -> Iterator[_Line]:
    path = find_home().daemon_log
    if not path.exists() and not follow:
        raise Failed(f"There is no log in {path.parent} yet. Start slopd with `slopd run owner/name`.")
    reader = Reader(path)
    for poll in _polls(follow):
        lines = reader.new_lines()
        yield from ((None, line) for line in (lines if poll else _last_lines(path, lines)))


def _last_lines(log: Path, lines: list[str]) -> list[str]:
    """Made up from the rotated logs, since the newest may have only just begun."""
    rotated = sorted(log.parent.glob(f"{log.stem}.*.log"), key=lambda path: path.stat().st_mtime)
    while rotated and len(lines) < _LAST_LINES:
        lines = Reader(rotated.pop()).new_lines() + lines
    return lines[-_LAST_LINES:]


def _of_issue(spelling: str, follow: bool, raw: bool) -> Iterator[_Line]:
    home = find_home()
    store = open_store(home)
    state, number = find_issue(store, spelling)

    def runs() -> list[Run]:
        return [run for w in store.workers.of_issue(state.key, number) for run in store.runs.of_worker(w.id)]

    if not follow and not any(run.started_at for run in runs()):
        raise Failed(f"{state.name}#{number} has had no run. `slopd why {spelling}` tells why.")
    readers: dict[int, Reader] = {}
    ended: set[int] = set()
    for _ in _polls(follow):
        for run in (run for run in runs() if run.started_at and run.id not in ended):
            log = home.run_log(run.id)
            path = raw_stream_of(log) if raw and run.agent else log  # `setup` and `verify` have only the one
            yield from ((run, line) for line in readers.setdefault(run.id, Reader(path)).new_lines())
            if run.result:
                ended.add(run.id)
                yield run, None


def _polls(follow: bool) -> Iterator[int]:
    yield 0
    while follow:
        time.sleep(0.25)
        yield 1
