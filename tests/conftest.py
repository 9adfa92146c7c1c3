import gc
import os
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import alembic  # noqa: F401 (once it is loaded, each test's store is built without a child process)
import pytest
from github.Requester import Requester
from loguru import logger

from scripts.simulation.connection import Connection, launch_git
from slopd.daemon.practice import bypass_proxies
from slopd.workspace import command
from tests.support.forked import Slopd
from tests.support.speed import speed_up
from tests.support.world import World

_MEMORY = "/dev/shm"
# Most tests spare themselves the disk, `requests` and GitPython. These folders and files cover them.
_ON_DISK = {"runners", "test_store", "test_own_files", "test_sandbox", "test_toolchains", "test_install"}
_WITH_REQUESTS = {"test_transport", "test_time_limits", "test_private_ca", "test_app_sign_in"}
_WITH_GITPYTHON = {*_WITH_REQUESTS, "test_remote", "test_containment", "test_sandbox"}
_LEAN_WHEN_FORKED = {"trial", "hosts", "demo"}  # elsewhere, a forked slopd has both
_SPARE_BOTH = """
from github.Requester import Requester
from scripts.simulation.connection import Connection, launch_git
from slopd.workspace import command
Requester._Requester__httpConnectionClass, command._launch = Connection, launch_git
"""

# A shell starts a background job with Ctrl-C ignored, which the processes that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

bypass_proxies(os.environ)  # which also spares each request a search for them
speed_up()

with suppress(ValueError):
    logger.remove(0)  # the default sink prints local variables, and holds on to a captured stream


def pytest_sessionstart(session):
    session.config._tmp_path_factory.getbasetemp()  # on the disk, whichever test asks first


def pytest_collection_finish():
    """The modules and tests stay for good, so the collector need not look through them again and again."""
    gc.freeze()


def _is_in(request, names):
    return not names.isdisjoint((request.path.parent.name, request.path.stem))


@pytest.fixture(scope="module", autouse=True)
def _shortcuts(request):
    with pytest.MonkeyPatch.context() as patch:
        if not _is_in(request, _WITH_REQUESTS):
            patch.setattr(Requester, "_Requester__httpConnectionClass", Connection)
        if not _is_in(request, _WITH_GITPYTHON):
            patch.setattr(command, "_launch", launch_git)
        if not _is_in(request, _ON_DISK) and _has_room_in_memory():
            patch.setattr(tempfile, "tempdir", _MEMORY)
        if _is_in(request, _LEAN_WHEN_FORKED):
            patch.setattr(Slopd, "prelude", _SPARE_BOTH)
        yield


@pytest.fixture
def tmp_path(request, tmp_path_factory):
    """In memory, unless `_shortcuts` leaves the test on the disk."""
    if tempfile.tempdir != _MEMORY:
        yield tmp_path_factory.mktemp("test")
        return
    with tempfile.TemporaryDirectory(prefix="slopd-test-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _has_room_in_memory():
    """A container's is small, and runs no programs."""
    with suppress(OSError):
        room = os.statvfs(_MEMORY)
        return room.f_bavail * room.f_frsize > 2**30 and not room.f_flag & os.ST_NOEXEC
    return False


@pytest.fixture
def make_world(tmp_path):
    """Whatever a test does, the forge must see nothing unsafe, nothing twice and nothing off GitHub's API."""
    worlds = []

    def make(**options):
        worlds.append(World(tmp_path / f"world{len(worlds)}", **options))
        return worlds[-1]

    yield make
    for world in worlds:
        world.close()
    for world in worlds:
        assert world.errors == []
        assert world.conformance.problems == []
        assert [finding for repo in world.repos for finding in repo.audit()] == []


@pytest.fixture
def world(make_world):
    return make_world()
