"""Lessons, and their search index."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "lesson",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("repo", sa.String, nullable=False),
        sa.Column("gist", sa.String, nullable=False),
        sa.Column("by_person", sa.Boolean, nullable=False),
        sa.Column("strength", sa.Integer, nullable=False),
        sa.Column("idle_days", sa.Float, nullable=False),
        sa.Column("aged_on", sa.Float, nullable=False),
        sa.Column("data", sa.String, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("lesson_gist", "lesson", ["repo", "gist"])
    op.create_index("lesson_author", "lesson", ["repo", "by_person"])
    # `rules.memory.terms` has split and folded the words already; the index only stems them.
    op.execute("CREATE VIRTUAL TABLE lesson_terms USING fts5(text, about, tokenize = 'porter ascii')")
    op.execute(
        "CREATE TRIGGER lesson_forgotten AFTER DELETE ON lesson "
        "BEGIN DELETE FROM lesson_terms WHERE rowid = old.id; END"
    )
