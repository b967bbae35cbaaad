"""Giving verdicts, and taking them back."""

from collections.abc import Iterable, Sequence

from sqlalchemy import select

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.automatic_events import follow_verdicts
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.schemas import Judgement, ReviewIn
from ictalens.clinic.review.tables import Adjudication, Review
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.installation import Transaction
from ictalens.core.outbox import announce
from ictalens.errors import NotFoundError


def recording_of(db: Transaction, detection: Detection) -> Recording:
    return db.find(Recording, db.find(Run, detection.run_id).recording_id)


def give_verdict(db: Transaction, detection: Detection, asked: ReviewIn | None, user_id: str) -> None:
    """Append a person's verdict on one detection, or with None take it back."""
    give_verdicts(db, recording_of(db, detection), [(detection.id, asked)], user_id)


def judge(db: Transaction, recording: Recording, judgements: Sequence[Judgement], user_id: str) -> list[Detection]:
    """Store all the judgements, or none. Returns the detections that they name."""
    verdicts = [(each, judgement.review) for judgement in judgements for each in dict.fromkeys(judgement.detections)]
    wanted = dict(verdicts)
    here = select(Detection).join(Run).where(Run.recording_id == recording.id, Detection.id.in_(wanted))
    detections = {row.id: row for row in db.scalars(here)}
    if missing := [detection_id for detection_id in wanted if detection_id not in detections]:
        raise NotFoundError(f"This recording has no detection {missing[0]}. No verdict was stored.")
    give_verdicts(db, recording, verdicts, user_id)
    return [detections[detection_id] for detection_id in wanted]


def give_verdicts(
    db: Transaction,
    recording: Recording,
    verdicts: Iterable[tuple[str, ReviewIn | None]],
    user_id: str,
    *,
    settles: bool = False,
) -> None:
    """Append a verdict for each detection's id, and announce the seizures that are confirmed for the first time."""
    db.lock(recording)
    before = record_of(db, recording.id)
    last = before.opinions.history[-1].sequence if before.opinions.history else 0
    for sequence, (detection_id, asked) in enumerate(verdicts, last + 1):
        given = {"verdict": asked.verdict, "cause": asked.cause, "note": asked.note or ""} if asked else {}
        review = Review(
            recording_id=recording.id, sequence=sequence, detection_id=detection_id, user_id=user_id, **given
        )
        review.settlement = Adjudication() if settles else None
        db.add(review)
    after = follow_verdicts(db, recording.id, user_id)
    for seizure in after.seizures:
        if seizure.main_mark and after.is_confirmed(seizure.span) and not before.is_confirmed(seizure.span):
            announce(db, "seizure.confirmed", recording.id, event=seizure.main_mark.id)
