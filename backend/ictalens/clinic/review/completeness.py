"""Whether every seizure of a recording is known: a reviewer has read it in full, or a complete list still holds.

A list is an imported file of events. It is complete if its importer said that it has every seizure.
"""

from collections.abc import Sequence

from sqlalchemy import select, update

from ictalens.clinic.recordings.service import set_complete
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.record import SeizureRecord
from ictalens.clinic.review.revisions import current_events
from ictalens.clinic.review.tables import Event, ListImport
from ictalens.core.installation import Transaction
from ictalens.spans import Span


def declare_read(db: Transaction, recording: Recording, user_id: str, *, read_in_full: bool) -> None:
    """Mark a recording as read in full or, if not `read_in_full`, as incomplete.

    The second also revokes its lists' claims to be complete. Importing the same list again does not restore its claim.
    """
    db.lock(recording)
    if not read_in_full:
        claims = update(ListImport).filter_by(recording_id=recording.id, completeness="claimed")
        db.execute(claims.values(completeness="revoked"))
    set_complete(db, recording, "read" if read_in_full else None, user_id)


def update_completeness(db: Transaction, recording: Recording, user_id: str | None) -> None:
    """Set a recording's completeness from its lists, unless a reviewer has declared it read in full.

    It is complete while some list that is said to be complete has had no seizure withdrawn or changed to another kind,
    and no list has a note that may mean a seizure and is undecided.
    """
    if recording.complete == "read":
        return
    ids = current_events(recording.id).with_only_columns(Event.id)
    seizure_ids = set(db.scalars(ids.where(Event.kind == "seizure")))
    offer_ids = set(db.scalars(ids.where(Event.offered_duration_s.is_not(None))))
    is_complete = not has_imported_offer(db, recording) and any(
        seizure_ids.issuperset(claim.seizure_ids) and offer_ids.isdisjoint(claim.event_ids)
        for claim in _complete_lists(db, recording)
    )
    set_complete(db, recording, "list" if is_complete else None, user_id)


def has_imported_offer(db: Transaction, recording: Recording) -> bool:
    """Return whether any list has left an undecided offer on a recording, so that no list counts as complete."""
    offers = current_events(recording.id).where(Event.offered_duration_s.is_not(None), Event.source == "import")
    return db.scalar(offers.limit(1)) is not None


def unlisted_seizures(db: Transaction, recording: Recording, record: SeizureRecord) -> list[Span]:
    """Return the seizures that are in none of the lists which are said to be complete."""
    listed = {event_id for claim in _complete_lists(db, recording) for event_id in claim.event_ids}
    return [seizure.span for seizure in record.seizures if listed.isdisjoint(mark.id for mark in seizure.marks)]


def _complete_lists(db: Transaction, recording: Recording) -> Sequence[ListImport]:
    """Return the lists that are said to be complete and have not been taken back."""
    claims = select(ListImport).filter_by(recording_id=recording.id, completeness="claimed")
    return db.scalars(claims.filter_by(taken_back=False)).all()
