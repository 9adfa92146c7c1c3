"""`slopd backup` and `slopd restore`."""

from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from slopd.cli.errors import Failed, WrongUsage
from slopd.cli.target import find_home
from slopd.cli.terminal import say
from slopd.daemon.core.clock import SystemClock
from slopd.service.lock import only_instance
from slopd.store import backups
from slopd.store.errors import Outdated
from slopd.store.store import Store


def backup() -> None:
    home = find_home()
    if not home.database.exists():
        raise Failed(f"There is no database in {home.path} yet, so there is nothing to back up.")
    backups.refuse_if_unusable(home.database, home.backups, thorough=False)
    say(str(backups.take_snapshot(home.database, home.backups, today := SystemClock().now())))
    if backups.is_plausible(today, _last_heard(home.database), home.backups):
        backups.drop_snapshots(home.backups, today, today)


def restore(file: Path) -> None:
    """Asks nothing, since the old file is kept."""
    home = find_home()
    snapshot = next((path for path in (file, home.backups / file) if path.is_file()), None)
    if snapshot is None:
        names = ", ".join(path.name for path in backups.snapshots(home.backups)) or "none"
        raise WrongUsage(f"There is no file {file}. The backups in {home.backups}: {names}.")
    home.create()
    with only_instance(home):
        kept = backups.restore(snapshot, home.database, SystemClock().now())
    say(f"Restored {snapshot.name}." + (f" The old database is {kept}." if kept else ""))
    say("When slopd starts, it finds on the forge what it has done since.")


def _last_heard(database: Path) -> datetime | None:
    """From a forge that gives no dates, the last cycle's own time has to do."""
    with suppress(Outdated):
        if store := Store.visit(database, SystemClock()):
            with closing(store):
                last = store.memos.last_cycle.get()
            return (last.clocks.witnessed or last.at) if last else None
    return None
