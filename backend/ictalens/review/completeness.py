"""Whether every seizure of a recording is known: a reviewer has read it in full, or a complete list still holds."""

from sqlalchemy import select, update

from ictalens.core.installation import Transaction
from ictalens.recordings.service import set_complete
from ictalens.recordings.tables import Recording
from ictalens.review.revisions import current
from ictalens.review.tables import Event, ListImport


def declare_read(db: Transaction, recording: Recording, user_id: str, *, read_in_full: bool) -> None:
    """Declare a recording read in full; or take back its completeness, which importing a list again does not undo."""
    db.lock(recording)
    if not read_in_full:
        claims = update(ListImport).filter_by(recording_id=recording.id, completeness="claimed")
        db.execute(claims.values(completeness="revoked"))
    set_complete(db, recording, "read" if read_in_full else None, user_id)


def follow_lists(db: Transaction, recording: Recording, user_id: str | None) -> None:
    """Call a recording complete for as long as a complete list stands with none of its seizures withdrawn."""
    if recording.complete == "read":
        return
    claims = select(ListImport.seizure_ids).filter_by(
        recording_id=recording.id, completeness="claimed", taken_back=False
    )
    standing = set(db.scalars(current(recording.id).where(Event.kind == "seizure").with_only_columns(Event.id)))
    holds = any(standing.issuperset(seizure_ids) for seizure_ids in db.scalars(claims).all())
    set_complete(db, recording, "list" if holds else None, user_id)
