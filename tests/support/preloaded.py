"""What the fork server does once, so that no `slopd` that is forked from it need do it again."""

import gc
import importlib
import pkgutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

gc.disable()  # importing makes no garbage

import slopd  # noqa: E402
from slopd.model.command import Command  # noqa: E402
from slopd.model.event import Event  # noqa: E402
from slopd.model.repo import RepoState  # noqa: E402
from slopd.model.run import Run  # noqa: E402
from slopd.model.thread import Post  # noqa: E402
from slopd.model.worker import Worker  # noqa: E402

# These are programs of their own.
_NOT_IMPORTED = ("__main__", "acp_bridge", "apprise_process", "keeper", "migrations.env")


def _warm_up():
    """Builds the validators of the store's values, and has Alembic and the ORM load what they put off."""
    from sqlalchemy.orm import configure_mappers

    from slopd.daemon.core.clock import SystemClock
    from slopd.store import tables
    from slopd.store.store import Store

    with TemporaryDirectory() as folder, closing(Store.boot(Path(folder, "db"), SystemClock())) as store:
        store.events.add("daemon.started", "")
        memos = [memo.kind for memo in vars(store.memos).values()]
    configure_mappers()
    for kind in (Command, Event, Post, RepoState, Run, Worker, *memos):
        tables._adapter(kind)


for module in pkgutil.walk_packages(slopd.__path__, "slopd."):
    if not module.name.endswith(_NOT_IMPORTED):
        importlib.import_module(module.name)
for name in ("alembic.command", "git", "scripts.simulation.connection"):
    importlib.import_module(name)
_warm_up()

gc.freeze()
gc.enable()
