"""The database's format, and the migrations that bring it up to date."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from slopd.store.database import Database
from slopd.store.errors import StoreError, Unusable

_MIGRATIONS = Path(__file__).with_name("migrations")
_SECONDS = 600


def revisions() -> list[str]:
    """Oldest first. They are read from the file names, since importing Alembic is slow."""
    return sorted(path.name.partition("_")[0] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))


def connect_to_read(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=30)


def revision_of(path: Path) -> str | None:
    """None for a database without tables. Raises sqlite3.DatabaseError for anything that is no database."""
    with closing(connect_to_read(path)) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
            return None
        row = connection.execute("SELECT version_num FROM alembic_version").fetchone()
        return row[0] if row else None


def migrate(path: Path) -> None:
    """In a process of its own, unless Alembic is loaded anyway: the daemon would keep its 10 MiB for good."""
    if "alembic" in sys.modules:
        _upgrade(path)
        return
    command, failed = [sys.executable, "-P", "-m", __name__, str(path)], f"Cannot bring {path} up to date"
    try:
        child = subprocess.run(command, capture_output=True, text=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise StoreError(f"{failed}: it did not finish in {_SECONDS} s. Check the disk's health.") from None
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2].removeprefix("slopd.store.errors.StoreError: ")
        kind = StoreError if "database is locked" in cause else Unusable
        raise kind(f"{failed}; it is unchanged. {cause}")


def _upgrade(path: Path) -> None:
    """All of it or none: SQLite can roll a change of schema back."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    with closing(Database(path, create=True)) as database, database.write() as session:
        config.attributes["connection"] = session.connection()
        command.upgrade(config, "head")


if __name__ == "__main__":
    _upgrade(Path(sys.argv[1]))
