"""Things from outside that must count only once."""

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
