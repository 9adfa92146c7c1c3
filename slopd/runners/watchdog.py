"""Ends a run's processes when the process that started them dies, however it dies."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from slopd.model.process import ProcessId
from slopd.runners.processes import reap

# The kernel closes the pipe when its writer dies. Until then only a shell waits, which costs next to nothing.
_WAIT = 'while read -r line; do last=$line; done; [ "$last" = over ] || exec "$@" $last'
_GRACE = 2.0


@contextmanager
def watched(marker: str) -> Iterator[Callable[[ProcessId], None]]:
    """Gives a function that is told each process that the run starts."""
    with subprocess.Popen(
        ["/bin/sh", "-c", _WAIT, "slopd-watchdog", sys.executable, "-P", "-m", __name__, marker],
        stdin=subprocess.PIPE,
        bufsize=0,
        cwd="/",
        env={name: value for name, value in os.environ.items() if name == "PYTHONPATH"},
        start_new_session=True,
    ) as watchdog:

        def tell(line: str) -> None:
            assert watchdog.stdin
            with suppress(BrokenPipeError):
                watchdog.stdin.write(f"{line}\n".encode())

        yield lambda process: tell(f"{process.pid} {process.started!r}")
        tell("over")


def _end(marker: str, pid: str = "", started: str = "") -> None:
    reap(marker, ProcessId(int(pid), float(started), marker) if pid else None, _GRACE)


if __name__ == "__main__":
    _end(*sys.argv[1:])
