"""What sign-in protection, the audit trail and erasure keep."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_REFUSAL = "The audit trail is append-only."
_APPEND_ONLY = {
    "sqlite": [
        *(
            f"""CREATE TRIGGER audit_entries_no_{verb.lower()} BEFORE {verb} ON audit_entries
            BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"""
            for verb in ("UPDATE", "DELETE")
        ),
        # INSERT OR REPLACE removes the row in its way, and fires no trigger for that.
        f"""CREATE TRIGGER audit_entries_no_replace BEFORE INSERT ON audit_entries BEGIN
            SELECT RAISE(ABORT, '{_REFUSAL}') FROM audit_entries WHERE id = NEW.id OR rowid = NEW.rowid;
            SELECT RAISE(IGNORE) FROM audit_entries WHERE repeat_key = NEW.repeat_key;
        END""",
    ],
    "postgresql": [
        f"""CREATE OR REPLACE FUNCTION refuse_to_alter_audit_entries() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{_REFUSAL}'; END $$""",
        """CREATE TRIGGER audit_entries_no_change BEFORE UPDATE OR DELETE ON audit_entries
        FOR EACH ROW EXECUTE FUNCTION refuse_to_alter_audit_entries()""",
        """CREATE TRIGGER audit_entries_no_truncate BEFORE TRUNCATE ON audit_entries
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_to_alter_audit_entries()""",
    ],
}


def _create_table(name: str, *columns: Any) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.String(length=26), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        *columns,
        sa.PrimaryKeyConstraint("id", name=op.f(f"pk_{name}")),
    )


def upgrade() -> None:
    for name in ("temporary_until", "signed_in_at", "disabled_at"):
        op.add_column("users", sa.Column(name, sa.DateTime()))
    op.add_column("users", sa.Column("totp_secret", sa.Text()))
    op.add_column("users", sa.Column("totp_step", sa.Integer()))
    op.add_column("credentials", sa.Column("label", sa.Text()))
    op.add_column("credentials", sa.Column("revoked_at", sa.DateTime()))
    op.add_column("credentials", sa.Column("used_at", sa.DateTime()))
    op.add_column("uploads", sa.Column("patient", sa.Text()))
    op.create_index(op.f("ix_reviews_event_id"), "reviews", ["event_id"])
    _create_table(
        "attempts", sa.Column("name_hash", sa.Text(), nullable=False), sa.Column("address", sa.Text(), nullable=False)
    )
    _create_table("remnants", sa.Column("path", sa.Text(), nullable=False))
    _create_table(
        "audit_entries",
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("what", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Text()) for name in ("route", "via", "address", "request_id", "repeat_key")),
        *(
            sa.Column(f"{name}_id", sa.String(length=26))
            for name in ("user", "credential", "patient", "recording", "target")
        ),
        sa.UniqueConstraint("repeat_key", name=op.f("uq_audit_entries_repeat_key")),
    )
    for columns in (["created_at"], ["user_id", "id"], ["patient_id", "id"], ["recording_id"]):
        op.create_index(op.f(f"ix_audit_entries_{'_'.join(columns)}"), "audit_entries", columns)
    for statement in _APPEND_ONLY[op.get_bind().dialect.name]:
        op.execute(statement)
