"""API routes for trying other thresholds on a finished run, and keeping one as a new run."""

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs import service as runs
from ictalens.clinic.runs import thresholds
from ictalens.clinic.runs.schemas import RunOut
from ictalens.clinic.runs.tables import Run
from ictalens.clinic.runs.thresholds import ThresholdOut
from ictalens.core.api import Body, Db, Page, Slicing

router = api_router("overview")


class ThresholdIn(Body):
    """The threshold at which to keep a run's detections."""

    threshold: float


@router.get("/runs/{run_id}/thresholds")
@allow("viewer")
def compare_thresholds(run_id: str, db: Db, slicing: Slicing, threshold: float | None = None) -> Page[ThresholdOut]:
    """List what a run would have detected at each threshold worth comparing, lowest first. No signal is read."""
    return slicing.page(thresholds.compare(db.installation, db.find(Run, run_id)), threshold=threshold)


@router.post("/runs/{run_id}/thresholds", status_code=201)
@allow("technologist")
def keep_threshold(run_id: str, body: ThresholdIn, db: Db, me: Me) -> RunOut:
    """Store the detections at another threshold as a new, finished run, made from this run's scores."""
    kept = thresholds.keep(db, db.find(Run, run_id), body.threshold, me.id)
    return runs.present(kept, db.find(Recording, kept.recording_id))
