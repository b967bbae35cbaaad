"""Marking, editing, withdrawing and restoring events.

The record is the recording's seizures, as they follow from all its verdicts and events. An onset or end is automatic if
only a detector placed it. To announce is to notify webhooks.
"""

from typing import Any

from sqlalchemy import select

from ictalens.access.accounts.service import Caller
from ictalens.clinic.recordings.service import description_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.authority import check_allowed, forbid_losing_confirmed_time, is_seizure, source_of, span_of
from ictalens.clinic.review.automatic_events import update_automatic_events
from ictalens.clinic.review.completeness import update_completeness
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.revisions import revise, state_at, state_of, store
from ictalens.clinic.review.schemas import EventEdit, EventIn, EventRestore
from ictalens.clinic.review.seizures import TOUCHING_S, Source
from ictalens.clinic.review.tables import Event, EventRevision
from ictalens.core.installation import Transaction
from ictalens.core.outbox import announce
from ictalens.eeg.description import Annotation
from ictalens.eeg.vocabulary import offered_durations
from ictalens.errors import ConflictError, ForbiddenError, InputError

#: The viewer gives times to a hundredth of a second, so an end that differs by less has not been moved.
_UNMOVED_S = 0.0075
_SOURCES = ("onset_source", "end_source", "channels_source")


def _check_inside(recording: Recording, onset_s: float, duration_s: float) -> None:
    """Raise `InputError` if an event would end after the recording does."""
    length_s = description_of(recording).duration_s
    if onset_s + duration_s > length_s + TOUCHING_S:
        raise InputError(
            f"The event would end at {onset_s + duration_s:g} s, outside the recording (0–{length_s:g} s)."
        )


def mark(db: Transaction, recording: Recording, event_in: EventIn, caller: Caller) -> Event:
    """Store and return an event that a person has marked. A seizure is announced, and joins the record.

    A note whose text may mean a seizure is flagged for someone to decide.
    """
    _check_inside(recording, event_in.onset_s, event_in.duration_s)
    db.lock(recording)
    sources = dict.fromkeys(_SOURCES, source_of(caller))
    event = Event(recording_id=recording.id, source="person", **sources, **event_in.model_dump())
    if event.kind == "note":  # someone in a hurry may type "seizure" and leave the kind as it is
        (event.offered_duration_s,) = offered_durations([Annotation(event.onset_s, event.duration_s, event.text)])
    store(db, [event], caller.id)
    if event.kind == "seizure":
        announce(db, "seizure.marked", recording.id, event=event.id)
        update_automatic_events(db, recording.id, caller.id)
    return event


def _lock_and_check_revision(db: Transaction, event: Event, seen_revision: int | None) -> Recording:
    """Lock and return an event's recording, and read the event afresh.

    Raises `ConflictError` if the caller states the revision that they saw, and it is no longer the latest.
    """
    recording = db.find(Recording, event.recording_id)
    db.lock(recording)
    db.refresh(event)
    if seen_revision not in (None, event.revision):
        raise ConflictError("Someone has changed or withdrawn this event since you saw it. Look at it again.")
    return recording


def edit(db: Transaction, event: Event, request: EventEdit, caller: Caller) -> None:
    """Apply a person's changes to an event, as its next revision.

    Setting the kind decides a note that may mean a seizure. Whoever turns an event into a seizure becomes the source of
    its onset, end and channels.
    """
    recording = _lock_and_check_revision(db, event, request.revision)
    if event.withdrawn:
        raise ConflictError("This event has been withdrawn. Restore it first.")
    changes = request.model_dump(exclude_none=True, exclude={"revision", "accept"})
    if request.kind:
        changes["offered_duration_s"] = None
    if request.kind == "seizure" and event.kind != "seizure":
        if event.offered_duration_s is not None:
            changes.setdefault("duration_s", event.offered_duration_s)
        changes |= dict.fromkeys(_SOURCES, source_of(caller))
        announce(db, "seizure.marked", recording.id, event=event.id)
    elif event.kind == "seizure":
        changes |= _source_changes(event, request, source_of(caller))
    after = state_of(event) | changes
    if span_of(after) != event.span:
        _check_inside(recording, after["onset_s"], after["duration_s"])
    if event.from_verdict:
        is_automatic = after["kind"] == "seizure" and after["onset_source"] == after["end_source"] == "detector"
        changes["source"] = "verdict" if is_automatic else "person"
    _alter(db, recording, event, changes, caller)


