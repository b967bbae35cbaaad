"""What is known of a patient's seizures, as something to learn from; and asking for a model."""

from collections.abc import Iterator, Sequence

from sqlalchemy import func, select

from ictalens.core.installation import Transaction
from ictalens.detectors.learning import Labelled, learner_class
from ictalens.detectors.model_files import ModelFile
from ictalens.errors import InputError
from ictalens.recordings.service import signal_of
from ictalens.recordings.tables import Patient, Recording
from ictalens.review import events
from ictalens.review.standings import Verdicts, standing_of, verdicts_of
from ictalens.review.tables import Event
from ictalens.review.verdicts import settled_seizures
from ictalens.runs.tables import Detection, PatientModel, Run
from ictalens.spans import Span
from ictalens.training.schemas import ModelOut


def request_model(db: Transaction, patient: Patient, detector: str, user_id: str) -> PatientModel:
    name = learner_class(detector).name
    labelled_recordings(db, patient.id)
    model = PatientModel(patient_id=patient.id, requested_by=user_id, detector=name, status=PatientModel.waiting)
    db.send(PatientModel.task, db.insert(model).id)
    return model


def labelled_recordings(db: Transaction, patient_id: str) -> list[Labelled]:
    """Those that someone has marked, judged or read in full. They are named by our ids, as the model will be."""
    labelled = []
    ready = select(Recording).where(Recording.patient_id == patient_id, Recording.status == "ready")
    for recording in db.scalars(ready.order_by(Recording.id)):
        verdicts, marks = verdicts_of(db, recording.id), db.scalars(events.current(recording.id)).all()
        seizures = [each.span for each in settled_seizures([m for m in marks if m.kind == "seizure"], verdicts)]
        if seizures or verdicts.standing or recording.complete:
            doubtful = [*_doubtful_marks(marks), *_open_detections(db, recording, verdicts)]
            signal, sha256 = signal_of(db.installation, recording), recording.files[0]["sha256"]
            labelled.append(Labelled(signal, seizures, recording.id, patient_id, sha256, doubtful))
    if not any(each.seizures for each in labelled):
        raise InputError("This patient has no confirmed, marked or imported seizure to train on.")
    return labelled


def _doubtful_marks(marks: Sequence[Event]) -> Iterator[Span]:
    for mark in marks:
        if mark.kind == "seizure" or mark.offered_duration_s is not None:
            yield Span(mark.onset_s, mark.onset_s + max(mark.duration_s, mark.offered_duration_s or 0))


def _open_detections(db: Transaction, recording: Recording, verdicts: Verdicts) -> Iterator[Span]:
    """What nobody has called false may be a seizure, and must not be learned as background."""
    latest = select(func.max(Run.id)).where(Run.recording_id == recording.id, Run.status == "done")
    for detection in db.scalars(select(Detection).where(Detection.run_id.in_(latest.group_by(Run.detector)))):
        standing = standing_of(verdicts.on(detection))[0]
        if standing in ("unsure", "disputed") or (standing is None and not recording.complete):
            yield detection.span


def present(model: PatientModel) -> ModelOut:
    trained_on = ModelFile.parse(model.content, name="The model").trained_on if model.content else ()
    same = ("id", "detector", "status", "progress", "error", "sha256", "created_at", "finished_at")
    return ModelOut(
        **{name: getattr(model, name) for name in same},
        patient=model.patient_id,
        seizures=sum(each.seizures for each in trained_on),
        recordings=[each.name for each in trained_on],
    )
