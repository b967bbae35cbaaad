from typing import Annotated

from fastapi import Depends, Query

from ictalens.access.accounts.guard import allow, api_router
from ictalens.core.api import Db, Page, Paging
from ictalens.operations.audit_search import service
from ictalens.operations.audit_search.service import AnyId, Day, EntryOut, Kind, TrailSearch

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
    return service.search(db, asked, paging)


@router.post("/audit/search")
@allow("admin")
def search_audit_trail(body: TrailSearch, db: Db, paging: Paging) -> Page[EntryOut]:
    """The same, and also by the hospital's identifier, which stays out of the URL."""
    return service.search(db, body, paging)
