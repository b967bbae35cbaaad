"""Searching the audit trail."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field, StringConstraints
from sqlalchemy import Select, select

from ictalens.access.accounts.tables import Credential, User
from ictalens.access.audit.context import note_patients
from ictalens.access.audit.tables import Action, AuditEntry
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.core.api import Body, Name, Page, Paging
from ictalens.core.installation import Transaction
from ictalens.core.tables import ID_LENGTH

#: A form sends its empty fields too, which are taken as not given.
_EmptyAsNone = BeforeValidator(lambda value: None if value == "" else value)
AnyId = Annotated[Annotated[str, StringConstraints(pattern=rf"^[0-9a-f]{{{ID_LENGTH}}}$")] | None, _EmptyAsNone]
Day = Annotated[Annotated[date, Field(ge=date(2000, 1, 1), le=date(2999, 12, 31))] | None, _EmptyAsNone]
#: An action to filter by. `list` entries only say that a patient appeared in a list; `no-lists` is all the others.
Kind = Annotated[Action | Literal["no-lists"] | None, _EmptyAsNone]


class Filters(Body):
    """The filters on the audit trail that are safe to put in a URL."""

    patient: AnyId = Field(None, description="Ictalens's id for the patient, who may have been erased.")
    user: AnyId = Field(None, description="The account's id.")
    recording: AnyId = None
    action: Kind = Field(None, description="`no-lists` is all but `list`.")
    since: Day = Field(None, description="This day or later, in the site's time zone.")
    until: Day = Field(None, description="This day or earlier.")


class TrailSearch(Filters):
    """A search of the audit trail. An entry must match every filter that is given."""

    patient_identifier: Name | None = Field(
        None, description="The hospital's identifier, in full.", examples=["MRN-1234"]
    )
    user_name: Name | None = None


class EntryOut(BaseModel):
    """An entry of the audit trail: who did what, when and from where, and to which patient."""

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


def search(db: Transaction, filters: TrailSearch, paging: Paging) -> Page[EntryOut]:
    """Return a page of the matching audit entries, newest first. Looking up a patient here is itself audited."""
    query = _narrowed(select(AuditEntry), filters, db.installation.settings.zone)
    patient_ids = [filters.patient] if filters.patient else []
    if filters.patient_identifier:
        patient_ids.append(db.scalar(select(Patient.id).where(Patient.identifier == filters.patient_identifier)) or "")
    for patient_id in patient_ids:
        # What was done with a recording while it was misfiled was done with this patient's data.
        recording_ids = db.scalars(select(Recording.id).where(Recording.patient_id == patient_id)).all()
        query = query.where((AuditEntry.patient_id == patient_id) | AuditEntry.recording_id.in_(recording_ids))
    page = paging.fetch(db, query, [AuditEntry.id], lambda rows: _present(db, rows), newest_first=True)
    note_patients(db.scalars(select(Patient.id).where(Patient.id.in_(patient_ids))))
    return page


def _narrowed(query: Select[AuditEntry], filters: TrailSearch, zone: tzinfo | None) -> Select[AuditEntry]:
    """Apply every filter but the patient's to a query. Days begin and end in the time zone `zone`."""
    if filters.user:
        query = query.where(AuditEntry.user_id == filters.user)
    if filters.user_name:
        query = query.where(AuditEntry.user_id == select(User.id).filter_by(name=filters.user_name).scalar_subquery())
    if filters.recording:
        query = query.where(AuditEntry.recording_id == filters.recording)
    if filters.action:
        query = query.where(
            AuditEntry.action != "list" if filters.action == "no-lists" else AuditEntry.action == filters.action
        )
    if filters.since:
        query = query.where(AuditEntry.created_at >= datetime.combine(filters.since, time(), zone))
    if filters.until:
        query = query.where(AuditEntry.created_at < datetime.combine(filters.until + timedelta(days=1), time(), zone))
    return query


def _present(db: Transaction, rows: Sequence[AuditEntry]) -> list[EntryOut]:
    """Return audit entries as the API shows them, with current user names, patient identifiers and token labels."""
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
