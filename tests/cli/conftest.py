import pytest

from tests.support.forked import Slopd


@pytest.fixture
def start(world):
    """Starts a command that keeps running; its output gathers in `process.output`."""
    started = []

    def start(*words):
        started.append(Slopd(words, world.environ, world.folder / f"output{len(started)}"))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.wait(60)
        assert "Traceback" not in process.output.read_text()
