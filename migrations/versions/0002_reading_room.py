"""What the reading room keeps."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.String(length=26)
_JSON = sa.JSON(none_as_null=True)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _create(table: str, parents: dict[str, str | None], *columns: sa.Column[Any], unique: list[str]) -> None:
    """`parents` maps each of `recording` and `user` that it refers to, to what deleting that row does."""
    op.create_table(
        table,
        _required("id", _ID),
        _required("created_at", sa.DateTime()),
        *(_required(f"{parent}_id", _ID) for parent in parents),
        *columns,
        *(
            sa.ForeignKeyConstraint(
                [f"{parent}_id"], [f"{parent}s.id"], name=op.f(f"fk_{table}_{parent}_id"), ondelete=on_delete
            )
            for parent, on_delete in parents.items()
        ),
        sa.PrimaryKeyConstraint("id", name=op.f(f"pk_{table}")),
        sa.UniqueConstraint(*unique, name=op.f(f"uq_{table}_{'_'.join(unique)}")),
    )


def upgrade() -> None:
    op.add_column("users", sa.Column("preferences", _JSON))
    op.add_column("event_revisions", sa.Column("provenance", _JSON))
    _create(
        "own_montages",
        {"user": None},
        _required("name", sa.Text()),
        _required("chains", _JSON),
        unique=["user_id", "name"],
    )
    _create(
        "overviews",
        {"recording": "CASCADE"},
        _required("corrections", sa.Integer()),
        sa.Column("trends", _JSON),
        _required("status", sa.Text()),
        sa.Column("error", sa.Text()),
        _required("progress", sa.Double()),
        _required("attempts", sa.Integer()),
        sa.Column("claim", _ID),
        sa.Column("worker", sa.Text()),
        sa.Column("heartbeat_at", sa.DateTime()),
        unique=["recording_id"],
    )
    op.create_index(op.f("ix_overviews_status"), "overviews", ["status"])
    _create(
        "seen", {"recording": "CASCADE", "user": None}, _required("spans", _JSON), unique=["recording_id", "user_id"]
    )
    _create(
        "conclusions",
        {"recording": None, "user": None},
        _required("revision", sa.Integer()),
        _required("text", sa.Text()),
        unique=["recording_id", "revision"],
    )
    _create(
        "signatures",
        {"recording": None, "user": None},
        _required("number", sa.Integer()),
        _required("changes", sa.Integer()),
        _required("content", _JSON),
        unique=["recording_id", "number"],
    )
