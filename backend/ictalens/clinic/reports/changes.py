"""Counting a recording's changes, which is how a signed report is known to be amended.

Every change appends a row or raises an event's revision, so the count only grows, whatever the clocks say.
"""

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, func, select

from ictalens.clinic.recordings.tables import Recording, RecordingChange
from ictalens.clinic.reports.tables import Conclusion
from ictalens.clinic.review.tables import Event, Review
from ictalens.core.installation import Transaction


class Changes(BaseModel):
    """How many changes a recording has had, by kind."""

    reviews: int = Field(description="Verdicts given, settled or taken back.")
    events: int = Field(description="Events added, edited or withdrawn.")
    recording: int = Field(description="Moves, corrections of channels, and declarations of completeness.")
    conclusions: int


def _count(table: type[Review | RecordingChange | Conclusion]) -> ColumnElement[int]:
    """Return a subquery that counts a table's rows for the recording of the outer query."""
    return select(func.count()).where(table.recording_id == Recording.id).correlate(Recording).scalar_subquery()


_REVISIONS = select(func.coalesce(func.sum(Event.revision), 0)).where(Event.recording_id == Recording.id)
_COUNTS = {
    "reviews": _count(Review),
    "events": _REVISIONS.correlate(Recording).scalar_subquery(),
    "recording": _count(RecordingChange),
    "conclusions": _count(Conclusion),
}
#: A recording's total count of changes, as an expression for a query on `Recording`.
ALL_CHANGES = _COUNTS["reviews"] + _COUNTS["events"] + _COUNTS["recording"] + _COUNTS["conclusions"]


def changes_of(db: Transaction, recording: Recording) -> Changes:
    """Return a recording's counts of changes, by kind."""
    _, *counts = db.execute(select(Recording.id, *_COUNTS.values()).where(Recording.id == recording.id)).one()
    return Changes(**dict(zip(_COUNTS, counts, strict=True)))


def count_changes(db: Transaction, recording: Recording) -> int:
    """Return a recording's total count of changes."""
    return sum(changes_of(db, recording).model_dump().values())
