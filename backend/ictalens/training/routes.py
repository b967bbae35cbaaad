from fastapi import Response
from sqlalchemy import select

from ictalens.accounts.guard import Me, allow, api_router
from ictalens.core.api import Db, Name, Page, Paging, attachment, given
from ictalens.errors import ConflictError
from ictalens.recordings.tables import Patient
from ictalens.runs.schemas import RunStatus
from ictalens.runs.service import cancel
from ictalens.runs.tables import PatientModel
from ictalens.training import service
from ictalens.training.schemas import ModelIn, ModelOut

router = api_router("training")


@router.post("/patients/{patient_id}/models", status_code=202)
@allow("technologist")
def request_model(patient_id: str, body: ModelIn, db: Db, me: Me) -> ModelOut:
    """Train a detector on this patient's confirmed seizures. A run uses the model only if it names it."""
    return service.present(service.request_model(db, db.find(Patient, patient_id), body.detector, me.id))


@router.get("/patients/{patient_id}/models")
@allow("viewer")
def list_models(
    patient_id: str, db: Db, paging: Paging, detector: Name | None = None, status: RunStatus | None = None
) -> Page[ModelOut]:
    """Newest first."""
    query = select(PatientModel).where(PatientModel.patient_id == db.find(Patient, patient_id).id)
    query = query.filter_by(**given(detector=detector, status=status))
    return paging.fetch(db, query, [PatientModel.id], lambda rows: list(map(service.present, rows)), newest_first=True)


@router.get("/models/{model_id}")
@allow("viewer")
def read_model(model_id: str, db: Db) -> ModelOut:
    return service.present(db.find(PatientModel, model_id))


@router.post("/models/{model_id}/cancel")
@allow("technologist")
def cancel_model(model_id: str, db: Db) -> ModelOut:
    cancel(db, db.find(PatientModel, model_id))
    return read_model(model_id, db)


@router.get("/models/{model_id}/file", response_class=Response)
@allow("viewer")
def download_model(model_id: str, db: Db) -> Response:
    """For `ictalens detect --model`."""
    model = db.find(PatientModel, model_id)
    if model.content is None:
        raise ConflictError(f"The model is {model.status}, so it has no file.")
    return Response(model.content, media_type="application/json", headers=attachment(f"{model.id}.json"))
