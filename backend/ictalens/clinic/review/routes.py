"""API routes for detections, findings and verdicts, for events and their history, and for completeness."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, Query
from pydantic import FiniteFloat
from sqlalchemy import ColumnElement, select

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.schemas import Completeness, RecordingOut
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review import completeness, events
from ictalens.clinic.review.findings import DetectionWithReviews, review_state_of
from ictalens.clinic.review.presentation import (
    present_detections,
    present_events,
    present_findings,
    present_review,
    present_rows,
    with_reviews,
)
from ictalens.clinic.review.schemas import (
    DetectionOut,
    EventEdit,
    EventIn,
    EventOut,
    EventRestore,
    EventRevisionOut,
    EventSource,
    FindingsOut,
    JudgedOut,
    Judgements,
    ReviewIn,
    ReviewOut,
)
from ictalens.clinic.review.seizures import touching
from ictalens.clinic.review.tables import Event, EventRevision, Review
from ictalens.clinic.review.verdicts import give_verdict, judge, recording_of
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.api import Db, Page, Paging, without_none
from ictalens.eeg.vocabulary import EventKind
from ictalens.scoring.outcomes import Consensus

router = api_router("review")


@dataclass
class _Stretch:
    """The query parameters that limit a list to a stretch of the recording."""

    start_s: Annotated[FiniteFloat | None, Query(description="Only what ends then or later.")] = None
    end_s: Annotated[FiniteFloat | None, Query(description="Only what begins before then.")] = None

    def conditions(self, table: type[Detection | Event]) -> Iterator[ColumnElement[bool]]:
        """Yield the SQL conditions that a row of this table lies at least partly in the stretch."""
        if self.start_s is not None:
            yield table.onset_s + table.duration_s >= self.start_s
        if self.end_s is not None:
            yield table.onset_s < self.end_s


Stretch = Annotated[_Stretch, Depends()]
Runs = Annotated[list[str] | None, Query(description="The findings of these runs. By default, all under review.")]


@router.get("/runs/{run_id}/detections")
@allow("viewer")
def list_detections(
    run_id: str, db: Db, paging: Paging, stretch: Stretch, verdict: Consensus | Literal["unreviewed"] | None = None
) -> Page[DetectionOut]:
    """List a run's detections in time order. A run that is not done answers 409, never an empty list."""
    run = db.find(Run, run_id)
    check_done(run)
    query = select(Detection).where(Detection.run_id == run.id, *stretch.conditions(Detection))
    if verdict:
        detections = with_reviews(db, run.recording_id, db.scalars(query).all())
        matching_ids = [detection.id for detection in detections if (detection.verdict or "unreviewed") == verdict]
        query = query.where(Detection.id.in_(matching_ids))
    keys = [Detection.onset_s, Detection.id]
    return paging.fetch(db, query, keys, lambda rows: present_rows(db, run.recording_id, rows))


@router.get("/recordings/{recording_id}/findings")
@allow("viewer")
def list_findings(recording_id: str, db: Db, run: Runs = None) -> FindingsOut:
    """List a recording's findings: its detections, with those that overlap, of whatever runs, grouped as one.

    No rerun hides a detection that nobody has judged.
    """
    state = review_state_of(db, db.find(Recording, recording_id).id, run)
    return FindingsOut(
        runs=[counted.id for counted in state.runs.counted],
        replaced_runs=[replaced.id for replaced in state.replaced_runs],
        findings=present_findings(db, recording_id, state.findings),
    )


@router.put("/recordings/{recording_id}/review")
@allow("reviewer")
def review_together(recording_id: str, body: Judgements, db: Db, me: Me, run: Runs = None) -> JudgedOut:
    """Give or take back many verdicts: all of them, or none."""
    judged = judge(db, db.find(Recording, recording_id), body.items, me.id)
    state = review_state_of(db, recording_id, run)
    detections = [DetectionWithReviews.of(row.id, row.run_id, row.span, state.record.reviews) for row in judged]
    touched = {finding.id for row in judged for finding in touching(state.findings, row.span)}
    findings = [finding for finding in state.findings if finding.id in touched]
    return JudgedOut(
        items=present_detections(db, recording_id, detections), findings=present_findings(db, recording_id, findings)
    )


def _review_and_present(db: Db, detection_id: str, review: ReviewIn | None, user_id: str) -> DetectionOut:
    """Store a verdict, or with None take it back, and return the detection as the API gives it."""
    detection = db.find(Detection, detection_id)
    give_verdict(db, detection, review, user_id)
    return present_rows(db, recording_of(db, detection).id, [detection])[0]


