"""API routes for listing detectors, and for requesting, following and cancelling runs."""

from typing import Annotated

from fastapi import Query
from sqlalchemy import select

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs import service
from ictalens.clinic.runs.counting import set_dropped
from ictalens.clinic.runs.schemas import DetectorOut, RunIn, RunOut, RunReviewIn, RunStatus, ScoreTrace
from ictalens.clinic.runs.tables import Run
from ictalens.core.api import Db, Name, Page, Paging, Slicing, without_none

router = api_router("runs")


@router.get("/detectors")
@allow("viewer")
def list_detectors(slicing: Slicing, learns: bool | None = None) -> Page[DetectorOut]:
    """List the installed detectors, the default one first."""
    return slicing.page(service.list_detectors(), learns=learns)


@router.post("/recordings/{recording_id}/runs", status_code=202)
@allow("technologist")
def request_run(recording_id: str, body: RunIn, db: Db, me: Me) -> RunOut:
    """Queue a run of a detector on a recording. If the recording is still being opened, the run waits for it."""
    recording = db.find(Recording, recording_id)
    return service.present(
        service.request_run(db, recording, body.detector, body.params, me.id, model_id=body.model), recording
    )


@router.get("/recordings/{recording_id}/runs")
@allow("viewer")
def list_runs(
    recording_id: str, db: Db, paging: Paging, detector: Name | None = None, status: RunStatus | None = None
) -> Page[RunOut]:
    """List a recording's runs, newest first."""
    recording = db.find(Recording, recording_id)
    query = select(Run).filter_by(recording_id=recording.id, **without_none(detector=detector, status=status))
    return paging.fetch(
        db, query, [Run.sequence], lambda runs: [service.present(run, recording) for run in runs], newest_first=True
    )


@router.get("/runs/{run_id}")
@allow("viewer")
def read_run(run_id: str, db: Db) -> RunOut:
    """Return a run's status and progress and, once it is done, what it did and did not analyse."""
    run = db.find(Run, run_id)
    return service.present(run, db.find(Recording, run.recording_id))


@router.post("/runs/{run_id}/cancel")
@allow("technologist")
def cancel_run(run_id: str, db: Db) -> RunOut:
    """Cancel a run that is queued or running."""
    service.cancel(db, db.find(Run, run_id))
    return read_run(run_id, db)


@router.put("/runs/{run_id}/review")
@allow("reviewer")
def review_run(run_id: str, body: RunReviewIn, db: Db, me: Me) -> RunOut:
    """Drop a run's unjudged detections from review, or bring them back. The report says how many were dropped."""
    set_dropped(db, db.find(Run, run_id), me.id, dropped=body.dropped)
    return read_run(run_id, db)


@router.get("/runs/{run_id}/scores")
@allow("viewer")
def read_scores(run_id: str, db: Db, points: Annotated[int, Query(ge=1, le=100_000)] = 2000) -> ScoreTrace:
    """Return the detector's score over the whole recording, in at most `points` steps."""
    return service.score_trace(service.scores_of(db.installation, db.find(Run, run_id)), points)
