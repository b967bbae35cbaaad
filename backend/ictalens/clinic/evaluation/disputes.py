"""Listing the detections on which readers differ or are unsure.

A scope is a request's filters on recordings. A dispute is settled by a reviewer's verdict that overrules the earlier
ones.
"""

from collections.abc import Iterator

from pydantic import BaseModel, Field
from sqlalchemy import case, distinct, func, select

from ictalens.clinic.evaluation.agreement import reader_names
from ictalens.clinic.evaluation.listing import Position, viewer_url
from ictalens.clinic.evaluation.recordings import in_scope
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.review.adjudication import State, dispute_state
from ictalens.clinic.review.findings import DetectionWithReviews, review_states_of
from ictalens.clinic.review.tables import Adjudication, Review
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import ids_as_table
from ictalens.core.installation import Transaction
from ictalens.scoring.consensus import ReaderReview
from ictalens.scoring.csv_rows import Row
from ictalens.scoring.outcomes import Consensus

_RECORDINGS_AT_ONCE = 100


class ReaderVerdict(BaseModel):
    """One reader's verdict on a detection. `settles` is true if it was given to settle a dispute."""

    reader: str
    verdict: str | None
    cause: str | None
    settles: bool


class Dispute(BaseModel):
    """A detection on which readers differ or are unsure, or did until it was settled."""

    patient: str
    recording: str
    detector: str
    run: str
    detection: str
    onset_s: float
    duration_s: float
    verdict: Consensus | None = Field(description="`disputed` or `unsure` until it is settled.")
    cause: str | None
    reviews: list[ReaderVerdict] = Field(description="Each reader’s current verdict, oldest first.")
    url: str = Field(description="Opens it in the viewer.")


def disputes(db: Transaction, scope: Scope, state: State, position: Position) -> Iterator[Dispute]:
    """Yield the open or the settled disputes in the scope, newest recording first, from the one at the cursor on.

    A dispute that several runs share is listed once, under the latest run.
    """
    patients = {
        recording.id: recording.patient
        for recording in in_scope(db, scope).recordings
        if position.reaches(recording.id)
    }
    id_table, names = ids_as_table(db, list(patients)), reader_names(db)
    is_unsure_or_adjudicated = (Review.verdict == "unsure") | Adjudication.id.is_not(None)
    # Only a recording with several readers, an `unsure` verdict or an adjudication can have a dispute.
    candidates = db.scalars(
        select(Review.recording_id)
        .join(id_table, id_table.c.value == Review.recording_id)
        .outerjoin(Adjudication, Adjudication.review_id == Review.id)
        .group_by(Review.recording_id)
        .having((func.count(distinct(Review.user_id)) > 1) | (func.count(case((is_unsure_or_adjudicated, 1))) > 0))
    )
    recording_ids = sorted(candidates, reverse=True)
    for first in range(0, len(recording_ids), _RECORDINGS_AT_ONCE):
        for recording_id, reading in review_states_of(db, recording_ids[first : first + _RECORDINGS_AT_ONCE]).items():
            runs = {run.id: run for run in reading.runs.all}
            # Two detections of one run are two disputes, even where the same verdicts carry over to both.
            listed_under: dict[tuple[ReaderReview, ...], str] = {}
            recording_disputes = [
                present_dispute(patients[recording_id], runs[detection.run_id], detection, names)
                for detection in sorted(reading.detections, key=lambda detection: -runs[detection.run_id].sequence)
                if dispute_state(detection) == state
                and listed_under.setdefault(tuple(detection.reviews), detection.run_id) == detection.run_id
            ]
            yield from sorted(recording_disputes, key=lambda dispute: (dispute.onset_s, dispute.detection))


def present_dispute(patient_id: str, run: Run, detection: DetectionWithReviews, names: dict[str, str]) -> Dispute:
    """Return a disputed detection as the API shows it. `names` maps readers' ids to their names."""
    return Dispute(
        patient=patient_id,
        recording=run.recording_id,
        detector=run.detector,
        run=run.id,
        detection=detection.id,
        onset_s=detection.span.start_s,
        duration_s=round(detection.span.duration_s, 6),
        verdict=detection.verdict,
        cause=detection.cause,
        reviews=[
            ReaderVerdict(
                reader=names[review.reader], verdict=review.verdict, cause=review.cause, settles=review.settles
            )
            for review in detection.reviews
        ],
        url=viewer_url(run.recording_id, detection.span.start_s, run.id, detection.id),
    )


def dispute_row(dispute: Dispute) -> Row:
    """Return a dispute as a CSV row, with all its reviews in one cell."""
    reviews = (
        f"{review.reader}: {review.verdict}{' (settles)' if review.settles else ''}" for review in dispute.reviews
    )
    return dict(dispute) | {"reviews": "; ".join(reviews)}
