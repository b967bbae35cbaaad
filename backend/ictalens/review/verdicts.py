"""Giving a verdict, and keeping seizure events in step with verdicts."""

import math
from collections.abc import Iterable, Sequence

from sqlalchemy import func, select

from ictalens.core.installation import Transaction
from ictalens.core.outbox import announce
from ictalens.recordings.tables import Recording
from ictalens.review import events
from ictalens.review.schemas import Doubt, EventOut, ReviewIn
from ictalens.review.settlements import Settlement
from ictalens.review.standings import Verdicts, standing_of, verdicts_of
from ictalens.review.tables import Event, Review
from ictalens.runs.tables import Detection, Run
from ictalens.scoring.tally import Seizure, Standing
from ictalens.spans import Span

#: Confirmed detections this close are pieces of one seizure.
_SAME_SEIZURE_S = 10


def give_verdict(
    db: Transaction, detection: Detection, asked: ReviewIn | None, user_id: str, *, settles: bool = False
) -> Verdicts:
    """Append the person's verdict, or with None take it back. Returns the verdicts that then stand."""
    recording = db.find(Recording, db.find(Run, detection.run_id).recording_id)
    return give_verdicts(db, recording, [([detection], asked)], user_id, settles=settles)


def give_verdicts(
    db: Transaction,
    recording: Recording,
    judged: Iterable[tuple[Sequence[Detection], ReviewIn | None]],
    user_id: str,
    *,
    settles: bool = False,
) -> Verdicts:
    """One verdict for each group of the recording's detections. A confirmed group makes at most one new seizure."""
    db.lock(recording)
    sequence = db.scalar(select(func.max(Review.sequence)).where(Review.recording_id == recording.id)) or 0
    seizures = list(db.scalars(events.current(recording.id).where(Event.kind == "seizure").order_by(Event.onset_s)))
    confirmed_before = _confirmed(seizures, verdicts_of(db, recording.id)) if seizures else []
    for detections, asked in judged:
        given = {"verdict": asked.verdict, "cause": asked.cause, "note": asked.note or ""} if asked else {}
        confirms = given.get("verdict") == "seizure"
        event_ids = _seizures_of(db, recording, detections, seizures, user_id) if confirms else {}
        for detection in detections:
            sequence += 1
            about = {"recording_id": recording.id, "detection_id": detection.id, "user_id": user_id}
            review = Review(sequence=sequence, event_id=event_ids.get(detection.id), **about, **given)
            db.add(Settlement(review=review) if settles else review)
    db.flush()
    verdicts = verdicts_of(db, recording.id)
    for event in seizures:
        follow_verdicts(db, event, verdicts, user_id)
    for event in _confirmed(seizures, verdicts):
        if event not in confirmed_before:
            announce(db, "seizure.confirmed", recording.id, event=event.id)
    return verdicts


def _confirmed(seizures: Sequence[Event], verdicts: Verdicts) -> list[Event]:
    return [event for event in seizures if "seizure" in _standings(event, verdicts)]


def _seizures_of(
    db: Transaction, recording: Recording, detections: Sequence[Detection], seizures: list[Event], user_id: str
) -> dict[str, str]:
    """The event that each detection joins: its own seizure, else another's of the group, else a new one."""
    own = {d.id: next((each for each in seizures if _is_same_seizure(each, d)), None) for d in detections}
    shared = next(filter(None, own.values()), None)
    if shared is None:
        whole = _extent(detections)
        shared = Event(recording_id=recording.id, kind="seizure", source="verdict", onset_is_known=False)
        shared.onset_s, shared.duration_s = whole.start_s, whole.duration_s
        shared.channels = min(detections, key=lambda each: (each.run_id, each.onset_s)).channels
        events.store(db, [shared], user_id)
        seizures.append(shared)
    return {detection_id: (event or shared).id for detection_id, event in own.items()}


def _extent(confirmed: Sequence[Detection]) -> Span:
    """What was confirmed in the first run to find it."""
    first_run = min(each.run_id for each in confirmed)
    spans = [each.span for each in confirmed if each.run_id == first_run]
    return Span(min(span.start_s for span in spans), max(span.end_s for span in spans))


def _is_same_seizure(event: Event, detection: Detection) -> bool:
    reach_s = _SAME_SEIZURE_S if event.source == "verdict" else 0
    return detection.span.overlaps(Span(event.onset_s - reach_s, event.span.end_s + reach_s))


def follow_verdicts(db: Transaction, event: Event, verdicts: Verdicts, user_id: str) -> None:
    """An event that only verdicts made goes when they do, and spans what they confirmed."""
    if event.source != "verdict" or event.withdrawn:
        return
    confirmed = [review.detection for review in verdicts.confirming(event.id)]
    if not confirmed:
        events.revise(db, event, user_id, withdrawn=True)
    elif math.dist(whole := _extent(confirmed), event.span) > 1e-6:
        events.revise(db, event, user_id, onset_s=whole.start_s, duration_s=whole.duration_s)


def _standings(event: Event, verdicts: Verdicts) -> set[Standing | None]:
    return {standing_of(verdicts.on(each.detection))[0] for each in verdicts.confirming(event.id)}


def is_disputed(event: Event, verdicts: Verdicts) -> bool:
    """Whether it rests on verdicts alone, and none of them stands unopposed."""
    return event.source == "verdict" and "seizure" not in _standings(event, verdicts)


def is_superseded(event: Event, others: Sequence[Event]) -> bool:
    """A detection's span is only a stand-in. Beside marked seizures it could join two of them into one."""
    marked = (each for each in others if each.kind == "seizure" and each.source != "verdict")
    return event.source == "verdict" and any(each.span.overlaps(event.span) for each in marked)


def doubt_about(event: Event, seizure_events: Sequence[Event], verdicts: Verdicts) -> Doubt | None:
    """Why a seizure does not count, if it does not."""
    if is_superseded(event, seizure_events):
        return "superseded"
    if is_disputed(event, verdicts):
        return "disputed" if _standings(event, verdicts) & {"disputed", "unsure"} else "overruled"
    return None


def settled_seizures(seizure_events: Sequence[Event], verdicts: Verdicts) -> list[Seizure]:
    return [
        Seizure(event.span, event.onset_is_known)
        for event in seizure_events
        if not doubt_about(event, seizure_events, verdicts)
    ]


def present_events(db: Transaction, rows: Sequence[Event]) -> list[EventOut]:
    """Events of one recording."""
    doubts = {}
    if from_verdicts := [row for row in rows if row.source == "verdict" and not row.withdrawn]:
        recording_id = rows[0].recording_id
        seizures = db.scalars(events.current(recording_id).where(Event.kind == "seizure")).all()
        verdicts = verdicts_of(db, recording_id)
        doubts = {row.id: doubt_about(row, seizures, verdicts) for row in from_verdicts}
    presented = [EventOut.model_validate(row) for row in rows]
    for each in presented:
        each.doubt = doubts.get(each.id)
    return presented
