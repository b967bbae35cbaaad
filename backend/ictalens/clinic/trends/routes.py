"""API routes for a recording's trends."""

from ictalens.access.accounts.guard import allow, api_router
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.trends import service
from ictalens.clinic.trends.service import OverviewOut
from ictalens.core.api import Db

router = api_router("overview")


@router.get("/recordings/{recording_id}/overview")
@allow("viewer")
def read_overview(recording_id: str, db: Db) -> OverviewOut:
    """Return spectrograms and amplitude-integrated EEG of the whole recording, once a worker has computed them."""
    return service.trends_of(db, db.find(Recording, recording_id))


@router.post("/recordings/{recording_id}/overview", status_code=202)
@allow("technologist")
def retry_overview(recording_id: str, db: Db) -> OverviewOut:
    """Queue the computation of a recording's trends again, after it has failed."""
    service.retry(db, db.find(Recording, recording_id))
    return read_overview(recording_id, db)
