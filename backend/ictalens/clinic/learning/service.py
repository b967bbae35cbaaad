"""Requesting a patient's model, accepting an adaptation of `auto`, and presenting both.

`auto` is the default detector. Its general model ships with it; an adaptation is that model tuned to one patient.
"""

from collections.abc import Sequence

from sqlalchemy import select

from ictalens.access.accounts.tables import User
from ictalens.clinic.learning.labels import ground_truth_of
from ictalens.clinic.learning.schemas import AdoptionOut, ModelOut
from ictalens.clinic.recordings.tables import Patient
from ictalens.clinic.runs.service import adopted_model_id, latest_adoption, learned_from, why_unusable
from ictalens.clinic.runs.tables import Adoption, PatientModel
from ictalens.core.installation import Transaction
from ictalens.detectors.methods.auto.trial import Trial
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.detectors.training.learner import learner_class
from ictalens.errors import ConflictError, InputError


def request_model(db: Transaction, patient: Patient, detector: str, user_id: str) -> PatientModel:
    """Store a patient's model and queue its training. Raise `InputError` at once if there is nothing to learn from."""
    name = learner_class(detector).name
    ground_truth_of(db, patient.id, needs_seizure=name != DEFAULT_DETECTOR)
    model = PatientModel(patient_id=patient.id, requested_by=user_id, detector=name, status=PatientModel.waiting)
    db.send(PatientModel.task, db.insert(model).id)
    return model


def adopt(db: Transaction, patient: Patient, model_id: str | None, user_id: str) -> None:
    """Make `auto` use this model for the patient from now on; with None, the general model.

    Raise if the model is not a usable adaptation to this patient.
    """
    if model_id:
        model = db.find(PatientModel, model_id)
        if model.patient_id != patient.id or model.detector != DEFAULT_DETECTOR:
            raise InputError("That is no adaptation of auto to this patient.")
        if reason := why_unusable(db, model):
            raise ConflictError(reason)
    db.lock(patient)
    latest = latest_adoption(db, patient.id)
    if model_id != (latest.model_id if latest else None):
        sequence = latest.sequence + 1 if latest else 1
        db.insert(Adoption(patient_id=patient.id, sequence=sequence, model_id=model_id, user_id=user_id))


def present_adoption(db: Transaction, patient: Patient) -> AdoptionOut:
    """Return the model that `auto` uses for a patient, and who chose it. An unusable choice is shown as none."""
    latest = latest_adoption(db, patient.id)
    if latest is None or latest.model_id != adopted_model_id(db, patient.id):
        return AdoptionOut(model=None, chosen_by=None, chosen_at=None)
    return AdoptionOut(model=latest.model_id, chosen_by=db.find(User, latest.user_id).name, chosen_at=latest.created_at)


def present(db: Transaction, models: Sequence[PatientModel]) -> list[ModelOut]:
    """Return models as the API shows them, each with its version number. They must all be one patient's."""
    if not models:
        return []
    patient_id, versions, counts = models[0].patient_id, {}, dict[str, int]()
    all_models = select(PatientModel.id, PatientModel.detector).filter_by(patient_id=patient_id)
    for model_id, detector in db.execute(all_models.order_by(PatientModel.sequence)):
        versions[model_id] = counts[detector] = counts.get(detector, 0) + 1
    in_use = adopted_model_id(db, patient_id)
    return [_present(db, model, versions[model.id], model.id == in_use) for model in models]


def _present(db: Transaction, model: PatientModel, version: int, in_use: bool) -> ModelOut:
    """Return one model as the API shows it."""
    sources = learned_from(model)
    copied = ("id", "detector", "status", "progress", "error", "sha256", "created_at", "finished_at")
    return ModelOut(
        **{name: getattr(model, name) for name in copied},
        patient=model.patient_id,
        version=version,
        in_use=in_use,
        withdrawn=model.content is not None and why_unusable(db, model) is not None,
        trial=Trial.model_validate(model.trial) if model.trial else None,
        seizures=sum(source.seizures for source in sources),
        recordings=[source.name for source in sources],
    )
