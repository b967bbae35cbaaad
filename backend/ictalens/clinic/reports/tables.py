"""The tables of viewed spans, conclusions, signatures, and checks that an upgrade has left to do."""

from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.access.accounts.tables import User
from ictalens.core.tables import Id, Table


class ViewedSpan(Table):
    """The spans that one reader has viewed in one recording."""

    __tablename__ = "seen"
    __table_args__ = (UniqueConstraint("recording_id", "user_id"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    #: The start and end of each, in seconds, merged and in order.
    spans: Mapped[list[Any]] = mapped_column(default=list)


class Conclusion(Table):
    """One revision of a report's conclusion. Rows are appended and never altered; the latest is current."""

    __tablename__ = "conclusions"
    __table_args__ = (UniqueConstraint("recording_id", "revision"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    revision: Mapped[int]
    text: Mapped[str]

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class Signature(Table):
    """One signing of a report, with a copy of what was signed. Rows are appended and never altered."""

    __tablename__ = "signatures"
    __table_args__ = (UniqueConstraint("recording_id", "number"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    #: Its place among the recording's signatures, from 1.
    number: Mapped[int]
    #: The recording's count of changes when it was signed. With one more, the report is amended.
    changes: Mapped[int]
    #: The `ReportContent` that was signed.
    content: Mapped[dict[str, Any]] = mapped_column(deferred=True)

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class UpgradeCheck(Table):
    """A recording whose seizures are yet to be checked under the rules that an upgrade has brought."""

    __tablename__ = "upgrade_checks"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
