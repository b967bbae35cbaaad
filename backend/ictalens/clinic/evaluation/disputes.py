"""Listing the detections on which readers differ or are unsure."""

from collections.abc import Iterator

from pydantic import BaseModel, Field
from sqlalchemy import case, distinct, func, select

from ictalens.clinic.evaluation.agreement import reader_names
from ictalens.clinic.evaluation.listing import Position, viewer_url
from ictalens.clinic.evaluation.recordings import in_scope
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.review.adjudication import State, dispute_state
from ictalens.clinic.review.findings import Reviewed, readings_of
from ictalens.clinic.review.tables import Adjudication, Review
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import listed
from ictalens.core.installation import Transaction
from ictalens.scoring.consensus import ReaderReview
from ictalens.scoring.csv_rows import Row
from ictalens.scoring.outcomes import Consensus

_RECORDINGS_AT_ONCE = 100


class ReaderVerdict(BaseModel):
    reader: str
    verdict: str | None
    cause: str | None
    settles: bool


class Dispute(BaseModel):
    patient: str
    recording: str
    detector: str
    run: str
    detection: str
    onset_s: float
    duration_s: float
    verdict: Consensus | None = Field(description="`disputed` or `unsure` until it is settled.")
    cause: str | None
    reviews: list[ReaderVerdict] = Field(description="Each reader’s standing verdict, oldest first.")
    url: str = Field(description="Opens it in the viewer.")


def disputes(db: Transaction, scope: Scope, state: State, position: Position) -> Iterator[Dispute]:
    """One that several runs share is listed once, under the latest."""
    patients = {each.id: each.patient for each in in_scope(db, scope).recordings if position.reaches(each.id)}
    wanted, names = listed(db, list(patients)), reader_names(db)
    is_doubt = (Review.verdict == "unsure") | Adjudication.id.is_not(None)
    candidates = db.scalars(
        select(Review.recording_id)
        .join(wanted, wanted.c.value == Review.recording_id)
        .outerjoin(Adjudication, Adjudication.review_id == Review.id)
        .group_by(Review.recording_id)
        .having((func.count(distinct(Review.user_id)) > 1) | (func.count(case((is_doubt, 1))) > 0))
    )
    recording_ids = sorted(candidates, reverse=True)
    for first in range(0, len(recording_ids), _RECORDINGS_AT_ONCE):
        for recording_id, reading in readings_of(db, recording_ids[first : first + _RECORDINGS_AT_ONCE]).items():
            runs = {run.id: run for run in reading.runs.all}
            # Two detections of one run are two disputes, even where the same verdicts carry over to both.
            listed_under: dict[tuple[ReaderReview, ...], str] = {}
            found = [
                present_dispute(patients[recording_id], runs[detection.run_id], detection, names)
                for detection in sorted(reading.detections, key=lambda detection: -runs[detection.run_id].sequence)
                if dispute_state(detection) == state
                and listed_under.setdefault(tuple(detection.opinions), detection.run_id) == detection.run_id
            ]
            yield from sorted(found, key=lambda dispute: (dispute.onset_s, dispute.detection))


def present_dispute(patient_id: str, run: Run, detection: Reviewed, names: dict[str, str]) -> Dispute:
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
                reader=names[opinion.reader], verdict=opinion.verdict, cause=opinion.cause, settles=opinion.settles
            )
            for opinion in detection.opinions
        ],
        url=viewer_url(run.recording_id, detection.span.start_s, run.id, detection.id),
    )


def dispute_row(dispute: Dispute) -> Row:
    said = "; ".join(f"{each.reader}: {each.verdict}{' (settles)' * each.settles}" for each in dispute.reviews)
    return dict(dispute) | {"reviews": said}
