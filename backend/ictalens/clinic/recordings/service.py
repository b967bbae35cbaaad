"""Finding, reading, correcting and moving recordings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import delete, select

from ictalens.clinic.recordings.misfiling import filing_doubts
from ictalens.clinic.recordings.schemas import ChannelCorrection, RecordingOut
from ictalens.clinic.recordings.tables import Misfiling, Patient, Recording, RecordingChange
from ictalens.core.installation import Installation, Transaction
from ictalens.eeg import electrodes
from ictalens.eeg import recording as eeg
from ictalens.eeg.description import Description
from ictalens.eeg.facts import RecordingFacts, facts_of
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import ConflictError, InputError, NotFoundError


def folder_of(installation: Installation, recording_id: str) -> Path:
    return installation.settings.store_dir / "recordings" / recording_id


def original_path(installation: Installation, recording_id: str, number: int) -> Path:
    return folder_of(installation, recording_id) / f"original-{number}"


def check_data_folder(db: Transaction) -> None:
    """A worker on a host that has not mounted the data folder would fail every job that it took."""
    latest = db.scalars(select(Recording.id).order_by(Recording.id.desc()).limit(20)).all()
    if latest and not any(folder_of(db.installation, each).is_dir() for each in latest):
        raise InputError(
            f"The database has recordings, and {db.installation.settings.store_dir} does not hold them. "
            "Mount the data folder there, or set ICTALENS_DATA_DIR."
        )


def patient_called(db: Transaction, identifier: str) -> Patient:
    """The patient, made if new, and locked so that two requests cannot file the same recording."""
    db.insert_if_new(Patient, identifier=identifier)
    patient = db.scalars(select(Patient).where(Patient.identifier == identifier)).one()
    db.lock(patient)
    return patient


def description_of(recording: Recording) -> Description:
    """With people's corrections."""
    if recording.description is None:
        state = f"could not be opened. {recording.error}" if recording.error else "is still being opened."
        raise ConflictError(f"The recording {state}")
    description = Description.model_validate(recording.description)
    channels = tuple(
        channel.model_copy(update=recording.corrections.get(str(index), {}))
        for index, channel in enumerate(description.channels)
    )
    return description.model_copy(update={"channels": channels})


def signal_of(installation: Installation, recording: Recording) -> eeg.Recording:
    description = description_of(recording)
    return eeg.Recording(folder_of(installation, recording.id) / str(recording.signal_file), description)


def twins_of(db: Transaction, recordings: Sequence[Recording]) -> dict[str, list[str]]:
    """For each recording, the other patients under whom the same files are filed."""
    filed = db.execute(
        select(Recording.fingerprint, Recording.id, Patient.identifier)
        .join(Patient)
        .where(Recording.fingerprint.in_({each.fingerprint for each in recordings}))
    ).all()
    return {
        each.id: [name for fingerprint, other, name in filed if fingerprint == each.fingerprint and other != each.id]
        for each in recordings
    }


def present(db: Transaction, recordings: Sequence[Recording]) -> list[RecordingOut]:
    twins = twins_of(db, recordings)
    presented = []
    for recording in recordings:
        description = description_of(recording) if recording.description else None
        facts = facts_of(description) if description else RecordingFacts()
        facts.warnings[:0] = filing_doubts(recording, description, twins[recording.id])
        presented.append(
            RecordingOut.model_validate(
                dict(facts)
                | {
                    name: getattr(recording, name)
                    for name in ("id", "status", "error", "files", "complete", "created_at")
                }
                | {"patient": recording.patient_id, "patient_identifier": recording.patient.identifier}
                | {"order": recording.order_identifier}
            )
        )
    return presented


def _change(db: Transaction, recording: Recording, field: str, value: Any, user_id: str | None) -> None:
    if (before := getattr(recording, field)) != value:
        values = {"before": before, "after": value}
        db.insert(RecordingChange(recording_id=recording.id, user_id=user_id, field=field, values=values))
        setattr(recording, field, value)


def check_not_mixed(db: Transaction, patient: Patient, *, simulated: bool) -> None:
    unlike = (Recording.patient_id == patient.id) & (Recording.status == "ready") & (Recording.simulated != simulated)
    if db.scalar(select(Recording.id).where(unlike).limit(1)):
        this, other = ("simulated", "real") if simulated else ("real", "simulated")
        raise ConflictError(f"This recording is {this}, and that patient's are {other}. File it under another patient.")


def move(db: Transaction, recording: Recording, identifier: str, user_id: str) -> None:
    """With its runs, verdicts and events."""
    patient = patient_called(db, identifier)
    db.lock(recording)
    if patient.identifier in twins_of(db, [recording])[recording.id]:
        raise ConflictError("That patient already has this recording. Remove this copy instead.")
    check_not_mixed(db, patient, simulated=recording.simulated)
    db.insert_if_new(Misfiling, recording_id=recording.id, patient_id=recording.patient_id)
    db.execute(delete(Misfiling).filter_by(recording_id=recording.id, patient_id=patient.id))
    _change(db, recording, "patient_id", patient.id, user_id)
    recording.patient = patient


def set_order(db: Transaction, recording: Recording, order: str | None, user_id: str | None) -> None:
    db.lock(recording)
    _change(db, recording, "order_identifier", order, user_id)


def set_complete(db: Transaction, recording: Recording, reason: str | None, user_id: str | None) -> None:
    """The recording must be locked."""
    description_of(recording)
    _change(db, recording, "complete", reason, user_id)


def correct_channel(db: Transaction, recording: Recording, index: int, asked: ChannelCorrection, user_id: str) -> None:
    db.lock(recording)
    channels = description_of(recording).channels
    if not 0 <= index < len(channels):
        raise NotFoundError(f"There is no channel {index}. They are numbered 0 to {len(channels) - 1}.")
    update: dict[str, str | None] = {}
    if asked.kind:
        update["kind"] = asked.kind
    if asked.unit:
        update["file_unit"] = canonical_unit(asked.unit)
        if update["file_unit"] not in MICROVOLTS_PER:
            raise InputError(f"{asked.unit!r} is no voltage unit. Use one of: {', '.join(MICROVOLTS_PER)}.")
    if "electrode" in asked.model_fields_set:
        update |= _placement(asked.electrode)._asdict()
    elif asked.kind == "eeg" and channels[index].kind != "eeg":
        update |= electrodes.place([channel.label for channel in channels])[index]._asdict()
    if (
        corrected := channels[index].model_copy(update=update)
    ).kind == "eeg" and corrected.file_unit not in MICROVOLTS_PER:
        raise InputError("An EEG channel needs a voltage unit. State the unit too.")
    corrections = recording.corrections | {str(index): recording.corrections.get(str(index), {}) | update}
    _change(db, recording, "corrections", corrections, user_id)


def _placement(text: str | None) -> electrodes.Placement:
    if text is None:
        return electrodes.Placement(None, None)
    first, *rest = [electrodes.scalp_electrode(name.strip()) for name in text.split("-", 1)]
    if first is None or None in rest:
        raise InputError(f"{text!r} is no electrode of the 10-10 system, such as F7, nor a pair, such as F7-T7.")
    return electrodes.Placement(first, rest[0] if rest else None)
