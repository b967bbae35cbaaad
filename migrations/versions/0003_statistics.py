"""What the statistics keep."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "settlements",
        sa.Column("id", sa.String(length=26), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("review_id", sa.String(length=26), nullable=False),
        sa.ForeignKeyConstraint(["review_id"], ["reviews.id"], name=op.f("fk_settlements_review_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_settlements")),
        sa.UniqueConstraint("review_id", name=op.f("uq_settlements_review_id")),
    )
    op.create_table(
        "run_choices",
        sa.Column("id", sa.String(length=26), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("recording_id", sa.String(length=26), nullable=False),
        sa.Column("detector", sa.Text(), nullable=False),
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.String(length=26), nullable=True),
        sa.Column("user_id", sa.String(length=26), nullable=False),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name=op.f("fk_run_choices_recording_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_run_choices_run_id"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_run_choices_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_run_choices")),
        sa.UniqueConstraint(
            "recording_id", "detector", "sequence", name=op.f("uq_run_choices_recording_id_detector_sequence")
        ),
    )
    op.create_index(op.f("ix_run_choices_run_id"), "run_choices", ["run_id"])
    op.create_table(
        "sweeps",
        sa.Column("id", sa.String(length=26), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("run_id", sa.String(length=26), nullable=False),
        sa.Column("threshold", sa.Double(), nullable=False),
        sa.Column("detections", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_sweeps_run_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sweeps")),
        sa.UniqueConstraint("run_id", "threshold", name=op.f("uq_sweeps_run_id_threshold")),
    )
    op.add_column("recordings", sa.Column("backlog", sa.Text(), nullable=False, server_default="unsorted"))
    op.create_index(op.f("ix_recordings_backlog"), "recordings", ["backlog"])
