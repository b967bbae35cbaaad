"""Stored responses to requests that came with an `Idempotency-Key`."""

from datetime import timedelta
from typing import Any

from sqlalchemy import ForeignKey, Index, delete, select, update
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.installation import Transaction
from ictalens.core.tables import Id, Table, now

KEPT_FOR = timedelta(hours=24)


class Replay(Table):
    """The response to one request, kept so that a retry with the same key can be given it again."""

    __tablename__ = "replays"
    __table_args__ = (Index(None, "created_at"),)

    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"))
    #: The hash of the user's id and the key. The key itself is not kept, as it may well be an order's number.
    key_hash: Mapped[str] = mapped_column(unique=True)
    request_hash: Mapped[str]
    status: Mapped[int]
    headers: Mapped[dict[str, Any]]
    #: None if it may have held a secret, or the details of a patient who has been erased.
    body: Mapped[str | None]


def discard_old_replays(db: Transaction) -> None:
    """Delete the keys and responses that are older than `KEPT_FOR`."""
    is_old = Replay.created_at < now() - KEPT_FOR
    if db.scalar(select(Replay.id).where(is_old).limit(1)):
        db.execute(delete(Replay).where(is_old))


def clear_stored_responses(db: Transaction) -> None:
    """Clear the body of every stored response, when a patient is erased.

    All are cleared, since a response about one patient can name another. The keys stay, so no retry repeats its work.
    """
    db.execute(update(Replay).values(body=None))
