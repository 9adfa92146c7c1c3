import subprocess
import sys
import time

import pytest


@pytest.fixture
def start(world):
    """Starts a command that keeps running; its output gathers in `process.output`."""
    started = []

    def start(*words):
        output = world.folder / f"output{len(started)}"
        with output.open("w") as file:
            command = [sys.executable, "-m", "slopd", *words]
            process = subprocess.Popen(command, env=world.environ, stdout=file, stderr=file)
        process.output = output
        started.append(process)
        return process

    yield start
    for process in started:
        process.terminate()
        process.wait(60)
        assert "Traceback" not in process.output.read_text()


@pytest.fixture
def eventually():
    def eventually(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)

    return eventually
