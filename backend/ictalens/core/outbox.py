"""The transactional outbox: notices for other systems, written in the same transaction as the change they report."""

from typing import Any, Literal

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.installation import Transaction
from ictalens.core.tables import Id, Table

Topic = Literal["run.finished", "run.failed", "seizure.confirmed", "seizure.marked", "report.signed"]


class Notice(Table):
    """A notice of a change, which waits here until it has been handed to each webhook that subscribes to its topic."""

    __tablename__ = "outbox"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    topic: Mapped[str]
    ids: Mapped[dict[str, Any]]


def announce(db: Transaction, topic: Topic, recording_id: str, **ids: str | int) -> None:
    """Add a notice to the outbox.

    Notices go to other systems, so pass only our own ids: no hospital identifier, name, time or text.
    """
    db.add(Notice(recording_id=recording_id, topic=topic, ids=ids))
