"""Giving a verdict, and keeping seizure events in step with verdicts."""

import math
from collections.abc import Sequence

from sqlalchemy import func, select

from ictalens.core.installation import Transaction
from ictalens.recordings.tables import Recording
from ictalens.review import events
from ictalens.review.schemas import ReviewIn
from ictalens.review.standings import Verdicts, standing_of, verdicts_of
from ictalens.review.tables import Event, Review
from ictalens.runs.tables import Detection, Run
from ictalens.scoring.tally import Seizure
from ictalens.spans import Span

#: Confirmed detections this close are pieces of one seizure.
_SAME_SEIZURE_S = 10


def give_verdict(db: Transaction, detection: Detection, asked: ReviewIn | None, user_id: str) -> Verdicts:
    """Append the person's verdict, or with None take it back. Returns the verdicts that then stand."""
    recording = db.find(Recording, db.find(Run, detection.run_id).recording_id)
    db.lock(recording)
    last = db.scalar(select(func.max(Review.sequence)).where(Review.recording_id == recording.id)) or 0
    review = Review(recording_id=recording.id, sequence=last + 1, detection_id=detection.id, user_id=user_id)
    seizures = list(db.scalars(events.current(recording.id).where(Event.kind == "seizure").order_by(Event.onset_s)))
    if asked:
        review.verdict, review.cause, review.note = asked.verdict, asked.cause, asked.note or ""
    if review.verdict == "seizure":
        event = next((each for each in seizures if _is_same_seizure(each, detection)), None)
        if event is None:
            event = Event(recording_id=recording.id, kind="seizure", source="verdict", onset_is_known=False)
            event.onset_s, event.duration_s, event.channels = (
                detection.onset_s,
                detection.duration_s,
                detection.channels,
            )
            events.store(db, [event], user_id)
        review.event_id = event.id
    db.insert(review)
    verdicts = verdicts_of(db, recording.id)
    for event in seizures:
        if event.source == "verdict":
            _follow_verdicts(db, event, verdicts, user_id)
    return verdicts


def _is_same_seizure(event: Event, detection: Detection) -> bool:
    reach_s = _SAME_SEIZURE_S if event.source == "verdict" else 0
    return detection.span.overlaps(Span(event.onset_s - reach_s, event.span.end_s + reach_s))


def _confirmations(event: Event, verdicts: Verdicts) -> list[Review]:
    return [each for each in verdicts.standing if each.event_id == event.id]


def _follow_verdicts(db: Transaction, event: Event, verdicts: Verdicts, user_id: str) -> None:
    """An event that only verdicts made goes when they do, and spans what was confirmed in the first run to find it."""
    confirmed = [review.detection for review in _confirmations(event, verdicts)]
    if not confirmed:
        events.revise(db, event, user_id, withdrawn=True)
        return
    first_run = min(each.run_id for each in confirmed)
    spans = [each.span for each in confirmed if each.run_id == first_run]
    whole = Span(min(span.start_s for span in spans), max(span.end_s for span in spans))
    if math.dist(whole, event.span) > 1e-6:
        events.revise(db, event, user_id, onset_s=whole.start_s, duration_s=whole.duration_s)


def is_disputed(event: Event, verdicts: Verdicts) -> bool:
    """Whether it rests on verdicts alone, and readers disagree about each of them."""
    standings = (standing_of(verdicts.on(each.detection))[0] for each in _confirmations(event, verdicts))
    return event.source == "verdict" and "seizure" not in standings


def is_superseded(event: Event, others: Sequence[Event]) -> bool:
    """A detection's span is only a stand-in. Beside marked seizures it could join two of them into one."""
    marked = (each for each in others if each.kind == "seizure" and each.source != "verdict")
    return event.source == "verdict" and any(each.span.overlaps(event.span) for each in marked)


def settled_seizures(seizure_events: Sequence[Event], verdicts: Verdicts) -> list[Seizure]:
    return [
        Seizure(event.span, event.onset_is_known)
        for event in seizure_events
        if not is_disputed(event, verdicts) and not is_superseded(event, seizure_events)
    ]
