"""The audit trail's table."""

from typing import Literal

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.tables import Id, Table

Action = Literal["sign-in", "sign-out", "refusal", "read", "list", "export", "change", "erasure"]


class AuditEntry(Table):
    """One entry of the audit trail. Database triggers refuse to alter or remove it.

    It outlives what it names, so it holds only ids, and has no foreign keys.
    """

    __tablename__ = "audit_entries"
    __table_args__ = (
        Index(None, "created_at"),
        Index(None, "user_id", "id"),
        Index(None, "patient_id", "id"),
        Index(None, "recording_id"),
    )

    action: Mapped[str]
    #: What was done, in our own words. It never quotes anything that was typed about a patient.
    what: Mapped[str]
    #: The route as it is declared, such as `GET /api/v1/runs/{run_id}`. The URL itself may hold a search.
    route: Mapped[str | None]
    user_id: Mapped[Id | None]
    #: `sign-in`, `token` or `command`; None for a caller who presented no known credential.
    via: Mapped[str | None]
    credential_id: Mapped[Id | None]
    address: Mapped[str | None]
    #: The id under which the request is in the log.
    request_id: Mapped[str | None]
    patient_id: Mapped[Id | None]
    recording_id: Mapped[Id | None]
    #: The run, event, account or other row that was acted on.
    target_id: Mapped[Id | None]
    #: The same for entries that would only repeat each other, of which the first is kept.
    repeat_key: Mapped[str | None] = mapped_column(unique=True)
