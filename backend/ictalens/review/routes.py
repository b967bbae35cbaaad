from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, Query
from pydantic import FiniteFloat
from sqlalchemy import ColumnElement, select

from ictalens.accounts.guard import Me, allow, api_router
from ictalens.core.api import Db, Page, Paging, given
from ictalens.eeg.vocabulary import EventKind
from ictalens.recordings.tables import Recording
from ictalens.review import events, findings
from ictalens.review.schemas import (
    DetectionOut,
    EventEdit,
    EventIn,
    EventOut,
    EventRestore,
    EventRevisionOut,
    EventSource,
    FindingsOut,
    Judgements,
    ReviewIn,
    ReviewOut,
)
from ictalens.review.standings import present_detection, present_review, standing_of, verdicts_of
from ictalens.review.tables import Event, EventRevision, Review
from ictalens.review.verdicts import follow_verdicts, give_verdict, present_events
from ictalens.runs.service import check_done
from ictalens.runs.tables import Detection, Run
from ictalens.scoring.outcomes import Standing

router = api_router("review")


@dataclass
class _Stretch:
    start_s: Annotated[FiniteFloat | None, Query(description="Only what ends then or later.")] = None
    end_s: Annotated[FiniteFloat | None, Query(description="Only what begins before then.")] = None

    def conditions(self, table: type[Detection | Event]) -> Iterator[ColumnElement[bool]]:
        if self.start_s is not None:
            yield table.onset_s + table.duration_s >= self.start_s
        if self.end_s is not None:
            yield table.onset_s < self.end_s


Stretch = Annotated[_Stretch, Depends()]


@router.get("/runs/{run_id}/detections")
@allow("viewer")
def list_detections(
    run_id: str, db: Db, paging: Paging, stretch: Stretch, verdict: Standing | Literal["unreviewed"] | None = None
) -> Page[DetectionOut]:
    """In time order. A run that is not done answers 409, never an empty list."""
    run = db.find(Run, run_id)
    check_done(run)
    verdicts = verdicts_of(db, run.recording_id)
    query = select(Detection).where(Detection.run_id == run.id, *stretch.conditions(Detection))
    if verdict:
        ids = [each.id for each in db.scalars(query) if (standing_of(verdicts.on(each))[0] or "unreviewed") == verdict]
        query = query.where(Detection.id.in_(ids))
    keys = [Detection.onset_s, Detection.id]
    return paging.fetch(db, query, keys, lambda rows: [present_detection(row, verdicts) for row in rows])


@router.get("/recordings/{recording_id}/findings")
@allow("viewer")
def list_findings(recording_id: str, db: Db, run: Annotated[list[str] | None, Query()] = None) -> FindingsOut:
    """Detections of different runs that overlap, as one. By default, of each detector's latest finished run."""
    return findings.present(db, db.find(Recording, recording_id), run)


@router.put("/recordings/{recording_id}/review")
@allow("reviewer")
def review_together(recording_id: str, body: Judgements, db: Db, me: Me) -> Page[DetectionOut]:
    """Give or take back many verdicts: all of them, or none."""
    return Page(items=findings.judge(db, db.find(Recording, recording_id), body.items, me.id))


@router.put("/detections/{detection_id}/review")
@allow("reviewer")
def review_detection(detection_id: str, body: ReviewIn, db: Db, me: Me) -> DetectionOut:
    """Give your verdict. `seizure` creates or joins a seizure event."""
    detection = db.find(Detection, detection_id)
    return present_detection(detection, give_verdict(db, detection, body, me.id))


@router.delete("/detections/{detection_id}/review")
@allow("reviewer")
def take_back_review(detection_id: str, db: Db, me: Me) -> DetectionOut:
    """Take your verdict back. Its history stays."""
    detection = db.find(Detection, detection_id)
    return present_detection(detection, give_verdict(db, detection, None, me.id))


@router.get("/detections/{detection_id}/reviews")
@allow("viewer")
def list_reviews(detection_id: str, db: Db, paging: Paging) -> Page[ReviewOut]:
    """Every verdict ever given on it, oldest first."""
    query = select(Review).where(Review.detection_id == db.find(Detection, detection_id).id)
    return paging.fetch(db, query, [Review.id], lambda rows: [present_review(row) for row in rows])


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
    """In time order: those that stand, or those that were withdrawn."""
    query = select(Event).filter_by(recording_id=db.find(Recording, recording_id).id, withdrawn=withdrawn)
    query = query.filter_by(**given(kind=kind, source=source)).where(*stretch.conditions(Event))
    keys = [Event.onset_s, Event.id]
    return paging.fetch(db, query, keys, lambda rows: present_events(db, rows))


@router.post("/recordings/{recording_id}/events", status_code=201)
@allow("technologist")
def mark_event(recording_id: str, body: EventIn, db: Db, me: Me) -> EventOut:
    return EventOut.model_validate(events.mark(db, db.find(Recording, recording_id), body, me.id))


@router.patch("/events/{event_id}")
@allow("technologist")
def edit_event(event_id: str, body: EventEdit, db: Db, me: Me) -> EventOut:
    event = db.find(Event, event_id)
    events.edit(db, event, body, me.id)
    return present_events(db, [event])[0]


@router.post("/events/{event_id}/restore")
@allow("technologist")
def restore_event(event_id: str, body: EventRestore, db: Db, me: Me) -> EventOut:
    """Go back to an earlier revision, as a new one. This also undoes a withdrawal."""
    event = db.find(Event, event_id)
    events.restore(db, event, body, me.id)
    follow_verdicts(db, event, verdicts_of(db, event.recording_id), me.id)
    return present_events(db, [event])[0]


@router.delete("/events/{event_id}", status_code=204)
@allow("technologist")
def withdraw_event(event_id: str, db: Db, me: Me, revision: int | None = None) -> None:
    """Its history stays. If `revision` is given and is no longer the latest, nothing changes."""
    events.withdraw(db, db.find(Event, event_id), me.id, revision)


@router.get("/events/{event_id}/history")
@allow("viewer")
def list_revisions(event_id: str, db: Db, paging: Paging) -> Page[EventRevisionOut]:
    def present(rows: Sequence[EventRevision]) -> list[EventRevisionOut]:
        return [
            EventRevisionOut.model_validate(row).model_copy(update={"author": row.user and row.user.name})
            for row in rows
        ]

    query = select(EventRevision).where(EventRevision.event_id == db.find(Event, event_id).id)
    return paging.fetch(db, query, [EventRevision.id], present)
