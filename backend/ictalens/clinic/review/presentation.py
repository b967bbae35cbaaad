"""Converting reviews, detections, findings, seizures and events to the API's response bodies.

A finding is a group of overlapping detections, judged as one.
"""

from collections.abc import Iterable, Sequence
from typing import cast

from sqlalchemy import select

from ictalens.clinic.review.findings import DetectionWithReviews, Finding
from ictalens.clinic.review.record import record_of, review_indexes_of
from ictalens.clinic.review.schemas import DetectionOut, EventOut, FindingOut, ReviewOut, SeizureOut
from ictalens.clinic.review.seizures import Seizure
from ictalens.clinic.review.tables import Event, Review
from ictalens.clinic.runs.tables import Detection
from ictalens.core.bulk import ids_as_table
from ictalens.core.installation import Transaction
from ictalens.detectors.assessment.artifacts import Hint
from ictalens.detectors.contract import Evidence
from ictalens.scoring.outcomes import Verdict


def with_reviews(db: Transaction, recording_id: str, detections: Iterable[Detection]) -> list[DetectionWithReviews]:
    """Return some of a recording's detections, each with its readers' current verdicts and their consensus."""
    (index,) = review_indexes_of(db, [recording_id])
    return [DetectionWithReviews.of(row.id, row.run_id, row.span, index) for row in detections]


def detection_rows(db: Transaction, detections: Iterable[DetectionWithReviews]) -> dict[str, Detection]:
    """Load the whole rows of these detections, by id."""
    wanted = ids_as_table(db, [detection.id for detection in detections])
    return {row.id: row for row in db.scalars(select(Detection).join(wanted, wanted.c.value == Detection.id))}


def present_review(review: Review) -> ReviewOut:
    """Return one reader's verdict as the API gives it."""
    return ReviewOut(
        reader=review.user.name,
        verdict=cast(Verdict | None, review.verdict),
        cause=review.cause,
        note=review.note,
        settles=review.settlement is not None,
        detection=review.detection_id,
        created_at=review.created_at,
    )


def present_detections(
    db: Transaction, recording_id: str, detections: Sequence[DetectionWithReviews]
) -> list[DetectionOut]:
    """Return detections as the API gives them, loading their evidence and their reviews' details."""
    judged = ids_as_table(db, list({review.detection for detection in detections for review in detection.reviews}))
    query = (
        select(Review).join(judged, judged.c.value == Review.detection_id).where(Review.recording_id == recording_id)
    )
    reviews, rows = {review.sequence: review for review in db.scalars(query)}, detection_rows(db, detections)
    return [
        DetectionOut(
            id=detection.id,
            run=detection.run_id,
            onset_s=(row := rows[detection.id]).onset_s,
            duration_s=row.duration_s,
            alarm_s=row.alarm_s,
            retrospective=row.alarm_s is None,
            channels=row.channels,
            score=row.score,
            evidence=Evidence.model_validate(row.evidence),
            hint=Hint.model_validate(row.hint) if row.hint else None,
            verdict=detection.verdict,
            cause=detection.cause,
            reviews=[present_review(reviews[review.sequence]) for review in detection.reviews],
        )
        for detection in detections
    ]


def present_rows(db: Transaction, recording_id: str, rows: Iterable[Detection]) -> list[DetectionOut]:
    """Return detection rows as the API gives them, looking up their current verdicts first."""
    return present_detections(db, recording_id, with_reviews(db, recording_id, rows))


def present_findings(db: Transaction, recording_id: str, findings: Sequence[Finding]) -> list[FindingOut]:
    """Return findings as the API gives them, each with its detections."""
    detections = [detection for finding in findings for detection in finding.detections]
    presented = {detection.id: detection for detection in present_detections(db, recording_id, detections)}
    return [
        FindingOut(
            id=finding.id,
            onset_s=finding.span.start_s,
            duration_s=round(finding.span.duration_s, 6),
            verdict=finding.verdict,
            cause=finding.cause,
            settled=finding.is_settled,
            detections=[presented[detection.id] for detection in finding.detections],
        )
        for finding in findings
    ]


def present_seizure(seizure: Seizure) -> SeizureOut:
    """Return one of a recording's seizures as the API gives it."""
    channels, channels_source = seizure.placed_channels
    return SeizureOut(
        onset_s=seizure.span.start_s,
        duration_s=round(seizure.span.duration_s, 6),
        onset_is_known=seizure.onset.source != "detector",
        channels=channels,
        text=seizure.text,
        onset_source=seizure.onset.source,
        end_source=seizure.end.source if seizure.end else None,
        channels_source=channels_source,
    )


def present_events(db: Transaction, rows: Sequence[Event]) -> list[EventOut]:
    """Return events of one recording as the API gives them, each with any seizure that it stands for."""
    presented = [EventOut.model_validate(row) for row in rows]
    if any(row.kind == "seizure" for row in rows):
        record = record_of(db, rows[0].recording_id)
        for row, event in zip(rows, presented, strict=True):
            seizure = record.seizure_of(row.id)
            event.doubt, event.seizure = record.doubt_about(row), present_seizure(seizure) if seizure else None
    return presented
