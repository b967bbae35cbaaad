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
from ictalens.errors import NotSignedInError
from ictalens.recordings import service as recordings
from ictalens.recordings.tables import Patient, Recording
from ictalens.review.schemas import CAUSES
from ictalens.runs import service as runs
from ictalens.web.rendering import render
from ictalens.web.worklist import work_items

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)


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
