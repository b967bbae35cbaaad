"""Adding and editing events. Every change appends a revision."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from sqlalchemy import Select, insert, select

from ictalens.core.installation import Transaction
from ictalens.core.outbox import announce
from ictalens.core.tables import new_id
from ictalens.eeg.description import Annotation
from ictalens.eeg.lists.listing import ListedEvent
from ictalens.eeg.vocabulary import offered_durations
from ictalens.errors import ConflictError, InputError
from ictalens.recordings.service import description_of
from ictalens.recordings.tables import Recording
from ictalens.review.schemas import EventEdit, EventIn, EventRestore
from ictalens.review.tables import Event, EventRevision

_INSERTED_AT_ONCE = 2000
_STATE = ("kind", "onset_s", "duration_s", "text", "channels", "withdrawn")
_PROVENANCE = ("source", "onset_is_known", "offered_duration_s")


def current(*recording_ids: str) -> Select[Event]:
    return select(Event).where(Event.recording_id.in_(recording_ids), ~Event.withdrawn)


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


def revise(db: Transaction, event: Event, user_id: str | None, **changes: Any) -> None:
    for name, value in changes.items():
        setattr(event, name, value)
    event.revision += 1
    store(db, [event], user_id)


def _check_inside(recording: Recording, onset_s: float, duration_s: float) -> None:
    length_s = description_of(recording).duration_s
    if onset_s + duration_s > length_s + 1e-3:
        raise InputError(
            f"The event would end at {onset_s + duration_s:g} s, outside the recording (0–{length_s:g} s)."
        )


def mark(db: Transaction, recording: Recording, asked: EventIn, user_id: str) -> Event:
    _check_inside(recording, asked.onset_s, asked.duration_s)
    db.lock(recording)
    event = Event(recording_id=recording.id, source="person", **asked.model_dump())
    store(db, [event], user_id)
    if event.kind == "seizure":
        announce(db, "seizure.marked", recording.id, event=event.id)
    return event


def _lock(db: Transaction, event: Event, seen_revision: int | None) -> Recording:
    recording = db.find(Recording, event.recording_id)
    db.lock(recording)
    db.refresh(event)
    if seen_revision not in (None, event.revision):
        raise ConflictError("Someone has changed or withdrawn this event since you saw it. Look at it again.")
    return recording


def edit(db: Transaction, event: Event, asked: EventEdit, user_id: str) -> None:
    recording = _lock(db, event, asked.revision)
    if event.withdrawn:
        raise ConflictError("This event has been withdrawn. Restore it first.")
    changes = asked.model_dump(exclude_none=True, exclude={"revision"})
    if asked.kind == "seizure" and event.offered_duration_s is not None:
        changes.setdefault("duration_s", event.offered_duration_s)
    if changes.keys() & {"onset_s", "duration_s"}:
        _check_inside(recording, changes.get("onset_s", event.onset_s), changes.get("duration_s", event.duration_s))
    if asked.kind:
        changes["offered_duration_s"] = None
    if changes.get("onset_s", event.onset_s) != event.onset_s:
        changes["onset_is_known"] = True
    if event.source == "verdict" and changes.keys() & {"kind", "onset_s", "duration_s"}:
        changes["source"] = "person"
    if asked.kind == "seizure" != event.kind:
        announce(db, "seizure.marked", recording.id, event=event.id)
    revise(db, event, user_id, **changes)


def withdraw(db: Transaction, event: Event, user_id: str, seen_revision: int | None = None) -> None:
    _lock(db, event, seen_revision)
    if not event.withdrawn:
        revise(db, event, user_id, withdrawn=True)


def restore(db: Transaction, event: Event, asked: EventRestore, user_id: str) -> None:
    """An earlier state becomes the next revision."""
    _lock(db, event, asked.revision)
    earlier = db.scalar(select(EventRevision).filter_by(event_id=event.id, revision=asked.to_revision))
    if earlier is None:
        raise InputError(f"The event has no revision {asked.to_revision}. It has 1 to {event.revision}.")
    revise(db, event, user_id, **{name: getattr(earlier, name) for name in _STATE}, **earlier.provenance or {})


def _key(event: ListedEvent | Event) -> str:
    """A seizure is the same whatever a list calls it."""
    return f"{event.kind} {event.onset_s:.2f} {event.duration_s:.2f} {'' if event.kind == 'seizure' else event.text}"


def _insert_listed(
    db: Transaction, recording: Recording, listed: Iterable[ListedEvent], source: str, user_id: str | None
) -> list[str]:
    """In bulk, since a file may hold a hundred thousand. Returns their ids."""
    ordered = sorted(listed, key=lambda each: each.onset_s)
    offers = offered_durations(
        [Annotation(e.onset_s, e.duration_s, e.text if e.kind == "note" else "") for e in ordered]
    )
    # Ids in order, so that events at the same moment keep the file's order.
    ids = sorted(new_id() for _ in ordered)
    rows = zip(ids, ordered, offers, strict=True)
    while batch := list(islice(rows, _INSERTED_AT_ONCE)):
        about = {"recording_id": recording.id, "source": source}
        db.execute(
            insert(Event).execution_options(render_nulls=True),
            [
                {"id": id_, "import_key": _key(e), "offered_duration_s": offer} | about | e._asdict()
                for id_, e, offer in batch
            ],
        )
        origin = {"source": source, "onset_is_known": True}
        db.execute(
            insert(EventRevision),
            [
                {"event_id": id_, "user_id": user_id, "provenance": origin | {"offered_duration_s": offer}}
                | e._asdict()
                for id_, e, offer in batch
            ],
        )
    return ids


def add_annotations(db: Transaction, recording: Recording, annotations: Sequence[Annotation]) -> None:
    """A file's own annotations are notes. Those that may mean a seizure are offered as one."""
    listed = (ListedEvent("note", each.onset_s, each.duration_s, each.text) for each in annotations)
    _insert_listed(db, recording, listed, "file", None)


def add_listed(
    db: Transaction, recording: Recording, listed: Sequence[ListedEvent], user_id: str | None
) -> list[Event]:
    """Those of the events that the recording does not have yet, even in a form that has since been edited."""
    db.lock(recording)
    have = [event for event in db.scalars(current(recording.id)) if event.source != "verdict"]
    known = {key for event in have for key in (event.import_key, _key(event))}
    fresh = {_key(each): each for each in listed if _key(each) not in known}
    ids = set(_insert_listed(db, recording, fresh.values(), "import", user_id))
    imported = current(recording.id).where(Event.source == "import").order_by(Event.id)
    return [event for event in db.scalars(imported) if event.id in ids]
