"""File operations on what a run left behind. None follows a symlink or opens a FIFO."""

import os
import stat
import uuid
from pathlib import Path


def mode(path: Path) -> int:
    """The path's own mode, or 0 if nothing is there."""
    try:
        return path.lstat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return 0


def is_directory(path: Path) -> bool:
    return stat.S_ISDIR(mode(path))


def allow(path: Path, permissions: int) -> None:
    """Give the owner back permissions that a run took away."""
    current = mode(path)
    if (stat.S_ISDIR(current) or stat.S_ISREG(current)) and current & permissions != permissions:
        path.chmod(stat.S_IMODE(current) | permissions)


def entries(directory: Path) -> list[os.DirEntry[str]]:
    allow(directory, stat.S_IRWXU)
    with os.scandir(directory) as listing:
        return list(listing)


def make_directory(path: Path) -> None:
    if not is_directory(path):
        delete(path)
        path.mkdir(parents=True)
    allow(path, stat.S_IRWXU)


def delete(path: Path) -> None:
    if not is_directory(path):
        if mode(path):
            path.unlink()
        return
    directories = [path]
    for directory in directories:
        for entry in entries(directory):
            child = Path(entry.path)
            if not entry.is_dir(follow_symlinks=False):
                child.unlink()
            elif len(os.fsencode(child)) - len(os.fsencode(path)) < 256:
                directories.append(child)
            else:  # moved up, since a tree can be deeper than the longest path
                allow(child, stat.S_IRWXU)
                directories.append(child.rename(path / uuid.uuid4().hex))
    for directory in reversed(directories):
        directory.rmdir()


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_suffix(".new")
    draft.write_text(text)
    draft.replace(path)
