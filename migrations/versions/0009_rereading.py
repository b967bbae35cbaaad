"""Reading stored recordings again, to find those that were misread."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

ID = sa.String(26).with_variant(sa.String(26, collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("recordings", sa.Column("reading_checked", sa.Boolean(), server_default=sa.true(), nullable=False))
    op.add_column("recordings", sa.Column("misreading", sa.JSON(none_as_null=True)))
    op.add_column("recordings", sa.Column("replaced_by", ID))
    op.add_column("recordings", sa.Column("replaces", ID))
    op.create_index("ix_recordings_reading_checked", "recordings", ["reading_checked"])
    op.execute("UPDATE recordings SET reading_checked = false WHERE status = 'ready'")
    op.create_table(
        "rereadings",
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("recording_id", ID, nullable=False),
        sa.Column("user_id", ID),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("claim", ID),
        sa.Column("worker", sa.Text()),
        sa.Column("heartbeat_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("id", name="pk_rereadings"),
        sa.ForeignKeyConstraint(["recording_id"], ["recordings.id"], "fk_rereadings_recording_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], "fk_rereadings_user_id"),
        sa.UniqueConstraint("recording_id", name="uq_rereadings_recording_id"),
    )
    op.create_index("ix_rereadings_status", "rereadings", ["status"])
