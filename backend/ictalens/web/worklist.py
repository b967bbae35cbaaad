"""The worklist (the list of recordings to judge and sign), and a patient's page."""

from fastapi import APIRouter, Request, Response

from ictalens.access.accounts.guard import GuardedRoute, Me, allow
from ictalens.clinic.patients import timeline
from ictalens.clinic.recordings.tables import Patient
from ictalens.clinic.runs import service as runs
from ictalens.clinic.worklist import service
from ictalens.clinic.worklist.schemas import Search, Stage
from ictalens.core.api import Db, Paging
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@router.get("/")
@allow("viewer")
def show_worklist(request: Request, db: Db, paging: Paging, me: Me, stage: Stage = "all") -> Response:
    """Show the worklist: the recordings at one stage of review, and suggestions of what to read next."""
    return search_worklist(Search(stage=stage), request, db, paging, me)


@router.post("/search")
@allow("viewer")
def search_worklist(asked: Search, request: Request, db: Db, paging: Paging, me: Me) -> Response:
    """Show the worklist, narrowed by a search.

    The text may be a patient's identifier, so it comes in the request's body and stays out of the URL.
    """
    values = {
        "page": service.search(db, asked, paging, me.id),
        "asked": asked,
        "suggestions": service.read_next(db, me.id),
        "detectors": runs.list_detectors(),
    }
    return render(request, "worklist.html", values)


@router.get("/patients/{patient_id}")
@allow("viewer")
def show_patient(patient_id: str, request: Request, db: Db, me: Me) -> Response:
    """Show a patient's recordings, and their seizures on a calendar."""
    patient = db.find(Patient, patient_id)
    items = timeline.recordings_of(db, patient, me.id)
    time_zone = db.installation.settings.zone_name
    values = {
        "patient": patient,
        "items": items,
        "seizures": timeline.seizures_of(items, time_zone),
        "days": timeline.days_of(items, time_zone),
        "detectors": runs.list_detectors(),
    }
    return render(request, "patient.html", values)
