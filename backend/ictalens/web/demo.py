"""The page on which the demo's sign-in link lands. It is served only by `ictalens serve --demo`."""

from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import select

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.api import Db
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

LANDING_PATH = "/demo"
#: The simulated patient with the clearest seizure.
OPENING_PATIENT = "SIMULATED-A"
#: A seizure builds up for some seconds before its detection begins, so the first page is long and starts early.
_PAGE_S = 20
_LEAD_IN_S = 16


@router.get(LANDING_PATH)
@allow("viewer")
def open_demo(request: Request, db: Db) -> Response:
    """Redirect to the default detector's strongest detection on the opening patient.

    Until a worker has finished that run, show a page that waits for it and then reloads. If the run failed or found
    nothing, open the recording, where the viewer says so. If the recording is gone, open the worklist.
    """
    run = db.scalar(
        select(Run)
        .join(Recording, Recording.id == Run.recording_id)
        .join(Patient, Patient.id == Recording.patient_id)
        .where(Patient.identifier == OPENING_PATIENT, Recording.simulated, Run.detector == DEFAULT_DETECTOR)
        .order_by(Run.created_at)
        .limit(1)
    )
    if run is None:
        return RedirectResponse("/", 303)
    if run.status in (Run.waiting, Run.active):
        return render(request, "demo.html", {"run": run})
    viewer_url = f"/recordings/{run.recording_id}"
    detection = db.scalar(select(Detection).filter_by(run_id=run.id).order_by(Detection.score.desc()).limit(1))
    if detection:
        start_s = max(int(detection.onset_s) - _LEAD_IN_S, 0)
        # Naming the run hides the other detectors, whose overlapping detections would fold this one's evidence.
        viewer_url += "?" + urlencode({"t": start_s, "page": _PAGE_S, "run": run.id, "detection": detection.id})
    return RedirectResponse(viewer_url, 303)
