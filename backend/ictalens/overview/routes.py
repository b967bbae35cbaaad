from ictalens.accounts.guard import Me, allow, api_router
from ictalens.core.api import Body, Db, Page, Slicing
from ictalens.overview import service, thresholds
from ictalens.overview.service import OverviewOut
from ictalens.overview.thresholds import ThresholdOut
from ictalens.recordings.tables import Recording
from ictalens.runs import service as runs
from ictalens.runs.schemas import RunOut
from ictalens.runs.tables import Run

router = api_router("overview")


class ThresholdIn(Body):
    threshold: float


@router.get("/recordings/{recording_id}/overview")
@allow("viewer")
def read_overview(recording_id: str, db: Db) -> OverviewOut:
    """Spectrograms and amplitude-integrated EEG of the whole recording, once a worker has computed them."""
    return service.overview_of(db, db.find(Recording, recording_id))


@router.post("/recordings/{recording_id}/overview", status_code=202)
@allow("technologist")
def retry_overview(recording_id: str, db: Db) -> OverviewOut:
    """Try again after a failure."""
    service.retry(db, db.find(Recording, recording_id))
    return read_overview(recording_id, db)


@router.get("/runs/{run_id}/thresholds")
@allow("viewer")
def compare_thresholds(run_id: str, db: Db, slicing: Slicing, threshold: float | None = None) -> Page[ThresholdOut]:
    """What the run would have detected at each threshold worth comparing, lowest first. No signal is read."""
    return slicing.page(thresholds.compare(db.installation, db.find(Run, run_id)), threshold=threshold)


@router.post("/runs/{run_id}/thresholds", status_code=201)
@allow("technologist")
def keep_threshold(run_id: str, body: ThresholdIn, db: Db, me: Me) -> RunOut:
    """A new, finished run from this one's scores."""
    kept = thresholds.keep(db, db.find(Run, run_id), body.threshold, me.id)
    return runs.present(kept, db.find(Recording, kept.recording_id))
