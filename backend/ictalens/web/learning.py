"""The pages of a similarity search, and of adapting the default detector to a patient."""

from fastapi import APIRouter, Request, Response
from sqlalchemy import select

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.clinic.learning import service as training
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.runs.tables import PatientModel
from ictalens.clinic.similarity import searches
from ictalens.clinic.similarity.tables import Search
from ictalens.core.api import Db
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@router.get("/searches/{search_id}")
@allow("viewer")
def search_page(search_id: str, request: Request, db: Db) -> Response:
    """Show a search's progress, or the stretches of the patient's EEG that it found similar to an event."""
    search = searches.present(db, db.find(Search, search_id))
    recording_ids = {search.recording, *(match.recording for match in search.matches)}
    rows = [db.find(Recording, recording_id) for recording_id in recording_ids]
    by_id = {recording.id: recording for recording in recordings.present(db, rows)}
    return render(request, "search.html", {"search": search, "recording": by_id[search.recording], "recordings": by_id})


@router.get("/patients/{patient_id}/adaptation")
@allow("viewer")
def adaptation_page(patient_id: str, request: Request, db: Db) -> Response:
    """Show the versions of the default detector that were adapted to this patient, and which is in use."""
    patient = db.find(Patient, patient_id)
    models = select(PatientModel).filter_by(patient_id=patient.id, detector=DEFAULT_DETECTOR)
    values = {
        "patient": patient,
        "adoption": training.present_adoption(db, patient),
        "models": training.present(db, db.scalars(models.order_by(PatientModel.sequence.desc())).all()),
    }
    return render(request, "adaptation.html", values)
