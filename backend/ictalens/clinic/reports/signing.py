"""Writing a report's conclusion, and signing it.

A signature stores the content that was signed, and the recording's count of changes at that time. The report is amended
once that count grows; its text is never compared.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

from sqlalchemy import select

from ictalens.clinic.recordings.misfiling import masked
from ictalens.clinic.recordings.service import description_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports.changes import count_changes
from ictalens.clinic.reports.content import conclusion_of, content_of, present_conclusion
from ictalens.clinic.reports.schemas import (
    ConclusionIn,
    ConclusionOut,
    ReportContent,
    ReportOut,
    ReportStatus,
    SignatureOut,
)
from ictalens.clinic.reports.tables import Conclusion, Signature
from ictalens.core.installation import Transaction
from ictalens.core.outbox import announce
from ictalens.errors import ConflictError, NotFoundError

#: Left out of a report's version, since they cannot change unless another field does, or the count of changes.
_UNVERSIONED_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("open_items", "disputed", "notes", "notes_left_out", "replaced_runs"), True),
    "recording": {
        **dict.fromkeys(("amplifier_filters", "intracranial", "misread", "replaced_by", "replaces"), True),
        "channels": {"__all__": {"stated_type", "stated_reference", "bad", "filters", "intracranial", "reason"}},
    },
}


def conclude(db: Transaction, recording: Recording, conclusion: ConclusionIn, user_id: str) -> ConclusionOut:
    """Store a new revision of the conclusion, unless its text is unchanged, and return the latest revision.

    Raise `ConflictError` if someone has changed it since the revision that the writer read.
    """
    description_of(recording)  # raises unless the recording has been opened
    db.lock(recording)
    last = conclusion_of(db, recording)
    if last and last.text == conclusion.text.strip():
        return last
    if last and conclusion.revision not in (None, last.revision):
        raise ConflictError(f"{last.author} has changed the conclusion since you saw it. Yours was not saved.")
    row = Conclusion(recording_id=recording.id, user_id=user_id, text=conclusion.text.strip())
    row.revision = last.revision + 1 if last else 1
    return present_conclusion(db.insert(row))


def status_of(signatures: Sequence[Signature], changes: int) -> tuple[ReportStatus, Signature | None]:
    """Return a report's status, and the signature that covers its current content, if any.

    `signatures` are oldest first, and `changes` is the recording's current count of changes. An amended report stays
    amended when it is signed again.
    """
    if not signatures:
        return "unsigned", None
    covering = signatures[-1] if signatures[-1].changes == changes else None
    status: ReportStatus = "signed" if signatures[0].changes == changes else "amended"
    return status, covering


def _signatures(db: Transaction, recording: Recording) -> Sequence[Signature]:
    """Return a recording's signatures, oldest first."""
    return db.scalars(select(Signature).filter_by(recording_id=recording.id).order_by(Signature.number)).all()


def _present_signature(signature: Signature) -> SignatureOut:
    return SignatureOut(number=signature.number, signer=signature.user.name, created_at=signature.created_at)


def _signed_content(db: Transaction, recording: Recording, signature: Signature) -> ReportContent:
    """Return what was signed, with other patients masked in the recording's details (not in free text)."""
    content = ReportContent.model_validate(signature.content)
    content.recording = masked(db, recording, content.recording)
    return content


def report_of(db: Transaction, recording: Recording, number: int | None = None) -> ReportOut:
    """Return the current report, or the report as it was at the signature with this number.

    While a signature covers the report, its content is what was signed: running a detector again does not rewrite it.
    """
    signatures, changes = _signatures(db, recording), count_changes(db, recording)
    status, signature = status_of(signatures, changes)
    if number is not None:
        if not 1 <= number <= len(signatures):
            raise NotFoundError(f"The report has no signature {number}.")
        signature = signatures[number - 1]
    content = _signed_content(db, recording, signature) if signature else content_of(db, recording)
    # `exclude_unset` leaves out fields that were added after the content was signed, so an upgrade changes no version.
    versioned = content.model_dump_json(exclude=_UNVERSIONED_FIELDS, exclude_unset=True)
    return ReportOut(
        status=status,
        version=hashlib.sha256(f"{changes} {versioned}".encode()).hexdigest()[:16],
        signature=_present_signature(signature) if signature else None,
        signatures=[_present_signature(row) for row in signatures],
        content=content,
    )


def sign(db: Transaction, recording: Recording, version: str, user_id: str) -> None:
    """Store a signature on the report, and announce it to webhooks.

    Raise `ConflictError` if it is already signed as it stands, has changed since `version`, or has no conclusion.
    """
    db.lock(recording)
    changes, report = count_changes(db, recording), report_of(db, recording)
    if report.signature:
        raise ConflictError(f"{report.signature.signer} has already signed the report as it stands.")
    if version != report.version:
        raise ConflictError("The report has changed since you read it. Read it again, then sign.")
    if not (report.content.conclusion and report.content.conclusion.text):
        raise ConflictError("Write a conclusion before you sign.")
    signature = Signature(recording_id=recording.id, user_id=user_id, changes=changes)
    signature.number, signature.content = len(report.signatures) + 1, report.content.model_dump(mode="json")
    db.insert(signature)
    announce(db, "report.signed", recording.id, signature=signature.number)
