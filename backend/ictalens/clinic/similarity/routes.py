"""API routes for the review queue, similar findings, and similarity searches.

A finding is a group of overlapping detections, judged as one.
"""

from typing import Annotated

from fastapi import Query

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.findings import review_state_of
from ictalens.clinic.review.tables import Event
from ictalens.clinic.review.verdicts import recording_of
from ictalens.clinic.runs.tables import Detection
from ictalens.clinic.similarity import queue, searches
from ictalens.clinic.similarity.schemas import QueueOut, SearchOut, SimilarOut
from ictalens.clinic.similarity.tables import Search
from ictalens.core.api import Db

router = api_router("resemblance")

Runs = Annotated[
    list[str] | None, Query(max_length=50, description="The runs to include. By default, all under review.")
]


@router.get("/recordings/{recording_id}/queue")
@allow("viewer")
def read_queue(recording_id: str, db: Db, run: Runs = None) -> QueueOut:
    """Rank a recording's findings for review: by score, artifact hint, and similarity to the patient's judged ones."""
    recording = db.find(Recording, recording_id)
    return QueueOut(places=queue.rank_findings(db, recording, review_state_of(db, recording.id, run).findings))


@router.get("/detections/{detection_id}/similar")
@allow("viewer")
def read_similar(detection_id: str, db: Db, run: Runs = None) -> SimilarOut:
    """List the findings in the same recording that are similar to this detection."""
    detection = db.find(Detection, detection_id)
    findings = review_state_of(db, recording_of(db, detection).id, run).findings
    return SimilarOut(findings=queue.similar_findings(db, detection, findings))


@router.post("/events/{event_id}/searches", status_code=202)
@allow("technologist")
def request_search(event_id: str, db: Db, me: Me) -> SearchOut:
    """Queue a search of all the patient's EEG, flagged by a detector or not, for stretches like this event's start."""
    return searches.present(db, searches.request_search(db, db.find(Event, event_id), me.id))


@router.get("/searches/{search_id}")
@allow("viewer")
def read_search(search_id: str, db: Db) -> SearchOut:
    """Return a search's progress and, once it is done, its matches."""
    return searches.present(db, db.find(Search, search_id))