@router.put("/detections/{detection_id}/review")
@allow("reviewer")
def review_detection(detection_id: str, body: ReviewIn, db: Db, me: Me) -> DetectionOut:
    """Give your verdict on a detection. `seizure` makes or joins a seizure."""
    return _review_and_present(db, detection_id, body, me.id)


@router.delete("/detections/{detection_id}/review")
@allow("reviewer")
def take_back_review(detection_id: str, db: Db, me: Me) -> DetectionOut:
    """Take back your verdict on a detection. Its history stays."""
    return _review_and_present(db, detection_id, None, me.id)


@router.get("/detections/{detection_id}/reviews")
@allow("viewer")
def list_reviews(detection_id: str, db: Db, paging: Paging) -> Page[ReviewOut]:
    """List every verdict ever given on a detection, oldest first."""
    query = select(Review).where(Review.detection_id == db.find(Detection, detection_id).id)
    return paging.fetch(db, query, [Review.sequence], lambda rows: [present_review(row) for row in rows])


@router.get("/recordings/{recording_id}/events")
@allow("viewer")
def list_events(
    recording_id: str,
    db: Db,
    paging: Paging,
    stretch: Stretch,
    kind: EventKind | None = None,
    source: EventSource | None = None,
    withdrawn: bool = False,
) -> Page[EventOut]:
    """List a recording's events in time order: the current ones or, with `withdrawn`, those that were withdrawn."""
    query = select(Event).filter_by(recording_id=db.find(Recording, recording_id).id, withdrawn=withdrawn)
    query = query.filter_by(**without_none(kind=kind, source=source)).where(*stretch.conditions(Event))
    keys = [Event.onset_s, Event.id]
    return paging.fetch(db, query, keys, lambda rows: present_events(db, rows))


@router.post("/recordings/{recording_id}/events", status_code=201)
@allow("technologist")
def mark_event(recording_id: str, body: EventIn, db: Db, me: Me) -> EventOut:
    """Mark a seizure, a note or another event on a recording."""
    return present_events(db, [events.mark(db, db.find(Recording, recording_id), body, me)])[0]


@router.patch("/events/{event_id}")
@allow("technologist")
def edit_event(event_id: str, body: EventEdit, db: Db, me: Me) -> EventOut:
    """Change an event, as a new revision.

    Moving only the onset of a confirmed seizure leaves its end automatic. A technologist can only extend a confirmed
    seizure.
    """
    event = db.find(Event, event_id)
    events.edit(db, event, body, me)
    return present_events(db, [event])[0]


@router.post("/events/{event_id}/restore")
@allow("technologist")
def restore_event(event_id: str, body: EventRestore, db: Db, me: Me) -> EventOut:
    """Return an event to an earlier revision, as a new one. This also undoes a withdrawal."""
    event = db.find(Event, event_id)
    events.restore(db, event, body, me)
    return present_events(db, [event])[0]


@router.delete("/events/{event_id}", status_code=204)
@allow("technologist")
def withdraw_event(event_id: str, db: Db, me: Me, revision: int | None = None) -> None:
    """Withdraw an event. Its history stays. If `revision` is given and is no longer the latest, nothing changes."""
    events.withdraw(db, db.find(Event, event_id), me, revision)


@router.get("/events/{event_id}/history")
@allow("viewer")
def list_revisions(event_id: str, db: Db, paging: Paging) -> Page[EventRevisionOut]:
    """List every state that an event has had, oldest first, with who made each change."""

    def present(rows: Sequence[EventRevision]) -> list[EventRevisionOut]:
        return [
            EventRevisionOut.model_validate(row).model_copy(update={"author": row.user.name if row.user else None})
            for row in rows
        ]

    query = select(EventRevision).where(EventRevision.event_id == db.find(Event, event_id).id)
    return paging.fetch(db, query, [EventRevision.revision], present)


@router.put("/recordings/{recording_id}/complete")
@allow("reviewer")
def declare_read(recording_id: str, body: Completeness, db: Db, me: Me) -> RecordingOut:
    """Declare that all of a recording was read and every seizure marked, or take back its completeness."""
    recording = db.find(Recording, recording_id)
    completeness.declare_read(db, recording, me.id, read_in_full=body.read_in_full)
    return recordings.present(db, [recording])[0]
