"""Searching the audit trail."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field, StringConstraints
from sqlalchemy import Select, select

from ictalens.access.accounts.tables import Credential, User
from ictalens.access.audit.context import concerns
from ictalens.access.audit.tables import Action, AuditEntry
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.core.api import Body, Name, Page, Paging
from ictalens.core.installation import Transaction
from ictalens.core.tables import ID_LENGTH

#: A form sends its empty fields too.
_Blank = BeforeValidator(lambda value: None if value == "" else value)
AnyId = Annotated[Annotated[str, StringConstraints(pattern=rf"^[0-9a-f]{{{ID_LENGTH}}}$")] | None, _Blank]
Day = Annotated[Annotated[date, Field(ge=date(2000, 1, 1), le=date(2999, 12, 31))] | None, _Blank]
Kind = Annotated[Action | Literal["no-lists"] | None, _Blank]


class Filters(Body):
    patient: AnyId = Field(None, description="Our own id, which may be an erased patient's.")
    user: AnyId = Field(None, description="The account's id.")
    recording: AnyId = None
    action: Kind = Field(None, description="`no-lists` is all but `list`.")
    since: Day = Field(None, description="This day or later, in the site's time zone.")
    until: Day = Field(None, description="This day or earlier.")


class TrailSearch(Filters):
    patient_identifier: Name | None = Field(None, description="The hospital's, in full.", examples=["MRN-1234"])
    user_name: Name | None = None


class EntryOut(BaseModel):
    id: str
    time: datetime
    action: str = Field(description="sign-in, sign-out, refusal, read, list, export, change or erasure.")
    what: str
    route: str | None
    user: str | None
    user_name: str | None
    via: str | None = Field(description="`sign-in`, `token` or `command`.")
    credential: str | None
    token_label: str | None
    address: str | None
    request_id: str | None = Field(description="As in the log and the `X-Request-ID` header.")
    patient: str | None
    patient_identifier: str | None = Field(description="Looked up now, and so null once the patient is erased.")
    recording: str | None
    target: str | None = Field(description="The id of what was changed or exported.")


def search(db: Transaction, asked: TrailSearch, paging: Paging) -> Page[EntryOut]:
    """Newest first. Looking up a patient here is itself a read of that patient."""
    query = _narrowed(select(AuditEntry), asked, db.installation.settings.zone)
    patient_ids = [asked.patient] if asked.patient else []
    if asked.patient_identifier:
        patient_ids.append(db.scalar(select(Patient.id).where(Patient.identifier == asked.patient_identifier)) or "")
    for patient_id in patient_ids:
        # What was done with a recording while it was misfiled was done with this patient's data.
        recording_ids = db.scalars(select(Recording.id).where(Recording.patient_id == patient_id)).all()
        query = query.where((AuditEntry.patient_id == patient_id) | AuditEntry.recording_id.in_(recording_ids))
    page = paging.fetch(db, query, [AuditEntry.id], lambda rows: _present(db, rows), newest_first=True)
    concerns(db.scalars(select(Patient.id).where(Patient.id.in_(patient_ids))))
    return page


def _narrowed(query: Select[AuditEntry], asked: TrailSearch, zone: tzinfo | None) -> Select[AuditEntry]:
    if asked.user:
        query = query.where(AuditEntry.user_id == asked.user)
    if asked.user_name:
        query = query.where(AuditEntry.user_id == select(User.id).filter_by(name=asked.user_name).scalar_subquery())
    if asked.recording:
        query = query.where(AuditEntry.recording_id == asked.recording)
    if asked.action:
        query = query.where(
            AuditEntry.action != "list" if asked.action == "no-lists" else AuditEntry.action == asked.action
        )
    if asked.since:
        query = query.where(AuditEntry.created_at >= datetime.combine(asked.since, time(), zone))
    if asked.until:
        query = query.where(AuditEntry.created_at < datetime.combine(asked.until + timedelta(days=1), time(), zone))
    return query


def _present(db: Transaction, rows: Sequence[AuditEntry]) -> list[EntryOut]:
    queries = [
        select(User.id, User.name).where(User.id.in_({row.user_id for row in rows})),
        select(Patient.id, Patient.identifier).where(Patient.id.in_({row.patient_id for row in rows})),
        select(Credential.id, Credential.label).where(Credential.id.in_({row.credential_id for row in rows})),
    ]
    names: dict[str | None, str | None] = {row_id: name for query in queries for row_id, name in db.execute(query)}
    return [
        EntryOut(
            **{name: getattr(row, name) for name in ("id", "action", "what", "route", "via", "address", "request_id")},
            **{name: getattr(row, f"{name}_id") for name in ("user", "credential", "patient", "recording", "target")},
            time=row.created_at,
            user_name=names.get(row.user_id),
            token_label=names.get(row.credential_id),
            patient_identifier=names.get(row.patient_id),
        )
        for row in rows
    ]