def _source_changes(event: Event, request: EventEdit, source: Source) -> dict[str, Any]:
    """Return the changes that make a person the source of the parts of a seizure that they moved or accepted.

    If only the onset moves, an automatic end stays where it is, so the changes may include the duration. Raises
    `ForbiddenError` if anyone but a reviewer accepts.
    """
    changes: dict[str, Any] = {}
    onset_s = event.onset_s if request.onset_s is None else request.onset_s
    end_s = event.span.end_s
    duration_s = event.duration_s if request.duration_s is None else request.duration_s
    keeps_end = abs(onset_s + duration_s - end_s) < _UNMOVED_S
    if onset_s != event.onset_s:
        changes["onset_source"] = source
    if event.end_source == "detector" and (keeps_end or request.duration_s is None) and onset_s < end_s:
        changes["duration_s"] = round(end_s - onset_s, 6)
    elif event.from_verdict and not duration_s:
        changes["end_source"] = "detector"  # a mark with no length sets no end
    elif not keeps_end:
        changes["end_source"] = source
    if request.channels is not None and set(request.channels) != set(event.channels):
        changes["channels_source"] = source
    if request.accept:
        if source != "reviewer":
            raise ForbiddenError("Only a reviewer can accept a seizure’s times as they are.")
        changes["end_source"] = source
        if event.onset_source != "detector":  # accepted as it is, it would give its own detector a latency
            changes["onset_source"] = source
    return changes


def _verdict_withdrawal(db: Transaction, event: Event, changes: dict[str, Any], caller: Caller) -> dict[str, Any]:
    """Return the change that keeps verdicts from remaking a seizure that a reviewer withdraws or moves away.

    It lists, in `withdraws_verdicts`, the `seizure` verdicts that the event no longer covers. It is empty unless a
    reviewer is changing a seizure that a verdict made.
    """
    if not (event.from_verdict and is_seizure(state_of(event)) and caller.may("reviewer")):
        return {}
    record, after = record_of(db, event.recording_id), state_of(event) | changes
    left_behind = record.verdicts_behind(event.span)
    if is_seizure(after):
        left_behind -= record.verdicts_behind(span_of(after))
    return {"withdraws_verdicts": sorted(left_behind.union(event.withdraws_verdicts or ())) or None}


def withdraw(db: Transaction, event: Event, caller: Caller, seen_revision: int | None = None) -> None:
    """Withdraw an event, unless it already is withdrawn. Its history stays."""
    recording = _lock_and_check_revision(db, event, seen_revision)
    if not event.withdrawn:
        _alter(db, recording, event, withdrawal_by(caller), caller)


def withdrawal_by(caller: Caller) -> dict[str, Any]:
    """Return the changes that withdraw an event in this person's name."""
    return {"withdrawn": True, "withdrawn_by_reviewer": caller.may("reviewer")}


def restore(db: Transaction, event: Event, request: EventRestore, caller: Caller) -> None:
    """Make an earlier state of an event its next revision."""
    recording = _lock_and_check_revision(db, event, request.revision)
    earlier = db.scalar(select(EventRevision).filter_by(event_id=event.id, revision=request.to_revision))
    if earlier is None:
        raise InputError(f"The event has no revision {request.to_revision}. It has 1 to {event.revision}.")
    _store_change(db, recording, event, {"withdrawn_by_reviewer": False} | state_at(earlier), caller)


def _alter(db: Transaction, recording: Recording, event: Event, changes: dict[str, Any], caller: Caller) -> None:
    """Store an edit or a withdrawal, guarding confirmed time and noting the verdicts that it leaves behind."""
    with forbid_losing_confirmed_time(db, event, caller):
        _store_change(db, recording, event, changes | _verdict_withdrawal(db, event, changes, caller), caller)


def _store_change(db: Transaction, recording: Recording, event: Event, changes: dict[str, Any], caller: Caller) -> None:
    """Check that the caller may make these changes, store them as a revision, and update what follows from them."""
    check_allowed(db, event, changes, caller)
    concerns_seizure = "seizure" in (event.kind, changes.get("kind"))
    was_offer = event.offered_duration_s is not None
    revise(db, [event], caller.id, **changes)
    if concerns_seizure:
        update_after_seizure_change(db, recording, caller.id)
    elif was_offer or event.offered_duration_s is not None:
        update_completeness(db, recording, caller.id)


def update_after_seizure_change(db: Transaction, recording: Recording, user_id: str | None) -> None:
    """Bring what depends on a recording's seizure events up to date: automatic events, and its completeness."""
    update_automatic_events(db, recording.id, user_id)
    update_completeness(db, recording, user_id)
