"""Storing events. Every change appends a revision, so that any earlier state can be restored."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Select, select

from ictalens.clinic.review.tables import Event, EventRevision
from ictalens.core.installation import Transaction

_STATE = ("kind", "onset_s", "duration_s", "text", "channels", "withdrawn")
#: Where an event and its parts came from, and what was decided about it. A revision keeps these as JSON.
_PROVENANCE = (
    *("source", "onset_source", "end_source", "channels_source"),
    *("offered_duration_s", "withdrawn_by_reviewer", "withdraws_verdicts"),
)


def current_events(*recording_ids: str) -> Select[Event]:
    """Return a query for the recordings' events that have not been withdrawn."""
    return select(Event).where(Event.recording_id.in_(recording_ids), ~Event.withdrawn)


def state_of(event: Event) -> dict[str, Any]:
    """Return, by name, every field of an event that a change can alter."""
    return {name: getattr(event, name) for name in (*_STATE, *_PROVENANCE)}


def state_at(revision: EventRevision) -> dict[str, Any]:
    """Return what an event's state was at one revision."""
    provenance = {name: value for name, value in (revision.provenance or {}).items() if name in _PROVENANCE}
    return {name: getattr(revision, name) for name in _STATE} | provenance


def store(db: Transaction, events: Sequence[Event], user_id: str | None) -> None:
    """Save the events as they now stand, and append that state to their histories."""
    db.add_all(events)
    db.flush()
    db.add_all(
        EventRevision(
            event_id=event.id,
            user_id=user_id,
            revision=event.revision,
            provenance={name: getattr(event, name) for name in _PROVENANCE},
            **{name: getattr(event, name) for name in _STATE},
        )
        for event in events
    )


def revise(db: Transaction, events: Sequence[Event], user_id: str | None, **changes: Any) -> None:
    """Make the same changes to each event, as its next revision."""
    for event in events:
        for name, value in changes.items():
            setattr(event, name, value)
        event.revision += 1
    store(db, events, user_id)
