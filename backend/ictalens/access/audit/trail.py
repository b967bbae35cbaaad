"""Writing entries. They go in the transaction of what they record, so neither is stored without the other."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple, TypeVar

from sqlalchemy import select

from ictalens.access.audit.context import AuditContext, auditing, current_audit_context
from ictalens.access.audit.ownership import Subject, in_batches
from ictalens.access.audit.tables import Action, AuditEntry
from ictalens.core.installation import Installation, Transaction
from ictalens.core.logs import request_id
from ictalens.core.tables import now

Step = TypeVar("Step")

READS_MERGE = timedelta(hours=1)
REFUSALS_MERGE = timedelta(minutes=1)
NOBODY = Subject()


class AuditEvent(NamedTuple):
    action: Action
    what: str
    subject: Subject = NOBODY
    target_id: str | None = None
    #: Within this period, the same caller doing the same again adds no entry.
    merge: timedelta | None = None


def record(db: Transaction, deed: AuditEvent) -> None:
    """For a service that can say more than its route does. The route then adds no entry of its own."""
    witness = current_audit_context()
    write(db, witness, [deed])
    witness.has_recorded = True


def write(db: Transaction, witness: AuditContext, deeds: Iterable[AuditEvent]) -> None:
    keyed = [(deed, _repeat_key(witness, deed)) for deed in deeds]
    # Looking first keeps a reader who pages from writing to the database at all.
    known: set[str | None] = set()
    for batch in in_batches([key for _, key in keyed if key]):
        known.update(db.scalars(select(AuditEntry.repeat_key).where(AuditEntry.repeat_key.in_(batch))))
    actor = {name: getattr(witness, name) for name in ("via", "user_id", "credential_id", "address", "route")}
    actor["request_id"] = request_id()
    rows = [
        {"action": deed.action, "what": deed.what, "target_id": deed.target_id, "repeat_key": key}
        | deed.subject._asdict()
        | actor
        for deed, key in keyed
        if key not in known
    ]
    # In one order, or two requests could each wait for a key that the other has just inserted.
    db.insert_all_new(AuditEntry, sorted(rows, key=lambda row: row["repeat_key"] or ""))


def _repeat_key(witness: AuditContext, deed: AuditEvent) -> str | None:
    if deed.merge is None:
        return None
    # The traces, events and runs of a recording are all one reading of it.
    is_reading = deed.action == "read" and deed.subject.recording_id
    about = () if is_reading else (witness.route, deed.what)
    caller = (witness.user_id, witness.credential_id, witness.address)
    same = (*caller, (now() - witness.since) // deed.merge, deed.action, *deed.subject, *about)
    return hashlib.sha256(repr(same).encode()).hexdigest()[:32]


def subjects_of(db: Transaction, witness: AuditContext, named: Sequence[str]) -> tuple[list[Subject], list[Subject]]:
    """The patients and recordings that were named or written to; and the other patients whose rows were loaded."""
    db.flush()
    lineage = witness.lineage
    lineage.complete(db, named)
    direct = {subject for row_id in (*named, *witness.written) if (subject := lineage.subject_of(row_id))}
    direct -= {Subject(each.patient_id) for each in direct if each.recording_id}
    others = lineage.patient_ids() - {each.patient_id for each in direct}
    return list(direct), [Subject(patient_id) for patient_id in others]


def audited_steps(installation: Installation, steps: Iterator[Step], what: str) -> Iterator[Step]:
    """A command's steps. After each, an entry for every recording that it changed."""
    while True:
        with auditing(AuditContext()) as witness:
            step = next(steps, None)
        if step is None:
            return
        with installation.transaction() as db:
            write(db, witness, [AuditEvent("change", what, subject) for subject in subjects_of(db, witness, ())[0]])
        yield step
