"""Giving verdicts, and taking them back."""

from collections.abc import Iterable, Sequence

from sqlalchemy import select

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.automatic_events import update_automatic_events
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.schemas import Judgement, ReviewIn
from ictalens.clinic.review.tables import Adjudication, Review
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.installation import Transaction
from ictalens.core.outbox import announce
from ictalens.errors import NotFoundError


def recording_of(db: Transaction, detection: Detection) -> Recording:
    """Return the recording that a detection was made on."""
    return db.find(Recording, db.find(Run, detection.run_id).recording_id)


def give_verdict(db: Transaction, detection: Detection, review: ReviewIn | None, user_id: str) -> None:
    """Append a person's verdict on one detection, or with None take it back."""
    give_verdicts(db, recording_of(db, detection), [(detection.id, review)], user_id)


def judge(db: Transaction, recording: Recording, judgements: Sequence[Judgement], user_id: str) -> list[Detection]:
    """Store all the judgements, and return the detections that they name.

    If any is not a detection of this recording, raise `NotFoundError` and store nothing.
    """
    verdicts = [
        (detection_id, judgement.review)
        for judgement in judgements
        for detection_id in dict.fromkeys(judgement.detections)
    ]
    wanted = dict(verdicts)
    query = select(Detection).join(Run).where(Run.recording_id == recording.id, Detection.id.in_(wanted))
    detections = {row.id: row for row in db.scalars(query)}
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
    """Append one reader's verdicts, given as pairs of detection id and verdict. None takes a verdict back.

    The seizure events that mirror verdicts are then updated, and newly confirmed seizures are announced to webhooks.
    With `settles`, the verdicts settle disputes, and so overrule the earlier ones.
    """
    db.lock(recording)
    before = record_of(db, recording.id)
    last_sequence = before.reviews.history[-1].sequence if before.reviews.history else 0
    for sequence, (detection_id, review_in) in enumerate(verdicts, last_sequence + 1):
        fields = (
            {"verdict": review_in.verdict, "cause": review_in.cause, "note": review_in.note or ""} if review_in else {}
        )
        review = Review(
            recording_id=recording.id, sequence=sequence, detection_id=detection_id, user_id=user_id, **fields
        )
        review.settlement = Adjudication() if settles else None
        db.add(review)
    after = update_automatic_events(db, recording.id, user_id)
    for seizure in after.seizures:
        if seizure.main_mark and after.is_confirmed(seizure.span) and not before.is_confirmed(seizure.span):
            announce(db, "seizure.confirmed", recording.id, event=seizure.main_mark.id)
