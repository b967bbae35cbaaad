"""The pages. They read through the same services as the API, and make every change through the API itself."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import select

from ictalens.accounts.guard import GuardedRoute, allow
from ictalens.accounts.routes import set_sign_in_cookie
from ictalens.accounts.service import sign_in_by_link
from ictalens.core.api import Db, Paging
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.errors import NotSignedInError
from ictalens.evaluation.service import evaluate, k_factors
from ictalens.recordings import service as recordings
from ictalens.recordings.tables import Patient, Recording
from ictalens.review import events
from ictalens.review.schemas import CAUSES
from ictalens.review.tables import Event
from ictalens.runs import service as runs
from ictalens.runs.tables import Run
from ictalens.scoring.matching import Rules
from ictalens.web.rendering import render
from ictalens.web.worklist import work_items

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_EVENTS_SHOWN = 200


@router.get("/sign-in")
@allow("anyone")
def sign_in(request: Request, db: Db, code: str = "", after: Annotated[str, Query(alias="next")] = "/") -> Response:
    error = None
    if code:
        response = RedirectResponse("/", 303)
        try:
            set_sign_in_cookie(request, response, sign_in_by_link(db, code))
        except NotSignedInError as refusal:
            error = str(refusal)
        else:
            return response
    is_our_page = re.fullmatch(r"/(\w[\w/?=&.-]*)?", after, re.ASCII)
    return render(request, "sign_in.html", {"next": after if is_our_page else "/", "error": error})


@router.get("/")
@allow("viewer")
def worklist(request: Request, db: Db, paging: Paging, patient: str | None = None) -> Response:
    chosen = db.find(Patient, patient) if patient else None
    query = select(Recording).where(Recording.patient_id == chosen.id) if chosen else select(Recording)
    page = paging.fetch(db, query, [Recording.id], lambda rows: work_items(db, rows), newest_first=True)
    return render(request, "worklist.html", {"page": page, "patient": chosen, "detectors": runs.list_detectors()})


@router.get("/recordings/{recording_id}")
@allow("viewer")
def viewer(recording_id: str, request: Request, db: Db) -> Response:
    recording = recordings.present(db, [db.find(Recording, recording_id)])[0]
    if recording.status != "ready":
        return render(request, "unopened.html", {"recording": recording})
    return render(request, "viewer.html", {"recording": recording, "causes": CAUSES})


@router.get("/recordings/{recording_id}/details")
@allow("viewer")
def details(recording_id: str, request: Request, db: Db) -> Response:
    row = db.find(Recording, recording_id)
    if row.status != "ready":
        return RedirectResponse(f"/recordings/{row.id}", 303)
    # Seizures and offers come first, so that thousands of routine marks cannot crowd them out.
    order = (Event.kind != "seizure", Event.offered_duration_s.is_(None), Event.onset_s)
    listed = db.scalars(events.current(row.id).order_by(*order).limit(_EVENTS_SHOWN + 1)).all()
    all_runs = db.scalars(select(Run).where(Run.recording_id == row.id).order_by(Run.id.desc()))
    values = {
        "recording": recordings.present(db, [row])[0],
        "corrected": row.corrections,
        "is_copy": bool(recordings.twins_of(db, [row])[row.id]),
        "events": listed[:_EVENTS_SHOWN],
        "more_events": len(listed) > _EVENTS_SHOWN,
        "runs": [runs.present(run, row) for run in all_runs],
        "detectors": runs.list_detectors(),
    }
    return render(request, "details.html", values)


@router.get("/recordings/{recording_id}/channel-ranking")
@allow("viewer")
def channel_ranking(recording_id: str, request: Request, db: Db, detector: str = DEFAULT_DETECTOR) -> Response:
    row = db.find(Recording, recording_id)
    table: dict[str, dict[str, float]] = {}
    for channel, feature, k in k_factors(db, row.patient, detector):
        table.setdefault(channel, {})[feature] = k
    values = {"recording": recordings.present(db, [row])[0], "table": table, "detector": detector}
    return render(request, "ranking.html", values)


@router.get("/statistics")
@allow("viewer")
def statistics(
    request: Request, db: Db, detector: str | None = None, rules: Rules = "overlap", data: str = ""
) -> Response:
    simulated = {"real": False, "simulated": True}.get(data)
    evaluation = evaluate(db, detector=detector, rules=rules, simulated=simulated)
    values = {
        "evaluation": evaluation,
        "identifiers": {patient.id: patient.identifier for patient in db.scalars(select(Patient))},
        "detectors": runs.list_detectors(),
        "causes": CAUSES,
    }
    return render(request, "statistics.html", values)
