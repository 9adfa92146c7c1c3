"""The database's files: noticing that they are no longer the open ones, and getting copies onto the disk."""

import errno
import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path

from slopd.store.errors import FilesLost

_MODE_AT, _WAL_MODE = 18, b"\2"  # in SQLite's header. A backup is in the other mode


class OpenFiles:
    """SQLite goes on with files that were deleted or replaced, where no other process can see its writes."""

    def __init__(self, path: Path) -> None:
        """A connection must be open from now on, since the last one to close deletes the WAL."""
        self._path, self._loss = path, ""
        self._known = {each: each.stat() for each in _files_of(path)}
        self._file = os.open(path, os.O_RDONLY)  # once: closing any descriptor drops SQLite's locks

    def check(self) -> None:
        if not self._loss:
            gone = next((path for path in self._known if not self._is_ours(path)), None)
            if gone or self._is_overwritten():
                how = "deleted" if gone and not gone.exists() else "replaced"
                self._loss = f"{gone or self._path} was {how} while slopd ran."
        if self._loss:
            raise FilesLost(
                f"{self._loss} Commands could no longer reach it, so it stops. Start it again to go on from "
                "what is there and on the forge, or run `slopd restore` first."
            )

    def before_closing(self) -> None:
        """SQLite would now write its WAL into the other database, unless that is another file."""
        with suppress(OSError):
            if self._is_ours(self._path) and self._is_overwritten():
                Path(shutil.copy(self._path, f"{self._path}.new")).replace(self._path)

    def close(self) -> None:
        """Our WAL must not be replayed into a database that has taken the place of ours."""
        with suppress(OSError):
            if self._path.exists() and not self._is_ours(self._path):
                for path in filter(self._is_ours, self._known):
                    path.unlink()
        os.close(self._file)

    def _is_ours(self, path: Path) -> bool:
        try:
            return os.path.samestat(self._known[path], path.stat())
        except (FileNotFoundError, NotADirectoryError):
            return False

    def _is_overwritten(self) -> bool:
        return os.pread(self._file, 1, _MODE_AT) != _WAL_MODE


def require_access(database: Path) -> None:
    """SQLite would tell of a missing permission as it does of a failing disk."""
    for path in _files_of(database):
        if not os.access(path, os.R_OK | os.W_OK) and path.exists():
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def put_in_place(draft: Path, target: Path) -> None:
    """So that it is there, and whole, after a power cut. No connection may have it open."""
    _sync(draft)
    draft.replace(target)
    with suppress(OSError):  # not every file system syncs folders
        _sync(target.parent)


def _files_of(database: Path) -> list[Path]:
    return [Path(f"{database}{suffix}") for suffix in ("", "-wal", "-shm")]


def _sync(path: Path) -> None:
    file = os.open(path, os.O_RDONLY)
    try:
        os.fsync(file)
        if flush := getattr(fcntl, "F_FULLFSYNC", None):  # on macOS, fsync stops at the drive's cache
            with suppress(OSError):
                fcntl.fcntl(file, flush)
    finally:
        os.close(file)
