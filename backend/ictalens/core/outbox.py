"""What other systems may want to hear of. It is written in the transaction that makes the change."""

from typing import Any, Literal

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.installation import Transaction
from ictalens.core.tables import Id, Table

Topic = Literal["run.finished", "run.failed", "seizure.confirmed", "seizure.marked", "report.signed"]


class Notice(Table):
    """Waits here until it has been handed to each webhook that wants it."""

    __tablename__ = "outbox"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    topic: Mapped[str]
    ids: Mapped[dict[str, Any]]


def announce(db: Transaction, topic: Topic, recording_id: str, **ids: str | int) -> None:
    """These leave the building, so give only our own ids: no identifier, name, time or text."""
    db.add(Notice(recording_id=recording_id, topic=topic, ids=ids))
