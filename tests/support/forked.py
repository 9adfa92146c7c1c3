"""Runs `slopd` in a process of its own, forked from one that has imported it: that is most of its time."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded", __name__])


class Slopd:
    """As much of Popen as the tests use. It leads a session. Its streams are files, and are appended to."""

    prelude = ""  # Python that each one runs before all else

    def __init__(self, words, environ, out=os.devnull, *, err=None, given=os.devnull, cwd=None, first=""):
        """`first` is Python that the process runs before the command."""
        streams = [given, out, err or out]
        for path in streams:
            os.close(os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOCTTY))  # to be read at once
        self._process = _CONTEXT.Process(
            target=_main, args=(words, environ, streams, cwd or os.getcwd(), self.prelude + first)
        )
        self._process.start()
        self.args, self.pid, self.output = words, self._process.pid, Path(out)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self.wait()

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=120):
        self._process.join(seconds)
        assert self.poll() is not None, f"slopd {self.args} did not end"
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run_slopd(words, environ, stdin="", cwd=None):
    with tempfile.TemporaryDirectory() as name:
        given, out, err = (Path(name, stream) for stream in ("in", "out", "err"))
        given.write_text(stdin)
        with Slopd(words, environ, out, err=err, given=given, cwd=cwd) as process:
            return subprocess.CompletedProcess(words, process.wait(), out.read_text(), err.read_text())


def _main(words, environ, streams, cwd, first):
    from slopd.cli.main import main

    exec(first, {})
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environ)
    tempfile.tempdir = None  # so that TMPDIR is read again
    for number, path in enumerate(streams):
        os.dup2(opened := os.open(path, os.O_RDWR | os.O_APPEND | os.O_NOCTTY), number)
        os.close(opened)
    sys.stdin, sys.argv = os.fdopen(0), ["slopd", *words]
    main()
