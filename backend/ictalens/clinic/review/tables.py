"""Database tables for events and their revisions, readers' reviews, adjudications and imported lists."""

from typing import Any

from sqlalchemy import ForeignKey, Index, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.access.accounts.tables import User
from ictalens.core.tables import Id, Table, sequence_in
from ictalens.spans import Span


class EventState:
    """The columns that an event shares with each of its revisions."""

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
    """A seizure, note or other event from a person, file, list or verdict, in its latest state.

    Every state that it has had is an `EventRevision`.
    """

    __tablename__ = "events"
    __table_args__ = (Index(None, "recording_id", "onset_s"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    #: `file`, `import`, `person`; or `verdict` while it rests on confirmed detections alone.
    source: Mapped[str]
    #: Whether a verdict made it, whatever has been done to it since.
    from_verdict: Mapped[bool] = mapped_column(default=False, server_default=false())
    #: Who placed a seizure's onset, end and channels: a `seizures.Source`.
    onset_source: Mapped[str] = mapped_column(server_default="list")
    end_source: Mapped[str] = mapped_column(server_default="list")
    channels_source: Mapped[str] = mapped_column(server_default="list")
    withdrawn_by_reviewer: Mapped[bool] = mapped_column(default=False, server_default=false())
    #: When a reviewer withdraws or moves this event, the `seizure` verdicts behind it stay on record but must no longer
    #: produce a seizure. These are their `Review.sequence` numbers.
    withdraws_verdicts: Mapped[list[Any] | None]
    #: Set while a note's text may mean a seizure and nobody has decided: the duration suggested for that seizure.
    offered_duration_s: Mapped[float | None]
    #: An imported event's kind, times and text as they came (see `imports._key`), so that it is not added twice.
    import_key: Mapped[str | None]

    @property
    def onset_is_known(self) -> bool:
        """Return whether a person or a list placed the onset, and not a detector."""
        return self.onset_source != "detector"


class EventRevision(EventState, Table):
    """One state in an event's history, and who gave it that state. Appended, never altered."""

    __tablename__ = "event_revisions"
    __table_args__ = (UniqueConstraint("event_id", "revision"),)

    event_id: Mapped[Id] = mapped_column(ForeignKey("events.id", ondelete="CASCADE"))
    user_id: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    #: Where the event and each of its parts had come from then, so that going back restores that too.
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
    #: The seizure that a `seizure` verdict created or joined. Only release 0.1 set it.
    event_id: Mapped[Id | None] = mapped_column(ForeignKey("events.id"), index=True)

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)
    #: Present if this review was given to settle a dispute.
    settlement: Mapped["Adjudication | None"] = relationship(lazy="joined")


class Adjudication(Table):
    """The mark on a review that settles a dispute, and so overrules those before it. Appended, never altered."""

    __tablename__ = "settlements"

    review_id: Mapped[Id] = mapped_column(ForeignKey("reviews.id"), unique=True)


class ListImport(Table):
    """A list of events that was imported into a recording. The same rows sent again are the same import."""

    __tablename__ = "list_imports"
    __table_args__ = (UniqueConstraint("recording_id", "digest"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    sequence: Mapped[int] = sequence_in("recording_id")
    user_id: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    file_name: Mapped[str]
    #: A hash of its rows, whatever the file's format.
    digest: Mapped[str]
    #: The events for all its rows, whether it added them or they were there; and those for its seizures.
    event_ids: Mapped[list[Any]]
    seizure_ids: Mapped[list[Any]]
    #: `claimed` if it is said to have every seizure; `revoked` once a reviewer has denied that.
    completeness: Mapped[str | None]
    #: Whether the whole import has been undone.
    taken_back: Mapped[bool] = mapped_column(default=False)
    #: The events that taking it back withdrew.
    withdrawn_ids: Mapped[list[Any]] = mapped_column(default=list)

    user: Mapped[User | None] = relationship(lazy="joined")
