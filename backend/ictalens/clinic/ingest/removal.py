"""Removing a recording that failed to open or is a copy, and no other."""

import shutil

from sqlalchemy import select, update
from sqlalchemy.exc import IntegrityError

from ictalens.clinic.ingest.originals import contents_of, is_read_alike
from ictalens.clinic.recordings import misfiling
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.tables import Event, EventRevision, Review
from ictalens.core.installation import Transaction
from ictalens.core.jobs import job_tables
from ictalens.errors import ConflictError


def is_within_another(db: Transaction, recording: Recording, *, lock: bool = False) -> bool:
    """Return whether another of the patient's recordings has this one's samples or all its files.

    With `lock`, none of those can be removed until the transaction ends.
    """
    others = select(Recording).filter_by(patient_id=recording.patient_id, status="ready", replaced_by=None)
    others = others.where(Recording.id != recording.id)
    return any(
        contents_of(recording.files) < contents_of(other.files)
        or other.replaces == recording.id
        or (
            other.signal_sha256
            and other.signal_sha256 == recording.signal_sha256
            and is_read_alike(other.hints, recording.hints)
        )
        for other in db.scalars(others.with_for_update(of=Recording) if lock else others)
    )


def remove(db: Transaction, recording: Recording) -> None:
    """Delete a recording and its files, or raise `ConflictError` if that would lose anything.

    Only a recording that could not be opened may go, or a copy that nobody has judged, marked or reported on. It is
    also a copy if another recording of the patient has the same samples, or all of its files.
    """
    # A worker that stores a result locks its job and then the recording. The other order could deadlock with it.
    for job_table in job_tables():
        if hasattr(job_table, "recording_id"):
            db.execute(select(job_table.id).filter_by(recording_id=recording.id).with_for_update())
    db.lock(recording)
    if recording.status != "failed":
        copies = select(Recording.id).where(Recording.fingerprint == recording.fingerprint).with_for_update()
        kept_ids = [copy_id for copy_id in db.scalars(copies) if copy_id != recording.id]
        if not kept_ids and not is_within_another(db, recording, lock=True):
            raise ConflictError("This is the only copy of the recording, so it stays. If it is misfiled, move it.")
        judged = select(Review.id).where(Review.recording_id == recording.id)
        marked = (
            select(EventRevision.id)
            .join(Event)
            .where(Event.recording_id == recording.id, EventRevision.user_id.is_not(None))
        )
        if db.scalar(judged.limit(1)) or db.scalar(marked.limit(1)):
            raise ConflictError("People have judged or marked this copy, so it stays. Remove the other one.")
        misfiling.remember_removal(db, recording, kept_ids)
    db.execute(update(Recording).filter_by(id=recording.replaced_by).values(replaces=None))
    folder = recordings.folder_of(db.installation, recording.id)
    db.on_commit.append(lambda: shutil.rmtree(folder, ignore_errors=True))
    db.delete(recording)
    try:
        db.flush()
    except IntegrityError:  # the rows that people wrote about it have foreign keys that do not cascade
        raise ConflictError("People have written a report on this copy, so it stays. Remove the other one.") from None
    as_before = {"replaced_by": None, "reading_checked": False, "fingerprint": recording.fingerprint}
    db.execute(update(Recording).filter_by(id=recording.replaces, patient_id=recording.patient_id).values(as_before))
