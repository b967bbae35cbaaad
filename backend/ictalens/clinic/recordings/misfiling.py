"""Recordings filed under the wrong patient: warning of it, remembering corrections, and masking the other patient."""

import re
from collections.abc import Sequence

from sqlalchemy import select

from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.clinic.recordings.tables import Misfiling, Patient, Recording
from ictalens.core.installation import Transaction
from ictalens.eeg.description import Description

ANOTHER_PATIENT = "[another patient]"
#: A warning that files are filed twice names at most this many other patients.
_MOST_PATIENTS_NAMED = 5
_FILED_TWICE = "The same file is also filed under another patient"
_HEADER_DIFFERS = "The file's header gives the patient code"
#: For the start of each warning that names someone, the warning without the name.
_MASKED_WARNINGS = {
    _FILED_TWICE: f"{_FILED_TWICE}.",
    _HEADER_DIFFERS: "The file's header gives a patient code other than the one that it is filed under.",
}


def _letters_and_digits(code: str) -> str:
    return re.sub(r"[\W_]", "", code.casefold())


def identifier_pattern(identifier: str) -> re.Pattern[str]:
    """Return a pattern that finds a patient's identifier as a whole word, in any case."""
    return re.compile(rf"(?<![^\W_]){re.escape(identifier)}(?![^\W_])", re.IGNORECASE)


def misfiling_warnings(
    recording: Recording, description: Description | None, other_patients: Sequence[str]
) -> list[str]:
    """Return warnings that a recording may be filed under the wrong patient.

    `other_patients` are the identifiers of those who have the same files. The warnings are never stored, so they go
    once the recording has been moved.
    """
    warnings = []
    if other_patients:
        warnings.append(f"{_FILED_TWICE}: {', '.join(other_patients[:_MOST_PATIENTS_NAMED])}.")
    code = description.patient_code if description else None
    identifier = recording.patient.identifier
    if code and _letters_and_digits(code) != _letters_and_digits(identifier):
        warnings.append(f"{_HEADER_DIFFERS} {code}, and it is filed under {identifier}.")
    return warnings


def rightful_patient(db: Transaction, patient: Patient, fingerprint: str) -> Patient:
    """Return the patient to file these files under: `patient`, unless someone has already corrected that filing."""
    same_files = select(Recording).where(Recording.fingerprint == fingerprint)
    if db.scalar(same_files.where(Recording.patient_id == patient.id)):
        return patient
    corrected = db.scalar(same_files.join(Misfiling).where(Misfiling.patient_id == patient.id).order_by(Recording.id))
    return corrected.patient if corrected else patient


def remember_removal(db: Transaction, copy: Recording, kept_ids: Sequence[str]) -> None:
    """Record, before a misfiled copy is removed, that the remaining copies belong to none of its patients.

    Those are the patient whom the copy is filed under, and any whom it was moved away from.
    """
    wrong_patient_ids = {copy.patient_id, *db.scalars(select(Misfiling.patient_id).filter_by(recording_id=copy.id))}
    db.insert_all_new(
        Misfiling,
        [
            {"recording_id": kept_id, "patient_id": patient_id}
            for kept_id in kept_ids
            for patient_id in wrong_patient_ids
        ],
    )


def masked(db: Transaction, recording: Recording, shown: RecordingOut) -> RecordingOut:
    """Return a copy of `shown`, the recording's details now or as they once were, with other patients masked.

    Those are the patients who have a copy of it or under whom it was once filed, and any whom its header names. They
    are masked in the patient fields and the misfiling warnings, and all but the header's in the file names too.
    """
    copies = select(Recording.patient_id).where(Recording.fingerprint == recording.fingerprint)
    former = select(Misfiling.patient_id).where(Misfiling.recording_id == recording.id)
    others = set(db.scalars(select(Patient.identifier).where(Patient.id.in_(copies) | Patient.id.in_(former))))
    own = recording.patient.identifier
    others = (others | {shown.patient_identifier}) - {own}

    def without_others(name: str) -> str:
        """Return a file name with other patients' identifiers masked, unless they are part of this patient's."""
        for identifier in sorted(others, key=len, reverse=True):
            if not identifier_pattern(identifier).search(own):
                name = identifier_pattern(identifier).sub(ANOTHER_PATIENT, name)
        return name

    return shown.model_copy(
        update={
            "patient": recording.patient_id,
            "patient_identifier": own if shown.patient == recording.patient_id else ANOTHER_PATIENT,
            "files": [file.model_copy(update={"name": without_others(file.name)}) for file in shown.files],
            "warnings": [_masked_warning(text) for text in shown.warnings],
        }
    )


def _masked_warning(text: str) -> str:
    """Return a warning's nameless form if it is one that names a patient; otherwise the warning itself."""
    return next((plain for start, plain in _MASKED_WARNINGS.items() if text.startswith(start)), text)
