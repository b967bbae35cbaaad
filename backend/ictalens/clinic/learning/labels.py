"""What readers have established of a patient's recordings, as something to learn from."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.clinic.recordings.service import signal_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports.viewed import parts_seen, seen_by_reader
from ictalens.clinic.review.findings import Reading, reading_of
from ictalens.clinic.review.revisions import current
from ictalens.clinic.review.tables import Event
from ictalens.core.installation import Transaction
from ictalens.detectors.training.learner import Labelled
from ictalens.errors import InputError
from ictalens.scoring.outcomes import FALSE
from ictalens.spans import Span, subtract


class GroundTruth(NamedTuple):
    labelled: Labelled
    #: Detections that readers agree are false, and that one of them had on screen.
    false: list[Span]


def ground_truth_of(db: Transaction, patient_id: str, *, needs_seizure: bool) -> list[GroundTruth]:
    """Those that someone has marked, judged or read in full, oldest first. They go by our ids, as the model will."""
    known = []
    ready = select(Recording).where(Recording.patient_id == patient_id, Recording.status == "ready")
    for recording in db.scalars(ready.order_by(Recording.id)):
        reading = reading_of(db, recording.id)
        seizures = [seizure.span for seizure in reading.record.seizures]
        if seizures or reading.record.opinions.current or recording.complete:
            doubtful = [
                *_doubtful_marks(db.scalars(current(recording.id)).all()),
                *_open_detections(recording, reading),
            ]
            signal, sha256 = signal_of(db.installation, recording), recording.files[0]["sha256"]
            labelled = Labelled(signal, seizures, recording.id, patient_id, sha256, doubtful)
            known.append(GroundTruth(labelled, _seen_to_be_false(db, recording, reading)))
    if needs_seizure and not any(each.labelled.seizures for each in known):
        raise InputError("This patient has no confirmed, marked or imported seizure to train on.")
    if not any(each.labelled.seizures or each.false for each in known):
        raise InputError("This patient has no seizure yet, and no false detection that a reader opened and judged.")
    return known


def _seen_to_be_false(db: Transaction, recording: Recording, reading: Reading) -> list[Span]:
    """A verdict on a whole selection may cover detections that nobody looked at, and a seizure may be among them."""
    seen = seen_by_reader(db, recording)
    false = (detection for detection in reading.detections if detection.verdict in FALSE)
    looked_at = (part for detection in false for part in parts_seen(detection, seen))
    return subtract(looked_at, [seizure.span for seizure in reading.record.seizures])


def _doubtful_marks(marks: Sequence[Event]) -> Iterator[Span]:
    for mark in marks:
        if mark.kind == "seizure" or mark.offered_duration_s is not None:
            yield Span(mark.onset_s, mark.onset_s + max(mark.duration_s, mark.offered_duration_s or 0))


def _open_detections(recording: Recording, reading: Reading) -> Iterator[Span]:
    """What nobody has called false may be a seizure, and must not be learned as background."""
    for detection in reading.detections:
        if detection.verdict not in FALSE and (detection.verdict or not recording.complete):
            yield detection.span
    if not recording.complete:
        yield from (finding.span for finding in reading.dropped)
