"""Detections on which readers differ or are unsure, and settling them."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import case, distinct, func, select

from ictalens.core.installation import Transaction
from ictalens.errors import ConflictError
from ictalens.evaluation.bulk import listed, rows_for_each
from ictalens.evaluation.cases import opinions_on
from ictalens.evaluation.listing import Position, viewer_url
from ictalens.evaluation.readers import reader_names
from ictalens.evaluation.recordings import in_scope
from ictalens.evaluation.scope import Scope
from ictalens.recordings.tables import Recording
from ictalens.review.schemas import ReviewIn
from ictalens.review.settlements import Settlement
from ictalens.review.tables import Review
from ictalens.review.verdicts import give_verdict
from ictalens.runs.tables import Detection, Run
from ictalens.scoring.opinions import Opinion, standing
from ictalens.scoring.outcomes import UNRESOLVED, Standing
from ictalens.scoring.sheets import Row
from ictalens.spans import Span

State = Literal["open", "settled"]


class Said(BaseModel):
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
    verdict: Standing | None = Field(description="`disputed` or `unsure` until it is settled.")
    cause: str | None
    reviews: list[Said] = Field(description="Each reader’s standing verdict, oldest first.")
    url: str = Field(description="Opens it in the viewer.")


def _state(given: Sequence[Opinion]) -> State | None:
    if standing(given)[0] in UNRESOLVED:
        return "open"
    return "settled" if any(each.settles for each in given) else None


def disputes(db: Transaction, scope: Scope, state: State, position: Position) -> Iterator[Dispute]:
    """One that several runs share is listed once, under the latest."""
    patients = {each.id: each.patient for each in in_scope(db, scope).recordings if position.reaches(each.id)}
    wanted, names = listed(db, list(patients)), reader_names(db)
    is_doubt = (Review.verdict == "unsure") | Settlement.id.is_not(None)
    candidates = db.scalars(
        select(Review.recording_id)
        .join(wanted, wanted.c.value == Review.recording_id)
        .outerjoin(Settlement, Settlement.review_id == Review.id)
        .group_by(Review.recording_id)
        .having((func.count(distinct(Review.user_id)) > 1) | (func.count(case((is_doubt, 1))) > 0))
    )
    recording_ids = sorted(candidates, reverse=True)
    query = select(Run.id, Run.detector, Detection.id, Detection.onset_s, Detection.duration_s).join(Detection)
    detections = rows_for_each(db, recording_ids, Run.recording_id, query)
    for opinions, rows in zip(opinions_on(db, recording_ids), detections, strict=True):
        # Two detections of one run are two disputes, even where the same verdicts carry over to both.
        listed_under: dict[tuple[Opinion, ...], str] = {}
        found = []
        for run, detector, detection, onset_s, duration_s, recording in sorted(map(tuple, rows), reverse=True):
            given = tuple(sorted(opinions.on(Span(onset_s, onset_s + duration_s), detection, run)))
            if _state(given) == state and listed_under.setdefault(given, run) == run:
                about = {"patient": patients[recording], "recording": recording, "detector": detector, "run": run}
                found.append(_present(about, detection, Span(onset_s, onset_s + duration_s), given, names))
        yield from sorted(found, key=lambda each: (each.onset_s, each.detection))


def _present(
    about: dict[str, str], detection: str, span: Span, given: Sequence[Opinion], names: dict[str, str]
) -> Dispute:
    verdict, cause = standing(given)
    return Dispute(
        **about,
        detection=detection,
        onset_s=span.start_s,
        duration_s=round(span.duration_s, 6),
        verdict=verdict,
        cause=cause,
        reviews=[Said(reader=names[e.reader], verdict=e.verdict, cause=e.cause, settles=e.settles) for e in given],
        url=viewer_url(about["recording"], span.start_s, about["run"], detection),
    )


def settle(db: Transaction, detection: Detection, asked: ReviewIn, user_id: str) -> Dispute:
    """Give a verdict that overrules those so far. A dispute that was settled wrongly can be settled again."""
    run = db.find(Run, detection.run_id)
    recording = db.find(Recording, run.recording_id)
    db.lock(recording)

    def given() -> list[Opinion]:
        (opinions,) = opinions_on(db, [recording.id])
        return sorted(opinions.on(detection.span, detection.id, run.id))

    if _state(given()) is None:
        raise ConflictError(
            "Nobody disputes or doubts this detection, so there is nothing to settle. Look at it again."
        )
    give_verdict(db, detection, asked, user_id, settles=True)
    about = {"patient": recording.patient_id, "recording": recording.id, "detector": run.detector, "run": run.id}
    return _present(about, detection.id, detection.span, given(), reader_names(db))


def dispute_row(dispute: Dispute) -> Row:
    said = "; ".join(f"{each.reader}: {each.verdict}{' (settles)' * each.settles}" for each in dispute.reviews)
    return dict(dispute) | {"reviews": said}
