"""Counting a recording's changes. Every change appends a row, so the count only grows, whatever the clocks say."""

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, func, select

from ictalens.clinic.recordings.tables import Recording, RecordingChange
from ictalens.clinic.reports.tables import Conclusion
from ictalens.clinic.review.tables import Event, Review
from ictalens.core.installation import Transaction


class Changes(BaseModel):
    reviews: int = Field(description="Verdicts given, settled or taken back.")
    events: int = Field(description="Events added, edited or withdrawn.")
    recording: int = Field(description="Moves, corrections of channels, and declarations of completeness.")
    conclusions: int


def _count(table: type[Review | RecordingChange | Conclusion]) -> ColumnElement[int]:
    return select(func.count()).where(table.recording_id == Recording.id).correlate(Recording).scalar_subquery()


_REVISIONS = select(func.coalesce(func.sum(Event.revision), 0)).where(Event.recording_id == Recording.id)
_COUNTS = {
    "reviews": _count(Review),
    "events": _REVISIONS.correlate(Recording).scalar_subquery(),
    "recording": _count(RecordingChange),
    "conclusions": _count(Conclusion),
}
#: For a query on `Recording`.
ALL_CHANGES = _COUNTS["reviews"] + _COUNTS["events"] + _COUNTS["recording"] + _COUNTS["conclusions"]


def changes_of(db: Transaction, recording: Recording) -> Changes:
    _, *counts = db.execute(select(Recording.id, *_COUNTS.values()).where(Recording.id == recording.id)).one()
    return Changes(**dict(zip(_COUNTS, counts, strict=True)))


def count_changes(db: Transaction, recording: Recording) -> int:
    return sum(changes_of(db, recording).model_dump().values())
