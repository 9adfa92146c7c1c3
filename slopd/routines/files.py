"""Reads a routines folder. Everything after this works on what was read, and never on the disk."""

from dataclasses import dataclass
from pathlib import Path

SKILLS = "skills"
_LARGEST = 256_000


@dataclass(frozen=True)
class File:
    path: Path
    data: bytes = b""
    fault: str | None = None  # why it could not be read


@dataclass(frozen=True)
class Contents:
    routines: tuple[tuple[str, tuple[File, ...]], ...]  # each name, with the files of its steps
    skills: tuple[File, ...]


def read_folder(folder: Path) -> Contents:
    """Raises OSError if the folder itself cannot be listed."""
    routines: list[tuple[str, tuple[File, ...]]] = []
    skills: tuple[File, ...] = ()
    for path in _entries(folder):
        if not path.is_dir():
            if _is_markdown(path):
                routines.append((path.stem, (_read(path),)))
        elif path.name.lower() == SKILLS:
            skills = _read_all(path, within=folder.resolve())
        elif steps := _read_all(path):
            routines.append((path.name, steps))
    return Contents(tuple(routines), skills)


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _is_markdown(path: Path) -> bool:
    return path.suffix.lower() in (".md", ".markdown") and path.stem.lower() != "readme"


def _read_all(folder: Path, within: Path | None = None) -> tuple[File, ...]:
    try:
        return tuple(_read(path, within) for path in _entries(folder) if _is_markdown(path))
    except OSError as error:
        return (File(folder, fault=f"Cannot read this folder: {error.strerror}. Make it readable."),)


def _read(path: Path, within: Path | None = None) -> File:
    try:
        if not path.is_file():  # opening a pipe would wait for ever
            return File(path, fault="This is not a file, or is a link to none. Mend or remove it.")
        if within and not path.resolve().is_relative_to(within):
            return File(path, fault="This is a link that leaves the routines folder. Copy the file in.")
        with path.open("rb") as stream:
            data = stream.read(_LARGEST + 1)
    except OSError as error:
        return File(path, fault=f"Cannot read this file: {error.strerror}. Make it readable.")
    if len(data) > _LARGEST:
        return File(
            path, fault=f"This file is over {_LARGEST // 1000} KB, too much for a prompt. Shorten it."
        )
    return File(path, data)
