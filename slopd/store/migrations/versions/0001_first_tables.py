"""Repositories, workers, runs, events, the journal, the inbox and memos."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "repo",
        sa.Column("key", sa.String, primary_key=True),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("github_id", sa.Integer),
        _data(),
    )
    op.create_table(
        "worker",
        _id(),
        sa.Column("repo", sa.String, nullable=False),
        sa.Column("issue", sa.Integer, nullable=False),
        sa.Column("status", sa.String, nullable=False),
        sa.Column("settled", sa.Boolean, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        _data(),
        sa.Index("worker_issue", "repo", "issue"),
        sa.Index("worker_unsettled", "settled", "repo"),
        sa.Index("worker_one_per_issue", "repo", "issue", unique=True, sqlite_where=sa.text("settled = 0")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "run",
        _id(),
        sa.Column("worker", sa.Integer, nullable=False),
        sa.Column("state", sa.String, nullable=False),
        sa.Column("asked_at", sa.DateTime, nullable=False),
        sa.Column("ended_at", sa.DateTime),
        sa.Column("cost_usd", sa.Float),
        sa.Column("peak_rss", sa.Integer, nullable=False),
        _data(),
        sa.Index("run_state", "state"),
        sa.Index("run_worker", "worker"),
        sa.Index("run_ended", "ended_at"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "event",
        _id(),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("repo", sa.String),
        sa.Column("issue", sa.Integer),
        _data(),
        sa.Index("event_issue", "repo", "issue"),
        sa.Index("event_kind", "kind", "at"),
        sa.Index("event_newest", "kind", "id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "journal",
        sa.Column("repo", sa.String, primary_key=True),
        sa.Column("key", sa.String, primary_key=True),
        sa.Column("due", sa.DateTime),
        sa.Column("post", sa.String),
        sa.Column("sent_at", sa.DateTime),
        sa.Column("result", sa.Integer),
        sa.Index("journal_due", "repo", "due"),
    )
    op.create_table(
        "inbox",
        _id(),
        sa.Column("fate", sa.String, nullable=False),
        _data(),
        sa.Index("inbox_fate", "fate"),
        sqlite_autoincrement=True,
    )
    op.create_table("memo", sa.Column("key", sa.String, primary_key=True), _data())


def _id() -> sa.Column[int]:
    return sa.Column("id", sa.Integer, primary_key=True)


def _data() -> sa.Column[str]:
    return sa.Column("data", sa.String, nullable=False)
