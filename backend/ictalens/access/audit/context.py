"""Watching whose rows a request or a command loads and writes, so that no route has to say."""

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
    """Who is acting, and on what. As it comes, it stands for someone at the server's command line."""

    via: str | None = "command"
    user_id: str | None = None
    credential_id: str | None = None
    address: str | None = None
    route: str | None = None
    #: Repeats are merged within periods counted from here.
    since: datetime = datetime(2000, 1, 1, tzinfo=UTC)
    lineage: Lineage = field(default_factory=Lineage)
    written: set[str] = field(default_factory=set)
    #: A service has made its own entry, which says more than the route's would.
    has_recorded: bool = False


_watching: ContextVar[AuditContext | None] = ContextVar("witness", default=None)


def current_audit_context() -> AuditContext:
    return _watching.get() or AuditContext()


@contextmanager
def auditing(witness: AuditContext) -> Iterator[AuditContext]:
    token = _watching.set(witness)
    try:
        yield witness
    finally:
        _watching.reset(token)


def concerns(patient_ids: Iterable[str]) -> None:
    """Name patients whose data goes out though no whole row of theirs is loaded, as in a query of columns."""
    current_audit_context().lineage.links.update(dict.fromkeys(patient_ids, Link(PATIENTS, None)))


@event.listens_for(Transaction, "loaded_as_persistent")
def _loaded(_db: Transaction, row: Table) -> None:
    if witness := _watching.get():
        witness.lineage.note(row)


@event.listens_for(Transaction, "after_flush")
def _flushed(db: Transaction, _context: object) -> None:
    if witness := _watching.get():
        witness.written.update(row.id for row in chain(db.new, db.dirty, db.deleted) if witness.lineage.note(row))
