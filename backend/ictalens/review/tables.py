from typing import Any

from sqlalchemy import ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.accounts.tables import User
from ictalens.core.tables import Id, Table
from ictalens.runs.tables import Detection
from ictalens.spans import Span


class EventState:
    kind: Mapped[str]
    onset_s: Mapped[float]
    duration_s: Mapped[float]
    text: Mapped[str] = mapped_column(default="")
    channels: Mapped[list[Any]] = mapped_column(default=list)
    withdrawn: Mapped[bool] = mapped_column(default=False)
    revision: Mapped[int] = mapped_column(default=1)

    @property
    def span(self) -> Span:
        return Span(self.onset_s, self.onset_s + self.duration_s)


class Event(EventState, Table):
    """What a person or a file says happened, as it now stands. Every state it has had is a revision."""

    __tablename__ = "events"
    __table_args__ = (Index(None, "recording_id", "onset_s"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    #: `file`, `import`, `person`; or `verdict` while it rests on confirmed detections alone.
    source: Mapped[str]
    #: False while the onset is only that of a detection.
    onset_is_known: Mapped[bool] = mapped_column(default=True)
    #: Set while a note's text may mean a seizure and nobody has decided: the length that it would have.
    offered_duration_s: Mapped[float | None]
    #: What an imported event was when it came, so that importing again does not double it.
    import_key: Mapped[str | None]


class EventRevision(EventState, Table):
    """Appended, never altered."""

    __tablename__ = "event_revisions"
    __table_args__ = (UniqueConstraint("event_id", "revision"),)

    event_id: Mapped[Id] = mapped_column(ForeignKey("events.id", ondelete="CASCADE"))
    user_id: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    #: The event's `source`, `onset_is_known` and `offered_duration_s` then, so that going back restores them too.
    provenance: Mapped[dict[str, Any] | None]

    user: Mapped[User | None] = relationship(lazy="joined")


class Review(Table):
    """One person's verdict on a detection. Appended, never altered: their latest one stands."""

    __tablename__ = "reviews"
    __table_args__ = (UniqueConstraint("recording_id", "sequence"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id"))
    #: Its place among the recording's reviews. Clocks on two hosts need not agree.
    sequence: Mapped[int]
    detection_id: Mapped[Id] = mapped_column(ForeignKey("detections.id"), index=True)
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    #: None takes the person's verdict back.
    verdict: Mapped[str | None]
    cause: Mapped[str | None]
    note: Mapped[str] = mapped_column(default="")
    #: The seizure that a `seizure` verdict created or joined.
    event_id: Mapped[Id | None] = mapped_column(ForeignKey("events.id"), index=True)

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)
    detection: Mapped[Detection] = relationship(lazy="joined", innerjoin=True)
