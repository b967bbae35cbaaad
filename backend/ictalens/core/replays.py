"""The answers to requests that came with an `Idempotency-Key`."""

from datetime import timedelta
from typing import Any

from sqlalchemy import ForeignKey, Index, delete, select, update
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.installation import Transaction
from ictalens.core.tables import Id, Table, now

KEPT_FOR = timedelta(hours=24)


class Replay(Table):
    __tablename__ = "replays"
    __table_args__ = (Index(None, "created_at"),)

    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"))
    #: Of the user and their key, which may well be an order's number.
    key_hash: Mapped[str] = mapped_column(unique=True)
    request_hash: Mapped[str]
    status: Mapped[int]
    headers: Mapped[dict[str, Any]]
    #: None if it may have held a secret, or the details of a patient who has been erased.
    body: Mapped[str | None]


def discard_old_replays(db: Transaction) -> None:
    is_old = Replay.created_at < now() - KEPT_FOR
    if db.scalar(select(Replay.id).where(is_old).limit(1)):
        db.execute(delete(Replay).where(is_old))


def forget_answers(db: Transaction) -> None:
    """All of them, since one patient's answer can name another. The keys stay, so no retry is done twice."""
    db.execute(update(Replay).values(body=None))
