"""Finding, reading and moving recordings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import aliased

from ictalens.clinic.recordings.misfiling import misfiling_warnings
from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.clinic.recordings.tables import Misfiling, Patient, Recording, RecordingChange
from ictalens.core.installation import Installation, Transaction
from ictalens.eeg import recording as eeg
from ictalens.eeg.clock import clock_notes
from ictalens.eeg.description import Description
from ictalens.eeg.facts import RecordingFacts, facts_of
from ictalens.eeg.roles import role_warnings
from ictalens.errors import ConflictError, InputError

_RECORDINGS_CHECKED = 20
_SAME_SAMPLES = "The patient has another recording with the same samples. If it was sent twice, remove one."


def folder_of(installation: Installation, recording_id: str) -> Path:
    """Return the folder that holds a recording's originals and the files derived from them."""
    return installation.settings.store_dir / "recordings" / recording_id


def original_path(installation: Installation, recording_id: str, number: int) -> Path:
    """Return where one of a recording's original files is kept. `number` is its index in `Recording.files`."""
    return folder_of(installation, recording_id) / f"original-{number}"


def check_data_folder(db: Transaction) -> None:
    """Raise `InputError` if the data folder holds none of the database's `_RECORDINGS_CHECKED` newest recordings.

    A worker on a host that has not mounted the data folder would fail every job that it took.
    """
    newest_ids = db.scalars(select(Recording.id).order_by(Recording.id.desc()).limit(_RECORDINGS_CHECKED)).all()
    if newest_ids and not any(folder_of(db.installation, recording_id).is_dir() for recording_id in newest_ids):
        raise InputError(
            f"The database has recordings, and {db.installation.settings.store_dir} does not hold them. "
            "Mount the data folder there, or set ICTALENS_DATA_DIR."
        )


def get_or_create_patient(db: Transaction, identifier: str) -> Patient:
    """Return the patient with this hospital identifier, created if new.

    The patient is locked, so that two requests cannot file the same recording.
    """
    db.insert_if_new(Patient, identifier=identifier)
    patient = db.scalars(select(Patient).where(Patient.identifier == identifier)).one()
    db.lock(patient)
    return patient


def description_of(recording: Recording) -> Description:
    """Return a recording's description (channels, start, length) with people's channel corrections applied.

    Raises `ConflictError` if the recording is not open yet or could not be opened. Some callers want only that check.
    """
    if recording.description is None:
        state = f"could not be opened. {recording.error}" if recording.error else "is still being opened."
        raise ConflictError(f"The recording {state}")
    return Description.model_validate(recording.description).corrected(recording.corrections)


def signal_of(installation: Installation, recording: Recording) -> eeg.Recording:
    """Return a reader for a stored recording's samples, with its channel corrections applied."""
    description = description_of(recording)
    return eeg.Recording(folder_of(installation, recording.id) / str(recording.signal_file), description)


def other_patients_with_copies(db: Transaction, recordings: Sequence[Recording]) -> dict[str, list[str]]:
    """Return, by recording id, the identifiers of the other patients under whom the same files are filed."""
    copies = db.execute(
        select(Recording.fingerprint, Recording.id, Patient.identifier)
        .join(Patient)
        .where(Recording.fingerprint.in_({recording.fingerprint for recording in recordings}))
    ).all()
    return {
        recording.id: [
            identifier
            for fingerprint, copy_id, identifier in copies
            if fingerprint == recording.fingerprint and copy_id != recording.id
        ]
        for recording in recordings
    }


def present(db: Transaction, recordings: Sequence[Recording]) -> list[RecordingOut]:
    """Return recordings as the API gives them, with any warnings of misfiling ahead of the file's own warnings."""
    other_patients = other_patients_with_copies(db, recordings)
    presented, twins = [], _with_same_samples(db, recordings)
    for recording in recordings:
        description = description_of(recording) if recording.description else None
        facts = facts_of(description) if description else RecordingFacts()
        facts.warnings = [
            *misfiling_warnings(recording, description, other_patients[recording.id]),
            *reading_warnings(recording),
            *[_SAME_SAMPLES] * (recording.id in twins),
            *(_warnings_as_corrected(recording, description) if description else ()),
            *clock_notes(facts.start_time, facts.duration_s or 0, db.installation.settings.zone_name),
        ]
        presented.append(
            RecordingOut.model_validate(
                dict(facts)
                | {
                    name: getattr(recording, name)
                    for name in ("id", "status", "error", "files", "complete", "created_at", "replaces", "replaced_by")
                }
                | {"patient": recording.patient_id, "patient_identifier": recording.patient.identifier}
                | {"order": recording.order_identifier, "misread": bool(recording.misreading)}
            )
        )
    return presented


