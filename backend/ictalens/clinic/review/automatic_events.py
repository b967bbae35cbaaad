"""Keeping an event for each confirmed seizure, so that people and programs have something to edit and refer to.

Such an event only mirrors the seizure record, until someone places its onset or its end.

The record is the recording's seizures, as they follow from all its verdicts and events. A chain is a series of
detections, each called a seizure, that are close enough to be one seizure. A mark is any seizure event, and a list is
an imported file of events.
"""

import math
from collections.abc import Sequence
from typing import Any

from ictalens.clinic.review.record import SeizureRecord, record_of
from ictalens.clinic.review.revisions import current_events, revise, store
from ictalens.clinic.review.seizures import Chain, ConfirmedDetection, channels_of, extent, touching
from ictalens.clinic.review.tables import Event
from ictalens.core.installation import Transaction
from ictalens.spans import Span

_SAME_TIME_S = 1e-6
_AUTOMATIC = dict.fromkeys(("onset_source", "end_source", "channels_source"), "detector")


def update_automatic_events(db: Transaction, recording_id: str, user_id: str | None) -> SeizureRecord:
    """Add, move and withdraw automatic seizure events to match the verdicts, and return the resulting record.

    Each chain of detections that a reader calls a seizure gets one event, even while it is contested, unless a
    reviewer's or a list's mark already stands for it. An event that a person has edited keeps what they placed, and
    only its automatic parts follow the detections.
    """
    record = record_of(db, recording_id)
    query = current_events(recording_id).where(Event.kind == "seizure", Event.from_verdict)
    events = db.scalars(query.order_by(Event.revision.desc(), Event.id)).all()
    revisions_before = [event.revision for event in events]
    edited = [event for event in events if event.source != "verdict"]
    automatic = [event for event in events if event.source == "verdict"]

    chains = sorted([*record.chains, *record.contested_chains], key=lambda chain: chain.span)
    # A chain needs no automatic event if an edited one stands for it, and no new one if a marked seizure does.
    taken = {chain.span for event in edited for chain in touching(chains, event.span)}
    marked = {chain.span for mark in record.marks if mark.is_authoritative for chain in touching(chains, mark.span)}
    obsolete = []
    for event in automatic:
        touched = touching(chains, event.span)
        if free_chain := next((chain for chain in touched if chain.span not in taken), None):
            taken.add(free_chain.span)
            _match_detections(db, event, free_chain.detections, user_id)
        elif not (touched and _is_annotated(event)):
            obsolete.append(event)
    added = [
        _event_for(chain, recording_id) for chain in chains if chain.span not in taken and chain.span not in marked
    ]
    for event in edited:
        if (seizure := record.seizure_of(event.id)) and seizure.detections:
            _match_detections(db, event, seizure.detections, user_id)
    store(db, added, user_id)
    revise(db, obsolete, user_id, withdrawn=True)

    has_changed = added or revisions_before != [event.revision for event in events]
    return record_of(db, recording_id) if has_changed else record


def _is_annotated(event: Event) -> bool:
    """Return whether someone gave an event a text or channels. It is then kept when its seizure merges with another."""
    return bool(event.text) or event.channels_source != "detector"


def _event_for(chain: Chain, recording_id: str) -> Event:
    """Return a new, unsaved automatic seizure event with a chain's times and channels."""
    event = Event(recording_id=recording_id, kind="seizure", source="verdict", from_verdict=True, **_AUTOMATIC)
    event.onset_s, event.duration_s = chain.span.start_s, round(chain.span.duration_s, 6)
    event.channels = channels_of(chain.detections)
    return event


def _match_detections(
    db: Transaction, event: Event, detections: Sequence[ConfirmedDetection], user_id: str | None
) -> None:
    """Revise an event's automatic onset, end and channels to those of these detections, if they differ."""
    whole = extent(detections)
    span = Span(
        whole.start_s if event.onset_source == "detector" else event.onset_s,
        whole.end_s if event.end_source == "detector" else event.span.end_s,
    )
    changes: dict[str, Any] = {}
    if span.duration_s > 0 and math.dist(span, event.span) > _SAME_TIME_S:
        changes |= {"onset_s": span.start_s, "duration_s": round(span.duration_s, 6)}
    if event.channels_source == "detector" and event.channels != channels_of(detections):
        changes["channels"] = channels_of(detections)
    if changes:
        revise(db, [event], user_id, **changes)
