"""Writing audit entries.

An entry goes in the transaction of what it records, so neither is stored without the other. The exception is
`audited_steps`, which writes after each step has committed. An entry's subject is the patient, and perhaps the
recording, that it is about.
"""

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

#: The periods within which repeated reads, and repeated refusals, make only one entry.
READS_MERGE = timedelta(hours=1)
REFUSALS_MERGE = timedelta(minutes=1)
#: The subject of an event that is about no patient.
NOBODY = Subject()
_REPEAT_KEY_LENGTH = 32


class AuditEvent(NamedTuple):
    """Something to record in the audit trail. Who did it comes from the audit context."""

    action: Action
    what: str
    subject: Subject = NOBODY
    target_id: str | None = None
    #: Time is cut into periods of this length. Within one, the same caller doing the same to the same subject adds no
    #: further entry, whatever the `target_id`.
    merge: timedelta | None = None


def record_instead_of_route(db: Transaction, event: AuditEvent) -> None:
    """Write an entry in place of the route's automatic one, for a service that can say more precisely what happened."""
    context = current_audit_context()
    write(db, context, [event])
    context.has_recorded = True


def write(db: Transaction, context: AuditContext, events: Iterable[AuditEvent]) -> None:
    """Store an audit entry for each event, except for repeats that are merged into an earlier entry."""
    keyed = [(event, _repeat_key(context, event)) for event in events]
    # Looking first keeps a reader who is paging through EEG from writing to the database at all.
    stored_keys: set[str | None] = set()
    for batch in in_batches([key for _, key in keyed if key]):
        stored_keys.update(db.scalars(select(AuditEntry.repeat_key).where(AuditEntry.repeat_key.in_(batch))))
    actor = {name: getattr(context, name) for name in ("via", "user_id", "credential_id", "address", "route")}
    actor["request_id"] = request_id()
    rows = [
        {"action": event.action, "what": event.what, "target_id": event.target_id, "repeat_key": key}
        | event.subject._asdict()
        | actor
        for event, key in keyed
        if key not in stored_keys
    ]
    # In one order, or two requests could each wait for a key that the other has just inserted.
    db.insert_all_new(AuditEntry, sorted(rows, key=lambda row: row["repeat_key"] or ""))


def _repeat_key(context: AuditContext, event: AuditEvent) -> str | None:
    """Return a hash shared by an event and its repeats in the same merge period, or None if it is never merged."""
    if event.merge is None:
        return None
    # Reading a recording's traces, events and runs counts as one read, whatever the routes.
    reads_recording = event.action == "read" and event.subject.recording_id
    about = () if reads_recording else (context.route, event.what)
    caller = (context.user_id, context.credential_id, context.address)
    identity = (*caller, (now() - context.since) // event.merge, event.action, *event.subject, *about)
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:_REPEAT_KEY_LENGTH]


def subjects_of(db: Transaction, context: AuditContext, named: Sequence[str]) -> tuple[list[Subject], list[Subject]]:
    """Return two lists of subjects: those that were named or written to, and other patients whose rows were loaded.

    `named` holds ids of any table. In the first list, a patient does not appear alone as well as with a recording.
    """
    db.flush()
    lineage = context.lineage
    lineage.complete(db, named)
    direct = {subject for row_id in (*named, *context.written) if (subject := lineage.subject_of(row_id))}
    direct -= {Subject(subject.patient_id) for subject in direct if subject.recording_id}
    others = lineage.patient_ids() - {subject.patient_id for subject in direct}
    return list(direct), [Subject(patient_id) for patient_id in others]


def audited_steps(installation: Installation, steps: Iterator[Step], what: str) -> Iterator[Step]:
    """Pass on what a command's generator yields, such as one imported file at a time, and audit the work behind each.

    Every recording or patient that a step changed gets an entry.
    """
    while True:
        with auditing(AuditContext()) as context:
            step = next(steps, None)
        if step is None:
            return
        with installation.transaction() as db:
            write(db, context, [AuditEvent("change", what, subject) for subject in subjects_of(db, context, ())[0]])
        yield step