def _warnings_as_corrected(recording: Recording, corrected: Description) -> list[str]:
    """Return the warnings from reading a recording's files, with those on channels' roles as people have left them."""
    if not recording.corrections:
        return list(corrected.warnings)
    outdated = role_warnings(Description.model_validate(recording.description).channels)
    kept = (text for text in corrected.warnings if text not in outdated)
    return list(dict.fromkeys([*kept, *role_warnings(corrected.channels)]))


def reading_warnings(recording: Recording) -> list[str]:
    """Return a warning if a recording was misread, or if its files have been read again as another recording."""
    if recording.replaced_by:
        return [
            "This was misread, and has been replaced by a new reading of its files. Its marks, verdicts and report "
            "stay here as they were, and no longer count."
        ]
    if recording.misreading:
        return [f"This is misread. {' '.join(recording.misreading)} Have it read again, on its details page."]
    return []


def _with_same_samples(db: Transaction, recordings: Sequence[Recording]) -> set[str]:
    """Return the ids of those recordings whose converted samples another recording of the same patient has too."""
    other = aliased(Recording)
    is_twin = (other.patient_id == Recording.patient_id) & (other.signal_sha256 == Recording.signal_sha256)
    twins = select(Recording.id).join(other, is_twin & (other.id != Recording.id) & other.replaced_by.is_(None))
    converted = [recording.id for recording in recordings if recording.signal_sha256 and not recording.replaced_by]
    return set(db.scalars(twins.where(Recording.id.in_(converted)))) if converted else set()


def record_change(db: Transaction, recording: Recording, field: str, value: Any, user_id: str | None) -> None:
    """Set one field of a recording and, if its value differs, record who changed it from what to what."""
    if (before := getattr(recording, field)) != value:
        values = {"before": before, "after": value}
        db.insert(RecordingChange(recording_id=recording.id, user_id=user_id, field=field, values=values))
        setattr(recording, field, value)


def check_not_mixed(db: Transaction, patient: Patient, *, simulated: bool) -> None:
    """Raise `ConflictError` if filing a recording here would give a patient both real and simulated recordings."""
    unlike = (Recording.patient_id == patient.id) & (Recording.status == "ready") & (Recording.simulated != simulated)
    if db.scalar(select(Recording.id).where(unlike).limit(1)):
        this, other = ("simulated", "real") if simulated else ("real", "simulated")
        raise ConflictError(f"This recording is {this}, and that patient's are {other}. File it under another patient.")


def move(db: Transaction, recording: Recording, identifier: str, user_id: str) -> None:
    """File a recording, with its runs, verdicts, events and any other reading, under the patient of this identifier.

    The former patient is remembered, so that uploading the files again does not undo the move. Raise `ConflictError` if
    the new patient already has these files, or would have both real and simulated recordings.
    """
    patient = get_or_create_patient(db, identifier)
    for reading in _readings_of(db, recording):
        _move_one(db, reading, patient, user_id)


def _readings_of(db: Transaction, recording: Recording) -> list[Recording]:
    """Lock and return a recording and all other readings of its files, the first reading first."""
    while recording.replaces and (earlier := db.get(Recording, recording.replaces)):
        recording = earlier
    readings = []
    later: Recording | None = recording
    while later:
        db.lock(later)
        readings.append(later)
        later = db.get(Recording, later.replaced_by) if later.replaced_by else None
    return readings


def _move_one(db: Transaction, recording: Recording, patient: Patient, user_id: str) -> None:
    """File one locked recording under a patient."""
    if patient.identifier in other_patients_with_copies(db, [recording])[recording.id]:
        raise ConflictError("That patient already has this recording. Remove this copy instead.")
    check_not_mixed(db, patient, simulated=recording.simulated)
    db.insert_if_new(Misfiling, recording_id=recording.id, patient_id=recording.patient_id)
    db.execute(delete(Misfiling).filter_by(recording_id=recording.id, patient_id=patient.id))
    record_change(db, recording, "patient_id", patient.id, user_id)
    recording.patient = patient


def set_order(db: Transaction, recording: Recording, order: str | None, user_id: str | None) -> None:
    """Set the hospital's order or accession number of a recording, or with None remove it."""
    db.lock(recording)
    record_change(db, recording, "order_identifier", order, user_id)


def set_complete(db: Transaction, recording: Recording, reason: str | None, user_id: str | None) -> None:
    """Store why all of a recording's seizures are known (a complete `list`, or `read` in full), or None if not.

    The recording must be open, and the caller must have locked it.
    """
    description_of(recording)
    record_change(db, recording, "complete", reason, user_id)
