"""API routes for searching the audit trail."""

from typing import Annotated

from fastapi import Depends, Query

from ictalens.access.accounts.guard import allow, api_router
from ictalens.core.api import Db, Page, Paging
from ictalens.operations.audit_search import service
from ictalens.operations.audit_search.service import AnyId, Day, EntryOut, Kind, TrailSearch

router = api_router("administration")


def _filters(
    patient: Annotated[AnyId, Query(description="Ictalens's id for the patient, who may have been erased.")] = None,
    user: Annotated[AnyId, Query(description="The account's id.")] = None,
    recording: AnyId = None,
    action: Annotated[Kind, Query(description="`no-lists` is all but `list`.")] = None,
    since: Day = None,
    until: Day = None,
) -> TrailSearch:
    """Gather the query parameters into a search."""
    return TrailSearch(patient=patient, user=user, recording=recording, action=action, since=since, until=until)


InQuery = Annotated[TrailSearch, Depends(_filters)]


@router.get("/audit")
@allow("admin")
def read_audit_trail(filters: InQuery, db: Db, paging: Paging) -> Page[EntryOut]:
    """List the audit entries that match the filters, newest first."""
    return service.search(db, filters, paging)


@router.post("/audit/search")
@allow("admin")
def search_audit_trail(body: TrailSearch, db: Db, paging: Paging) -> Page[EntryOut]:
    """Search the audit trail, newest first.

    This takes the filters of `GET /audit`, and also an account's name and the hospital's identifier for a patient. They
    go in the body so that the identifier stays out of the URL.
    """
    return service.search(db, body, paging)
