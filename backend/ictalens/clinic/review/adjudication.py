"""Adjudication: settling a dispute between readers.

An adjudication is a verdict like any other, with a mark on it. So it makes or joins a seizure, carries over to reruns
and stays in the history; and it lapses if the reviewer who gave it changes that verdict or takes it back.
"""

from typing import Literal

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.findings import DetectionWithReviews
from ictalens.clinic.review.presentation import with_reviews
from ictalens.clinic.review.schemas import ReviewIn
from ictalens.clinic.review.verdicts import give_verdicts
from ictalens.clinic.runs.tables import Detection
from ictalens.core.installation import Transaction
from ictalens.errors import ConflictError
from ictalens.scoring.outcomes import UNRESOLVED

State = Literal["open", "settled"]


def dispute_state(detection: DetectionWithReviews) -> State | None:
    """Return whether a dispute or doubt about a detection is open or settled; None if there never was one."""
    if detection.verdict in UNRESOLVED:
        return "open"
    return "settled" if any(review.settles for review in detection.reviews) else None


def adjudicate(
    db: Transaction, recording: Recording, detection: Detection, review: ReviewIn, user_id: str
) -> DetectionWithReviews:
    """Store a verdict that overrules those so far, and return the detection with its new consensus.

    Raises `ConflictError` if nobody disputes or doubts it. A dispute that was settled wrongly can be settled again.
    """
    db.lock(recording)
    if dispute_state(*with_reviews(db, recording.id, [detection])) is None:
        raise ConflictError(
            "Nobody disputes or doubts this detection, so there is nothing to settle. Look at it again."
        )
    give_verdicts(db, recording, [(detection.id, review)], user_id, settles=True)
    return with_reviews(db, recording.id, [detection])[0]
