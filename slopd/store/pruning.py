"""Dropping what is older than `retention`. Workers, runs and costs stay."""

from datetime import datetime

from sqlalchemy import delete, exists
from sqlmodel import col, func

from slopd.model.command import Fate
from slopd.store.database import Database
from slopd.store.tables import EventRow, InboxRow, SeenRow, WorkerRow


def prune(database: Database, before: datetime) -> int:
    """Gives the number of events dropped. Those of unfinished work stay, and so does the newest."""
    in_flight = exists().where(
        col(WorkerRow.repo) == EventRow.repo, col(WorkerRow.issue) == EventRow.issue, ~col(WorkerRow.settled)
    )
    with database.write() as session:
        connection = session.connection()
        newest = connection.scalar(func.max(EventRow.id)) or 0
        old = (col(EventRow.at) < before, col(EventRow.id) < newest, ~in_flight)
        connection.execute(delete(SeenRow).where(col(SeenRow.at) < before))
        given_at = func.datetime(func.json_extract(InboxRow.data, "$.at"))
        answered = col(InboxRow.fate) != Fate.PENDING.value
        connection.execute(delete(InboxRow).where(answered, given_at < f"{before:%Y-%m-%d %H:%M:%S}"))
        return connection.execute(delete(EventRow).where(*old)).rowcount
