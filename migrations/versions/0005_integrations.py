"""What hospital systems' calls and webhooks keep."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ID = sa.String(length=26)
_JSON = sa.JSON(none_as_null=True)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _owned_by(table: str, parent: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_{parent}_id")
    return sa.ForeignKeyConstraint([f"{parent}_id"], [f"{parent}s.id"], name=name, ondelete="CASCADE")


def _create(table: str, *parts: sa.schema.SchemaItem, indexed: tuple[str, ...] = ()) -> None:
    key = sa.PrimaryKeyConstraint("id", name=op.f(f"pk_{table}"))
    op.create_table(table, _required("id", _ID), _required("created_at", sa.DateTime()), *parts, key)
    for column in indexed:
        op.create_index(op.f(f"ix_{table}_{column}"), table, [column])


def upgrade() -> None:
    op.add_column("recordings", sa.Column("order_identifier", sa.Text()))
    op.create_index(op.f("ix_recordings_order_identifier"), "recordings", ["order_identifier"])
    _create(
        "replays",
        _required("user_id", _ID),
        _required("key_hash", sa.Text()),
        _required("request_hash", sa.Text()),
        _required("status", sa.Integer()),
        _required("headers", _JSON),
        sa.Column("body", sa.Text()),
        _owned_by("replays", "user"),
        sa.UniqueConstraint("key_hash", name=op.f("uq_replays_key_hash")),
        indexed=("created_at",),
    )
    _create(
        "outbox",
        _required("recording_id", _ID),
        _required("topic", sa.Text()),
        _required("ids", _JSON),
        _owned_by("outbox", "recording"),
    )
    _create(
        "webhooks",
        _required("url", sa.Text()),
        _required("topics", _JSON),
        _required("secret", sa.Text()),
        sa.Column("disabled_because", sa.Text()),
    )
    _create(
        "webhook_deliveries",
        _required("webhook_id", _ID),
        sa.Column("recording_id", _ID),
        _required("topic", sa.Text()),
        _required("body", sa.Text()),
        _required("status", sa.Text()),
        sa.Column("due_at", sa.DateTime()),
        _required("attempts", _JSON),
        _owned_by("webhook_deliveries", "webhook"),
        _owned_by("webhook_deliveries", "recording"),
        indexed=("created_at", "webhook_id", "recording_id", "due_at"),
    )
