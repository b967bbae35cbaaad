"""The audit context, which notes the patients' rows that a request or command loads and writes.

It listens to the database session, so no route has to say which patients it touched.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain

from sqlalchemy import event

from ictalens.access.audit.ownership import PATIENTS, Lineage, Link
from ictalens.core.installation import Transaction
from ictalens.core.tables import Table


@dataclass
class AuditContext:
    """Who is acting, and on which rows. The defaults describe someone at the server's command line."""

    #: `sign-in`, `token` or `command`; None for a caller who presented no known credential.
    via: str | None = "command"
    user_id: str | None = None
    credential_id: str | None = None
    address: str | None = None
    route: str | None = None
    #: Repeated events are merged within periods counted from this time.
    since: datetime = datetime(2000, 1, 1, tzinfo=UTC)
    #: The patients' rows that have been loaded or written.
    lineage: Lineage = field(default_factory=Lineage)
    #: The ids of those that were added, changed or deleted.
    written: set[str] = field(default_factory=set)
    #: Whether the code behind the route has written its own audit entry, so that the automatic one is left out.
    has_recorded: bool = False


_current: ContextVar[AuditContext | None] = ContextVar("audit_context", default=None)


def current_audit_context() -> AuditContext:
    """Return the audit context in force or, if there is none, a new one for the command line."""
    return _current.get() or AuditContext()


@contextmanager
def auditing(context: AuditContext) -> Iterator[AuditContext]:
    """Make this the current audit context within the block."""
    token = _current.set(context)
    try:
        yield context
    finally:
        _current.reset(token)


def note_patients(patient_ids: Iterable[str]) -> None:
    """Note patients whose data goes out although no whole row of theirs is loaded, as in a query of single columns."""
    current_audit_context().lineage.links.update(dict.fromkeys(patient_ids, Link(PATIENTS, None)))


@event.listens_for(Transaction, "loaded_as_persistent")
def _note_loaded(_db: Transaction, row: Table) -> None:
    """Note in the current audit context a row that the session has loaded."""
    if context := _current.get():
        context.lineage.note(row)


@event.listens_for(Transaction, "after_flush")
def _note_written(db: Transaction, _flush_context: object) -> None:
    """Note in the current audit context the patients' rows that a flush added, changed or deleted."""
    if context := _current.get():
        context.written.update(row.id for row in chain(db.new, db.dirty, db.deleted) if context.lineage.note(row))
