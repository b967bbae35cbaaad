"""Having a worker compute each recording's trends once, and again when its channels are corrected.

The trends are spectrograms and amplitude-integrated EEG. The table and the API call them the overview.
"""

from typing import Literal

from pydantic import BaseModel
from sqlalchemy import ScalarSelect, delete, exists, func, select
from sqlalchemy.orm import InstrumentedAttribute

from ictalens.clinic.recordings.service import description_of, signal_of
from ictalens.clinic.recordings.tables import Recording, RecordingChange
from ictalens.clinic.trends.computation import Trends, compute_trends
from ictalens.clinic.trends.tables import Overview
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import Claim, perform

_QUEUED_AT_ONCE = 4
_ENDED = ("done", "failed")


class OverviewOut(BaseModel):
    """The state of the computation of a recording's trends, and the trends once it is done."""

    status: Literal["queued", "running", "done", "failed"]
    progress: float = 0.0
    error: str | None = None
    trends: Trends | None = None


def _correction_count(recording_id: str | InstrumentedAttribute[str]) -> ScalarSelect[int]:
    """Return a subquery that counts how often a recording's channels have been corrected."""
    corrected = (RecordingChange.recording_id == recording_id) & (RecordingChange.field == "corrections")
    return select(func.count()).where(corrected).scalar_subquery()


_IS_OUTDATED = Overview.status.in_(_ENDED) & (Overview.corrections != _correction_count(Overview.recording_id))


def queue_trends(db: Transaction, recording_id: str) -> None:
    """Create the job that computes a recording's trends, unless it exists, and send it to the workers."""
    db.insert_if_new(Overview, recording_id=recording_id, status=Overview.waiting)
    db.send(Overview.task, db.scalars(select(Overview.id).where(Overview.recording_id == recording_id)).one())


def retry(db: Transaction, recording: Recording) -> None:
    """Queue a recording's trends again, discarding a failed attempt. Raise if the recording is not open."""
    description_of(recording)
    db.execute(delete(Overview).where(Overview.recording_id == recording.id, Overview.status == "failed"))
    queue_trends(db, recording.id)


def queue_missing_trends(db: Transaction) -> None:
    """Discard outdated trends, and queue the computation for ready recordings that have none.

    Only a few are queued at a time, newest first, so that a large archive does not hold up the day's analyses.
    """
    if outdated := db.scalars(select(Overview.id).where(_IS_OUTDATED)).all():
        db.execute(delete(Overview).where(Overview.id.in_(outdated)))
    pending = db.scalar(select(func.count()).where(Overview.status.not_in(_ENDED))) or 0
    lacking = (Recording.status == "ready") & ~exists().where(Overview.recording_id == Recording.id)
    newest = select(Recording.id).where(lacking).order_by(Recording.id.desc())
    for recording_id in db.scalars(newest.limit(max(_QUEUED_AT_ONCE - pending, 0))).all():
        queue_trends(db, recording_id)


def trends_of(db: Transaction, recording: Recording) -> OverviewOut:
    """Return a recording's trends or their progress. Missing or outdated ones are reported as `queued`.

    Raises `ConflictError` if the recording is not open.
    """
    description_of(recording)
    row = db.scalar(select(Overview).where(Overview.recording_id == recording.id, ~_IS_OUTDATED))
    return OverviewOut.model_validate(row, from_attributes=True) if row else OverviewOut(status="queued")


def execute_trends_job(installation: Installation, overview_id: str) -> None:
    """Claim a queued trends job and carry it out in this worker."""
    perform(installation, Overview, overview_id, _compute)


def _compute(claim: Claim[Overview]) -> None:
    """Compute and store the claimed job's trends, noting how many channel corrections they reflect."""
    with claim.installation.transaction() as db:
        row = db.find(Overview, claim.row_id)
        # Counted before the channels are read: a correction in between then costs only a second pass.
        row.corrections = db.scalars(select(_correction_count(row.recording_id))).one()
        recording = db.find(Recording, row.recording_id)
    trends = compute_trends(signal_of(claim.installation, recording), claim.report)
    with claim.finishing("done") as (_, row):
        row.trends = trends.model_dump(mode="json")
