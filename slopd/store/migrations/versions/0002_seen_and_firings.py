"""Things from outside that must count only once, and routines' firings."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "seen",
        sa.Column("key", sa.String, primary_key=True),
        sa.Column("at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "firing",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("repo", sa.String, nullable=False),
        sa.Column("routine", sa.String, nullable=False),
        sa.Column("phase", sa.String, nullable=False),
        sa.Column("issues", sa.Integer, nullable=False),
        sa.Column("cost_usd", sa.Float, nullable=False),
        sa.Column("data", sa.String, nullable=False),
        sa.Index("firing_phase", "repo", "phase"),
        sa.Index("firing_routine", "repo", "routine"),
        sqlite_autoincrement=True,
    )
