"""The ground truth that a patient's model is trained on: their seizures, false detections and doubtful spans.

A doubtful span may be a seizure, so it is never learned as background. In a complete recording every seizure is known
to be marked.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.clinic.recordings.service import signal_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports.viewed import viewed_parts, viewed_per_reader
from ictalens.clinic.review.findings import ReviewState, review_state_of
from ictalens.clinic.review.revisions import current_events
from ictalens.clinic.review.tables import Event
from ictalens.core.installation import Transaction
from ictalens.detectors.training.learner import Labelled
from ictalens.errors import InputError
from ictalens.scoring.outcomes import FALSE_VERDICTS
from ictalens.spans import Span, subtract


class GroundTruth(NamedTuple):
    """One recording's training labels. `labelled` holds its signal, seizures and doubtful spans."""

    labelled: Labelled
    #: The parts of detections that readers agree are false, and that one of those readers viewed.
    false_spans: list[Span]


def ground_truth_of(db: Transaction, patient_id: str, *, needs_seizure: bool) -> list[GroundTruth]:
    """Return the ground truth of each recording that someone has marked, judged or declared complete, oldest first.

    Recordings are named by our ids, which is how the model will list them. Raise `InputError` if there is nothing to
    learn from or, with `needs_seizure`, no seizure.
    """
    ground_truth = []
    ready = select(Recording).filter_by(patient_id=patient_id, status="ready", replaced_by=None)
    for recording in db.scalars(ready.order_by(Recording.id)):
        reading = review_state_of(db, recording.id)
        seizures = [seizure.span for seizure in reading.record.seizures]
        if seizures or reading.record.reviews.current or recording.complete:
            doubtful = [
                *_doubtful_marks(db.scalars(current_events(recording.id)).all()),
                *_doubtful_detections(recording, reading),
            ]
            signal, sha256 = signal_of(db.installation, recording), recording.files[0]["sha256"]
            labelled = Labelled(signal, seizures, recording.id, patient_id, sha256, doubtful)
            ground_truth.append(GroundTruth(labelled, _viewed_false_spans(db, recording, reading)))
    if needs_seizure and not any(truth.labelled.seizures for truth in ground_truth):
        raise InputError("This patient has no confirmed, marked or imported seizure to train on.")
    if not any(truth.labelled.seizures or truth.false_spans for truth in ground_truth):
        raise InputError("This patient has no seizure yet, and no false detection that a reader opened and judged.")
    return ground_truth


def _viewed_false_spans(db: Transaction, recording: Recording, reading: ReviewState) -> list[Span]:
    """Return the parts of false detections that their readers viewed, less any seizures.

    A verdict on a whole selection may cover detections that nobody looked at, and a seizure may be among them.
    """
    viewed = viewed_per_reader(db, recording)
    false_detections = (detection for detection in reading.detections if detection.verdict in FALSE_VERDICTS)
    viewed_spans = (part for detection in false_detections for part in viewed_parts(detection, viewed))
    return subtract(viewed_spans, [seizure.span for seizure in reading.record.seizures])


def _doubtful_marks(marks: Sequence[Event]) -> Iterator[Span]:
    """Yield the spans of seizure events, and of notes that may mean a seizure. None may be learned as background."""
    for mark in marks:
        if mark.kind == "seizure" or mark.offered_duration_s is not None:
            yield Span(mark.onset_s, mark.onset_s + max(mark.duration_s, mark.offered_duration_s or 0))


def _doubtful_detections(recording: Recording, reading: ReviewState) -> Iterator[Span]:
    """Yield the detections that may be seizures, and so must not be learned as background.

    These are all that are not judged false, except that in a complete recording an unjudged one is taken as background.
    """
    for detection in reading.detections:
        if detection.verdict not in FALSE_VERDICTS and (detection.verdict or not recording.complete):
            yield detection.span
    if not recording.complete:
        yield from (finding.span for finding in reading.dropped)
