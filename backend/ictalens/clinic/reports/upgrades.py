"""Amending the signed reports whose seizures were wrong, after an upgrade changes how seizures are worked out.

A migration lists the recordings to check. The server checks them before it answers any request.
"""

import math
from collections.abc import Iterator, Sequence

from sqlalchemy import delete, func, select

from ictalens.clinic.recordings.tables import Recording, RecordingChange
from ictalens.clinic.reports.changes import ALL_CHANGES
from ictalens.clinic.reports.tables import Signature, UpgradeCheck
from ictalens.clinic.review.events import update_after_seizure_change
from ictalens.clinic.review.record import records_of
from ictalens.clinic.review.seizures import TOUCHING_S, touches
from ictalens.core.installation import Transaction
from ictalens.spans import Span
from ictalens.words import from_to

_CHECKED_AT_ONCE = 200
#: The `field` of the `RecordingChange` that amends a report.
_CORRECTION = "seizures"


def check_upgraded(db: Transaction) -> int:
    """Check one batch of the recordings that an upgrade has listed, and return its size.

    A signed report whose seizures differ under the new rules is amended, and one whose seizures are the same is left
    alone. On amended and unsigned recordings, the seizure events that mirror verdicts are brought up to date.
    """
    if not (waiting := db.scalars(select(UpgradeCheck.id).order_by(UpgradeCheck.id).limit(_CHECKED_AT_ONCE)).all()):
        return 0
    # Whoever deletes a row does its check.
    taken = delete(UpgradeCheck).where(UpgradeCheck.id.in_(waiting)).returning(UpgradeCheck.recording_id)
    recording_ids = db.scalars(taken).all()
    in_force = select(Signature.recording_id, Signature.number, Signature.content).join(Recording)
    in_force = in_force.where(Recording.id.in_(recording_ids), Signature.changes == ALL_CHANGES)
    signatures = {row.recording_id: row for row in db.execute(in_force)}
    for recording_id, record in zip(recording_ids, list(records_of(db, recording_ids)), strict=True):
        correction = None
        if signature := signatures.get(recording_id):
            signed = [
                Span(seizure["onset_s"], seizure["onset_s"] + seizure["duration_s"])
                for seizure in signature.content["seizures"]
            ]
            if not (reasons := list(_differences(signed, [seizure.span for seizure in record.seizures]))):
                continue  # any change at all would amend it
            correction = {"signature": signature.number, "reasons": reasons}
        recording = db.find(Recording, recording_id)
        db.lock(recording)
        if correction:
            db.insert(RecordingChange(recording_id=recording_id, field=_CORRECTION, values=correction))
        update_after_seizure_change(db, recording, None)
    return len(waiting)


def _differences(signed: Sequence[Span], correct: Sequence[Span]) -> Iterator[str]:
    """Yield a sentence for each way in which the signed seizures differ from the correct ones."""
    for seizure in correct:
        before = [span for span in signed if touches(span, seizure)]
        if not before:
            yield f"The confirmed seizure {from_to(seizure)} had been left out."
        elif len(before) > 1:
            yield f"The seizure {from_to(seizure)} had been counted as {len(before)}."
        elif math.dist(before[0], seizure) > 2 * TOUCHING_S:
            yield f"The seizure {from_to(seizure)} had been given as {from_to(before[0])}."
    for span in signed:
        if not any(touches(span, seizure) for seizure in correct):
            yield f"The seizure {from_to(span)} had been listed, though the verdicts and marks do not bear it out."


def unsigned_correction(db: Transaction, recording: Recording) -> str | None:
    """Return why an upgrade amended the recording's report, unless none did or it has been signed since."""
    last_signature = db.scalar(select(func.max(Signature.number)).where(Signature.recording_id == recording.id))
    for values in db.scalars(select(RecordingChange.values).filter_by(recording_id=recording.id, field=_CORRECTION)):
        if values["signature"] == last_signature:
            why = "An upgrade amended this report, since it corrected how seizures follow from verdicts and marks."
            return " ".join([why, *values["reasons"]])
    return None
