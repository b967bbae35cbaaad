from typing import Annotated

from fastapi import Depends, Query

from ictalens.accounts.guard import allow, api_router
from ictalens.core.api import Db, Page, Paging
from ictalens.privacy import erasure, lookup
from ictalens.privacy.erasure import Erasure
from ictalens.privacy.lookup import AnyId, Day, EntryOut, Kind, TrailSearch
from ictalens.recordings.tables import Patient

router = api_router("administration")


def _filters(
    patient: Annotated[AnyId, Query(description="Our own id, which may be an erased patient's.")] = None,
    user: Annotated[AnyId, Query(description="The account's id.")] = None,
    recording: AnyId = None,
    action: Annotated[Kind, Query(description="`no-lists` is all but `list`.")] = None,
    since: Day = None,
    until: Day = None,
) -> TrailSearch:
    return TrailSearch(patient=patient, user=user, recording=recording, action=action, since=since, until=until)


InQuery = Annotated[TrailSearch, Depends(_filters)]


@router.get("/audit")
@allow("admin")
def read_audit_trail(asked: InQuery, db: Db, paging: Paging) -> Page[EntryOut]:
    """Newest first."""
    return lookup.search(db, asked, paging)


@router.post("/audit/search")
@allow("admin")
def search_audit_trail(body: TrailSearch, db: Db, paging: Paging) -> Page[EntryOut]:
    """The same, and also by the hospital's identifier, which stays out of the URL."""
    return lookup.search(db, body, paging)


@router.get("/patients/{patient_id}/erasure")
@allow("admin")
def preview_erasure(patient_id: str, db: Db) -> Erasure:
    """What erasing the patient would take. Changes nothing."""
    return erasure.preview(db, db.find(Patient, patient_id))


@router.delete("/patients/{patient_id}")
@allow("admin")
def erase_patient(
    patient_id: str,
    db: Db,
    unclaimed_uploads: Annotated[bool, Query(description="Also discard unfinished uploads that name nobody.")] = False,
) -> Erasure:
    """For good, with their files, verdicts, signed reports and models. Work in progress on them is stopped."""
    return erasure.erase(db, db.find(Patient, patient_id), unclaimed_uploads=unclaimed_uploads)
