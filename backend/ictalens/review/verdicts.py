"""Giving a verdict, and keeping seizure events in step with verdicts."""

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
        event = next((each for each in seizures if each.span.overlaps(detection.span)), None)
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


def _confirmations(event: Event, verdicts: Verdicts) -> list[Review]:
    """The seizure verdicts behind an event that their readers have not since overruled."""
    return [each for each in verdicts.standing if each.event_id == event.id and each in verdicts.on(each.detection)]


def _follow_verdicts(db: Transaction, event: Event, verdicts: Verdicts, user_id: str) -> None:
    """An event that only verdicts made goes when they do, and always spans a detection that is still confirmed."""
    spans = [review.detection.span for review in _confirmations(event, verdicts)]
    if not spans:
        events.revise(db, event, user_id, withdrawn=True)
    elif not any(abs(span.start_s - event.onset_s) < 1e-6 for span in spans):
        events.revise(db, event, user_id, onset_s=spans[0].start_s, duration_s=spans[0].duration_s)


def settled_seizures(seizure_events: Sequence[Event], verdicts: Verdicts) -> list[Seizure]:
    """The seizures that count. One that rests on a disputed detection alone does not."""
    return [
        Seizure(event.span, event.onset_is_known)
        for event in seizure_events
        if event.source != "verdict"
        or any(standing_of(verdicts.on(each.detection))[0] == "seizure" for each in _confirmations(event, verdicts))
    ]
