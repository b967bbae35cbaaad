"""The sign-in page, the viewer and the report.

Like all pages, they read through the same services as the API, and make every change through the API itself.
"""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from ictalens.access.accounts.guard import GuardedRoute, Me, allow
from ictalens.access.accounts.preferences import Preferences, preferences_of
from ictalens.access.accounts.routes import set_sign_in_cookie
from ictalens.access.accounts.sign_ins import sign_in_by_link
from ictalens.clinic.recordings import montages
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.misfiling import masked
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports import signing, viewed
from ictalens.clinic.review.schemas import CAUSES
from ictalens.clinic.worklist import service
from ictalens.core.api import Db
from ictalens.eeg import muscle
from ictalens.errors import NotSignedInError
from ictalens.web import demo
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@router.get("/sign-in")
@allow("anyone")
def sign_in(
    request: Request, db: Db, code: str = "", after: Annotated[str, Query(alias="next")] = "/", ended: bool = False
) -> Response:
    """Sign in with the `code` of a one-time link, or else show the sign-in form.

    The form goes on to `next` only if that is a path on this server, so that a link cannot send someone elsewhere.
    """
    error = None
    if code:
        response = RedirectResponse(demo.LANDING_PATH if db.installation.settings.demo else "/", 303)
        try:
            set_sign_in_cookie(request, response, sign_in_by_link(db, code))
        except NotSignedInError as refusal:
            error = str(refusal)
        else:
            return response
    is_our_page = re.fullmatch(r"/(\w[\w/?=&.%+-]*)?", after, re.ASCII)
    return render(request, "sign_in.html", {"next": after if is_our_page else "/", "error": error, "has_ended": ended})


@router.get("/recordings/{recording_id}")
@allow("viewer")
def viewer(recording_id: str, request: Request, db: Db, me: Me, montage: str = "") -> Response:
    """Show the EEG viewer or, for a recording that is not ready, its progress or why it could not be opened."""
    row = db.find(Recording, recording_id)
    recording = recordings.present(db, [row])[0]
    if recording.status != "ready":
        return render(request, "unopened.html", {"recording": recording})
    # What the viewer's scripts need at the start. The page embeds it as JSON.
    boot = {
        "recording": recording.model_dump(mode="json"),
        "montages": [option.model_dump() for option in montages.offered(db, row, me.id, also=montage)],
        "settings": preferences_of(db, me.id).model_dump(),
        "defaults": Preferences().model_dump(),
        "seen": viewed.viewed_by(db, row, me.id),
        "causes": CAUSES,
        "muscleRefusal": muscle.why_unavailable(recordings.description_of(row).channels),
        "reader": me.name,
        "mayJudge": me.may("reviewer"),
        "mayMark": me.may("technologist"),
    }
    return render(request, "viewer.html", {"recording": recording, "boot": boot})


@router.get("/recordings/{recording_id}/report")
@allow("viewer")
def report(recording_id: str, request: Request, db: Db, me: Me, signature: int | None = None) -> Response:
    """Show a recording's current report, or the report as it was at the signature with the given number."""
    row = db.find(Recording, recording_id)
    if row.status != "ready":
        return RedirectResponse(f"/recordings/{row.id}", 303)
    work = service.work_items(db, [row], me.id)[0]
    work.recording = masked(db, row, work.recording)
    values = {
        "report": signing.report_of(db, row, signature),
        "work": work,
        "montage": montages.offered(db, row, me.id)[0],
        "is_earlier": signature is not None,
        "reading_warnings": recordings.reading_warnings(row),
    }
    return render(request, "report.html", values)
