from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.access.accounts.tables import User
from ictalens.core.tables import Id, Table


class ViewedSpan(Table):
    """What one reader has paged through in one recording."""

    __tablename__ = "seen"
    __table_args__ = (UniqueConstraint("recording_id", "user_id"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    spans: Mapped[list[Any]] = mapped_column(default=list)


class Conclusion(Table):
    """Appended, never altered: the last one stands."""

    __tablename__ = "conclusions"
    __table_args__ = (UniqueConstraint("recording_id", "revision"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    revision: Mapped[int]
    text: Mapped[str]

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class Signature(Table):
    """Appended, never altered."""

    __tablename__ = "signatures"
    __table_args__ = (UniqueConstraint("recording_id", "number"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    #: Its place among the recording's signatures, from 1.
    number: Mapped[int]
    #: How many changes the recording had seen. With one more, the report is amended.
    changes: Mapped[int]
    #: The `ReportContent` that was signed.
    content: Mapped[dict[str, Any]] = mapped_column(deferred=True)

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class UpgradeCheck(Table):
    """A recording whose seizures are yet to be checked under the rules that an upgrade has brought."""

    __tablename__ = "upgrade_checks"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
