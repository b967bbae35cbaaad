"""The page of a recording's details."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import select

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.clinic.ingest.lists import present_import
from ictalens.clinic.ingest.removal import is_within_another
from ictalens.clinic.ingest.rereading import is_being_read
from ictalens.clinic.learning import service as training
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.imports import imports_of
from ictalens.clinic.review.presentation import present_events
from ictalens.clinic.review.revisions import current_events
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs import service as runs
from ictalens.clinic.runs.tables import PatientModel, Run
from ictalens.core.api import Db
from ictalens.detectors.signal.coverage import reasons_left_out
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_EVENTS_SHOWN = 200


@router.get("/recordings/{recording_id}/details")
@allow("viewer")
def details(recording_id: str, request: Request, db: Db) -> Response:
    """Show a recording's file, channels, events and runs, and its patient's models."""
    row = db.find(Recording, recording_id)
    if row.status != "ready":
        return RedirectResponse(f"/recordings/{row.id}", 303)
    # Seizures come first, then annotations that may be seizures, so that routine marks cannot crowd them out.
    order = (Event.kind != "seizure", Event.offered_duration_s.is_(None), Event.onset_s)
    events = db.scalars(current_events(row.id).order_by(*order).limit(_EVENTS_SHOWN + 1)).all()
    all_runs = db.scalars(select(Run).where(Run.recording_id == row.id).order_by(Run.sequence.desc()))
    models = select(PatientModel).where(PatientModel.patient_id == row.patient_id)
    recording = recordings.present(db, [row])[0]
    values = {
        "recording": recording,
        "left_out": reasons_left_out(recording.channels),
        "is_being_read": is_being_read(db, row),
        "corrected": row.corrections,
        "is_copy": bool(recordings.other_patients_with_copies(db, [row])[row.id]) or is_within_another(db, row),
        "events": present_events(db, events[:_EVENTS_SHOWN]),
        "imports": [present_import(entry) for entry in imports_of(db, row.id)],
        "more_events": len(events) > _EVENTS_SHOWN,
        "runs": [runs.present(run, row) for run in all_runs],
        "models": training.present(db, db.scalars(models.order_by(PatientModel.sequence.desc())).all()),
        "detectors": runs.list_detectors(),
    }
    return render(request, "details.html", values)
