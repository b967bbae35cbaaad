"""API routes for the worklist."""

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.worklist import service
from ictalens.clinic.worklist.schemas import Search, Suggestion, WorkItem
from ictalens.core.api import Db, Page, Paging, Slicing

router = api_router("reading")


@router.post("/worklist/search")
@allow("viewer")
def search_worklist(body: Search, db: Db, paging: Paging, me: Me) -> Page[WorkItem]:
    """Search the worklist, newest recording first. It uses POST to keep patients' identifiers out of URLs and logs."""
    return service.search(db, body, paging, me.id)


@router.get("/worklist/next")
@allow("viewer")
def suggest_next(db: Db, me: Me, slicing: Slicing, reason: str | None = None) -> Page[Suggestion]:
    """Suggest the few recordings that most need reading: unjudged detections first, then reports to sign."""
    return slicing.page(service.read_next(db, me.id), reason=reason)
