import os
import signal
import sys
import threading
import tracemalloc

import psutil
import pytest

from slopd.model.process import Launch
from slopd.runners.local import LINE_LIMIT, run_process
from slopd.runners.processes import is_alive

ENV = {"PATH": os.environ["PATH"]}


@pytest.fixture
def run(tmp_path, marker):
    def run(*argv, stdin="", stop_at=None, grace=5.0, **callbacks):
        lines, stop = [], threading.Event()

        def on_line(line):
            lines.append(line)
            if line == stop_at:
                stop.set()

        callbacks = {"on_start": lambda process: None, "on_line": on_line} | callbacks
        launch = Launch(argv, ENV, stdin)
        return run_process(launch, tmp_path, marker=marker, stop=stop, grace=grace, **callbacks), lines

    return run


def is_gone(pid):
    try:
        return not is_alive(psutil.Process(int(pid)))
    except psutil.NoSuchProcess:
        return True


def test_output_and_exit_code(run):
    script = r"cat; echo error >&2; printf 'caf\351\r\n\nlast'; exit 7"
    assert run("sh", "-c", script, stdin="héllo\n") == (7, ["héllo", "error", "caf\ufffd", "", "last"])


def test_the_environment_is_only_what_was_given(run, marker):
    assert run("env") == (0, [f"PATH={ENV['PATH']}", f"SLOPD_RUN={marker}"])


def test_the_run_has_its_own_session(run):
    started = []
    _, lines = run(sys.executable, "-c", "import os; print(os.getsid(0))", on_start=started.append)
    assert lines == [str(started[0].pid)]


def test_a_large_prompt_blocks_nothing(run):
    lines = ["x" * 999] * 2000
    assert run("cat", stdin="\n".join(lines)) == (0, lines)
    assert run("true", stdin="\n".join(lines)) == (0, [])


def test_memory_stays_flat_under_an_endless_line(run):
    tracemalloc.start()
    try:
        _, lines = run("sh", "-c", "head -c 200000000 /dev/zero; echo; echo after")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert lines == ["\0" * LINE_LIMIT, "after"]
    assert peak < 10 * LINE_LIMIT


@pytest.mark.parametrize("escape", ["", "start_new_session=True", "env={}", "env={}, process_group=0"])
def test_children_that_hold_the_pipe_are_reaped(run, escape):
    code, lines = run(
        sys.executable, "-c", f"from subprocess import *; print(Popen(['sleep', '999'], {escape}).pid)"
    )
    assert code == 0
    assert is_gone(lines[0])


def test_a_stopped_run_gets_its_last_words(run):
    script = "trap 'printf %0200000d 0; echo; echo farewell; exit 3' TERM; echo ready; while :; do :; done"
    code, lines = run("sh", "-c", script, stop_at="ready")
    assert (code, lines[-1]) == (3, "farewell")


def test_a_run_that_ignores_term_is_killed(run):
    # Not `wait`: its child may be killed first, and it would then end by itself.
    script = "trap '' TERM; sleep 999 & echo $!; echo ready; exec sleep 999"
    code, lines = run("sh", "-c", script, stop_at="ready", grace=0.1)
    assert code == -signal.SIGKILL
    assert is_gone(lines[0])


def test_a_child_without_marker_or_session_is_followed_past_its_parents_end(run):
    script = """
import signal, subprocess, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen(["sleep", "999"], env={}, start_new_session=True)
signal.signal(signal.SIGTERM, signal.SIG_DFL)
print(child.pid, "ready", sep="\\n", flush=True)
time.sleep(999)
"""
    code, lines = run(sys.executable, "-c", script, stop_at="ready", grace=0.2)
    assert code == -signal.SIGTERM
    assert is_gone(lines[0])


@pytest.mark.parametrize("callback", ["on_start", "on_line"])
def test_a_failing_callback_leaves_no_process(run, callback):
    pids = []

    def fail(value):
        pids.append(getattr(value, "pid", value))
        raise RuntimeError("the disk is full")

    with pytest.raises(RuntimeError):
        run("sh", "-c", "echo $$; sleep 999", **{callback: fail})
    assert is_gone(pids[0])


@pytest.mark.parametrize("argv", [("./absent",), (), ("echo", "a\0b")])
def test_a_program_that_cannot_start(run, argv):
    with pytest.raises(OSError):
        run(*argv)
