"""API routes for training a patient's models, and for choosing which one `auto` uses.

`auto` is the default detector. Its general model ships with it; an adaptation is that model tuned to one patient.
"""

from fastapi import Response
from sqlalchemy import select

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.learning import service
from ictalens.clinic.learning.schemas import AdoptionIn, AdoptionOut, ModelIn, ModelOut
from ictalens.clinic.recordings.tables import Patient
from ictalens.clinic.runs.schemas import RunStatus
from ictalens.clinic.runs.service import cancel
from ictalens.clinic.runs.tables import PatientModel
from ictalens.core.api import Db, Name, Page, Paging, attachment, without_none
from ictalens.errors import ConflictError

router = api_router("training")


@router.post("/patients/{patient_id}/models", status_code=202)
@allow("technologist")
def request_model(patient_id: str, body: ModelIn, db: Db, me: Me) -> ModelOut:
    """Queue the training of a model on this patient's seizures and verdicts.

    Nothing uses the model until a run names it or a reviewer accepts it.
    """
    return service.present(db, [service.request_model(db, db.find(Patient, patient_id), body.detector, me.id)])[0]


@router.get("/patients/{patient_id}/model")
@allow("viewer")
def read_adoption(patient_id: str, db: Db) -> AdoptionOut:
    """Return which model `auto` uses for this patient. `model` is null for the general one."""
    return service.present_adoption(db, db.find(Patient, patient_id))


@router.put("/patients/{patient_id}/model")
@allow("reviewer")
def adopt_model(patient_id: str, body: AdoptionIn, db: Db, me: Me) -> AdoptionOut:
    """Accept an adaptation, or roll back to an earlier one or to the general model. Past runs stay as they are."""
    service.adopt(db, db.find(Patient, patient_id), body.model, me.id)
    return read_adoption(patient_id, db)


@router.get("/patients/{patient_id}/models")
@allow("viewer")
def list_models(
    patient_id: str, db: Db, paging: Paging, detector: Name | None = None, status: RunStatus | None = None
) -> Page[ModelOut]:
    """List a patient's models, newest first."""
    query = select(PatientModel).where(PatientModel.patient_id == db.find(Patient, patient_id).id)
    query = query.filter_by(**without_none(detector=detector, status=status))
    return paging.fetch(db, query, [PatientModel.sequence], lambda rows: service.present(db, rows), newest_first=True)


@router.get("/models/{model_id}")
@allow("viewer")
def read_model(model_id: str, db: Db) -> ModelOut:
    """Return a patient's model, with the status of its training."""
    return service.present(db, [db.find(PatientModel, model_id)])[0]


@router.post("/models/{model_id}/cancel")
@allow("technologist")
def cancel_model(model_id: str, db: Db) -> ModelOut:
    """Cancel the training of a model."""
    cancel(db, db.find(PatientModel, model_id))
    return read_model(model_id, db)


@router.get("/models/{model_id}/file", response_class=Response)
@allow("viewer")
def download_model(model_id: str, db: Db) -> Response:
    """Download a trained model as a file for `ictalens detect --model`."""
    model = db.find(PatientModel, model_id)
    if model.content is None:
        raise ConflictError(f"The model is {model.status}, so it has no file.")
    return Response(model.content, media_type="application/json", headers=attachment(f"{model.id}.json"))
