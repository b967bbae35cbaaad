"""What learning from verdicts keeps."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "adoptions",
        sa.Column("id", sa.String(length=26), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("patient_id", sa.String(length=26), nullable=False),
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("model_id", sa.String(length=26), nullable=True),
        sa.Column("user_id", sa.String(length=26), nullable=False),
        sa.ForeignKeyConstraint(
            ["model_id"], ["patient_models.id"], name=op.f("fk_adoptions_model_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name=op.f("fk_adoptions_patient_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_adoptions_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_adoptions")),
        sa.UniqueConstraint("patient_id", "sequence", name=op.f("uq_adoptions_patient_id_sequence")),
    )
    op.create_table(
        "searches",
        sa.Column("id", sa.String(length=26), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("recording_id", sa.String(length=26), nullable=False),
        sa.Column("onset_s", sa.Double(), nullable=False),
        sa.Column("duration_s", sa.Double(), nullable=False),
        sa.Column("requested_by", sa.String(length=26), nullable=True),
        sa.Column("searched_s", sa.Double(), nullable=False),
        sa.Column("passed_over", sa.Integer(), nullable=False),
        sa.Column("matches", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("claim", sa.String(length=26), nullable=True),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("heartbeat_at", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name=op.f("fk_searches_recording_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["requested_by"], ["users.id"], name=op.f("fk_searches_requested_by")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_searches")),
    )
    with op.batch_alter_table("searches") as batch_op:
        batch_op.create_index(batch_op.f("ix_searches_recording_id"), ["recording_id"], unique=False)
        batch_op.create_index(batch_op.f("ix_searches_status"), ["status"], unique=False)

    with op.batch_alter_table("detections") as batch_op:
        batch_op.add_column(sa.Column("hint", sa.JSON(none_as_null=True), nullable=True))
        batch_op.add_column(sa.Column("signature", sa.Text(), nullable=True))

    with op.batch_alter_table("patient_models") as batch_op:
        batch_op.add_column(sa.Column("trial", sa.JSON(none_as_null=True), nullable=True))
