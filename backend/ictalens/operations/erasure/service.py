"""Erasing a patient: rows, files, unfinished uploads, and every model that has learned from them.

To file a recording is to store it under a patient. An unclaimed upload is an unfinished one that names no patient.
"""

from collections.abc import Sequence
from contextlib import suppress

from pydantic import BaseModel, Field
from sqlalchemy import func, select

from ictalens.access.audit.ownership import PATIENTS, Subject
from ictalens.access.audit.trail import AuditEvent, record_instead_of_route
from ictalens.clinic.ingest.resumable import upload_path
from ictalens.clinic.ingest.tables import Upload
from ictalens.clinic.recordings.misfiling import identifier_pattern
from ictalens.clinic.recordings.service import folder_of, other_patients_with_copies
from ictalens.clinic.recordings.tables import Patient, Recording, RecordingChange
from ictalens.clinic.reports.tables import Signature
from ictalens.clinic.runs.tables import PatientModel, Run
from ictalens.core.installation import Transaction
from ictalens.core.replays import clear_stored_responses
from ictalens.operations.erasure.pending_deletions import schedule_deletion
from ictalens.operations.erasure.rows import delete_with_dependants

#: Where EDF and BDF keep the patient's code and name.
_PATIENT_FIELD = slice(8, 88)
#: The first bytes of an EDF file, and of a BDF file.
_EDF_AND_BDF_STARTS = (b"0       ", b"\xffBIOSEMI")


class Erasure(BaseModel):
    """What erasing a patient removes, and what it leaves."""

    patient: str = Field(description="Ictalens's id for the patient, under which their audit entries stay.")
    recordings: int
    runs: int
    signed_reports: int
    models: int = Field(description="Theirs, and any other patient's that learned from a recording since moved here.")
    uploads: int = Field(description="Unfinished uploads that are known to be theirs.")
    unclaimed_uploads: int = Field(description="Unfinished uploads that name no patient. They go only if asked.")
    copies: list[str] = Field(description="Other patients under whom the same files are filed. Those copies stay.")


class _PatientData:
    """What is stored about a patient, gathered for a preview or an erasure."""

    def __init__(self, db: Transaction, patient: Patient) -> None:
        self.recordings = db.scalars(select(Recording).where(Recording.patient_id == patient.id)).all()
        self.model_ids = _model_ids(db, patient)
        self.uploads, self.unclaimed = _uploads(db, patient, self.recordings)
        patients_with_copies = {
            name for names in other_patients_with_copies(db, self.recordings).values() for name in names
        }
        is_theirs = Recording.patient_id == patient.id
        signed = select(func.count(Signature.recording_id.distinct())).join(Recording).where(is_theirs)
        self.summary = Erasure(
            patient=patient.id,
            recordings=len(self.recordings),
            runs=db.scalars(select(func.count(Run.id)).join(Recording).where(is_theirs)).one(),
            signed_reports=db.scalars(signed).one(),
            models=len(self.model_ids),
            uploads=len(self.uploads),
            unclaimed_uploads=len(self.unclaimed),
            copies=sorted(patients_with_copies),
        )


def _model_ids(db: Transaction, patient: Patient) -> set[str]:
    """Return the ids of the patient's models, and of other patients' models that may have learned from their data.

    A recording that was misfiled may be in the model of the patient whom it was filed under.
    """
    model_ids = set(db.scalars(select(PatientModel.id).where(PatientModel.patient_id == patient.id)))
    moves = select(RecordingChange).join(Recording).where(Recording.patient_id == patient.id)
    for move in db.scalars(moves.where(RecordingChange.field == "patient_id")):
        # A model that is still being trained may have read it before the move.
        may_have_read = (PatientModel.status == PatientModel.active) & (PatientModel.created_at < move.created_at)
        has_learned = PatientModel.content.contains(move.recording_id) | may_have_read
        model_ids.update(
            db.scalars(select(PatientModel.id).filter_by(patient_id=move.values["before"]).where(has_learned))
        )
    return model_ids


def _uploads(db: Transaction, patient: Patient, recordings: Sequence[Recording]) -> tuple[list[Upload], list[Upload]]:
    """Return two lists of unfinished uploads: this patient's, and the others that name no patient."""
    filed = {(file["name"], file["size_bytes"]) for recording in recordings for file in recording.files}
    mention = identifier_pattern(patient.identifier)

    def looks_like_theirs(upload: Upload) -> bool:
        """Return whether an upload has the name and size of a file of theirs, or mentions their identifier.

        The identifier is looked for in the file's name, and in the patient field of an EDF or BDF header.
        """
        header = b""
        with suppress(FileNotFoundError), upload_path(db.installation, upload.id).open("rb") as file:
            header = file.read(_PATIENT_FIELD.stop)
        field = header[_PATIENT_FIELD].decode("latin-1") if header.startswith(_EDF_AND_BDF_STARTS) else ""
        return (upload.name, upload.size_bytes) in filed or bool(mention.search(f"{upload.name} {field}"))

    theirs, unclaimed = list(db.scalars(select(Upload).where(Upload.patient == patient.identifier))), list[Upload]()
    for upload in db.scalars(select(Upload).where(Upload.patient.is_(None))):
        if looks_like_theirs(upload):
            theirs.append(upload)
        else:
            unclaimed.append(upload)
    return theirs, unclaimed


def preview(db: Transaction, patient: Patient) -> Erasure:
    """Return what `erase` would remove, without changing anything."""
    return _PatientData(db, patient).summary


def erase(db: Transaction, patient: Patient, *, unclaimed_uploads: bool = False) -> Erasure:
    """Delete a patient's rows, schedule their files for deletion, audit the erasure, and return what was removed.

    With `unclaimed_uploads`, every unfinished upload that names no patient is discarded too. The responses that are
    kept for retried API requests are cleared for all patients, since any could name this one.
    """
    db.lock(patient)  # nothing more can be filed under them
    recording_ids = select(Recording.id).where(Recording.patient_id == patient.id)
    # Nor can a recording be moved to another patient once its files are scheduled for deletion.
    db.execute(recording_ids.with_for_update(read=True, key_share=True))
    data = _PatientData(db, patient)
    uploads = data.uploads + (data.unclaimed if unclaimed_uploads else [])
    folders = [folder_of(db.installation, recording.id) for recording in data.recordings]
    schedule_deletion(db, folders + [upload_path(db.installation, upload.id) for upload in uploads])
    for upload in uploads:
        db.delete(upload)
    clear_stored_responses(db)
    delete_with_dependants(db, {PATIENTS: [patient.id], PatientModel.__tablename__: data.model_ids})

    unclaimed_left = 0 if unclaimed_uploads else len(data.unclaimed)
    summary = data.summary.model_copy(update={"uploads": len(uploads), "unclaimed_uploads": unclaimed_left})
    counts = summary.model_dump(include={"recordings", "runs", "signed_reports", "models", "uploads"})
    counts_text = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts.items())
    record_instead_of_route(
        db, AuditEvent("erasure", f"Erase a patient: {counts_text}", Subject(patient.id), patient.id)
    )
    return summary
