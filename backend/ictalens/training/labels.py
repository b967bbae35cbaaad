"""What readers have established of a patient's recordings, as something to learn from."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.core.installation import Transaction
from ictalens.detectors.learning import Labelled
from ictalens.errors import InputError
from ictalens.reading.seen import seen_by
from ictalens.recordings.service import signal_of
from ictalens.recordings.tables import Recording
from ictalens.review import events
from ictalens.review.findings import latest_run_ids
from ictalens.review.standings import Verdicts, standing_of, verdicts_of
from ictalens.review.tables import Event
from ictalens.review.verdicts import settled_seizures
from ictalens.runs.tables import Detection
from ictalens.spans import Span, merge


class Known(NamedTuple):
    labelled: Labelled
    #: Detections that readers agree are false, and that one of them had on screen.
    false: list[Span]


def known_recordings(db: Transaction, patient_id: str, *, needs_seizure: bool) -> list[Known]:
    """Those that someone has marked, judged or read in full, oldest first. They go by our ids, as the model will."""
    known = []
    ready = select(Recording).where(Recording.patient_id == patient_id, Recording.status == "ready")
    for recording in db.scalars(ready.order_by(Recording.id)):
        verdicts, marks = verdicts_of(db, recording.id), db.scalars(events.current(recording.id)).all()
        seizures = [each.span for each in settled_seizures([m for m in marks if m.kind == "seizure"], verdicts)]
        if seizures or verdicts.standing or recording.complete:
            doubtful = [*_doubtful_marks(marks), *_open_detections(db, recording, verdicts)]
            signal, sha256 = signal_of(db.installation, recording), recording.files[0]["sha256"]
            labelled = Labelled(signal, seizures, recording.id, patient_id, sha256, doubtful)
            known.append(Known(labelled, merge(_seen_to_be_false(db, recording, verdicts))))
    if needs_seizure and not any(each.labelled.seizures for each in known):
        raise InputError("This patient has no confirmed, marked or imported seizure to train on.")
    if not any(each.labelled.seizures or each.false for each in known):
        raise InputError("This patient has no seizure yet, and no false detection that a reader opened and judged.")
    return known


def _seen_to_be_false(db: Transaction, recording: Recording, verdicts: Verdicts) -> Iterator[Span]:
    """A verdict on a whole selection may cover detections that nobody looked at, and a seizure may be among them."""
    seen = {user_id: seen_by(db, recording, user_id) for user_id in {each.user_id for each in verdicts.standing}}
    for review in verdicts.standing:
        span = review.detection.span
        if standing_of(verdicts.on(review.detection))[0] in ("interesting", "uninteresting"):
            for page in filter(span.overlaps, seen[review.user_id]):
                yield Span(max(span.start_s, page.start_s), min(span.end_s, page.end_s))


def _doubtful_marks(marks: Sequence[Event]) -> Iterator[Span]:
    for mark in marks:
        if mark.kind == "seizure" or mark.offered_duration_s is not None:
            yield Span(mark.onset_s, mark.onset_s + max(mark.duration_s, mark.offered_duration_s or 0))


def _open_detections(db: Transaction, recording: Recording, verdicts: Verdicts) -> Iterator[Span]:
    """What nobody has called false may be a seizure, and must not be learned as background."""
    for detection in db.scalars(select(Detection).where(Detection.run_id.in_(latest_run_ids([recording.id])))):
        standing = standing_of(verdicts.on(detection))[0]
        if standing in ("unsure", "disputed") or (standing is None and not recording.complete):
            yield detection.span
