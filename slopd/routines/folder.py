"""From a routines folder to its manifest."""

import threading
from collections.abc import Sequence
from pathlib import Path

from slopd.model.routine import Manifest, Problem
from slopd.routines.files import Contents, read_folder
from slopd.settings.schema import SensorSettings


def compile_folder(folder: Path, sensors: Sequence[SensorSettings], *, any_sensor: bool = False) -> Manifest:
    """With `any_sensor`, an undeclared `sensor.*` event passes, whatever fields are asked of it."""
    return _compile(_read(folder), sensors, any_sensor)


class RoutineFolder:
    """Compiles a folder again only when its files or the sensors have changed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._compiled: dict[Path, tuple[object, Manifest]] = {}

    def load(self, folder: Path | None, sensors: Sequence[SensorSettings]) -> Manifest:
        if folder is None:
            return Manifest()
        with self._lock:
            # The bytes are compared: a file's time and size can both survive an edit.
            contents = _read(folder)
            source = (contents, tuple(sensors))
            if folder not in self._compiled or self._compiled[folder][0] != source:
                self._compiled[folder] = (source, _compile(contents, sensors, any_sensor=False))
            return self._compiled[folder][1]


def _read(folder: Path) -> Contents | Problem:
    try:
        return read_folder(folder)
    except OSError as error:
        message = f"Cannot read the routines folder: {error.strerror}. Create it, or correct its path."
        return Problem("", str(folder), 1, message)


def _compile(contents: Contents | Problem, sensors: Sequence[SensorSettings], any_sensor: bool) -> Manifest:
    if isinstance(contents, Problem):
        return Manifest(problems=(contents,))
    from slopd.routines.compiler import compile_contents  # a daemon without routines never loads YAML

    return compile_contents(contents, sensors, any_sensor)
