"""Which parts of a recording each reader has viewed, that is, had on screen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from sqlalchemy import select

from ictalens.clinic.recordings.service import description_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports.tables import ViewedSpan
from ictalens.clinic.review.findings import DetectionWithReviews
from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.spans import Span, merge, subtract, total_s


def viewed_by(db: Transaction, recording: Recording, user_id: str) -> list[Span]:
    """Return the spans of a recording that one reader has viewed."""
    spans = db.scalar(select(ViewedSpan.spans).filter_by(recording_id=recording.id, user_id=user_id))
    return [Span(*span) for span in spans or ()]


def viewed_per_reader(db: Transaction, recording: Recording) -> dict[str, list[Span]]:
    """Return the spans of a recording that each reader has viewed, by the reader's id."""
    rows = db.execute(select(ViewedSpan.user_id, ViewedSpan.spans).filter_by(recording_id=recording.id))
    return {user_id: [Span(*span) for span in spans] for user_id, spans in rows}


def viewed_parts(detection: DetectionWithReviews, viewed: Mapping[str, Sequence[Span]]) -> Iterator[Span]:
    """Yield the parts of a detection that were viewed by readers who agree with its consensus. They may overlap.

    `viewed` is the result of `viewed_per_reader`.
    """
    start_s, end_s = detection.span
    for review in detection.reviews:
        if review.verdict == detection.verdict:
            for span in filter(detection.span.overlaps, viewed.get(review.reader, ())):
                yield Span(max(start_s, span.start_s), min(end_s, span.end_s))


def share_viewed(recording: Recording, spans: Iterable[Span]) -> float:
    """Return the share of the recorded time, from 0 to 1, that the spans cover. Gaps need not be viewed."""
    recorded = description_of(recording).spans
    return max(1 - total_s(subtract(recorded, spans)) / total_s(recorded), 0.0)


def add_viewed(db: Transaction, recording: Recording, user_id: str, spans: Iterable[Span]) -> None:
    """Add spans to what a reader has viewed, clipped at the recording's end. Raise if one is empty or outside it."""
    duration_s = description_of(recording).duration_s
    added = []
    for start_s, end_s in spans:
        if not 0 <= start_s < min(end_s, duration_s):
            raise InputError(f"{start_s:g}–{end_s:g} s is no stretch of the recording (0–{duration_s:g} s).")
        added.append(Span(start_s, min(end_s, duration_s)))
    db.insert_if_new(ViewedSpan, recording_id=recording.id, user_id=user_id, spans=[])
    row = db.scalars(select(ViewedSpan).filter_by(recording_id=recording.id, user_id=user_id)).one()
    db.lock(row)
    row.spans = merge([*(Span(*span) for span in row.spans), *added])
