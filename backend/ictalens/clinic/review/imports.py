"""Adding the events of a list or of a file's annotations, and taking a list back whole.

A correction outlasts any import: a row whose event someone has withdrawn or moved is not added again.

A list is a file of seizures or other events, one a row.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from sqlalchemy import insert, select

from ictalens.access.accounts.service import Caller
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.authority import check_allowed
from ictalens.clinic.review.events import update_after_seizure_change, withdrawal_by
from ictalens.clinic.review.revisions import revise
from ictalens.clinic.review.tables import Event, EventRevision, ListImport
from ictalens.core.installation import Transaction
from ictalens.core.tables import new_id
from ictalens.eeg.description import Annotation
from ictalens.eeg.lists.listing import ListedEvent
from ictalens.eeg.vocabulary import offered_durations

_INSERTED_AT_ONCE = 2000
#: Lists give whole seconds, so two may differ by this much about one seizure.
_ROUNDING_S = 1.0
_LIST_SOURCES = dict.fromkeys(("onset_source", "end_source", "channels_source"), "list")
#: The name of the one import that stands for all lists of release 0.1.
_LISTS_BEFORE_UPGRADE = "Earlier lists"


class ImportPlan(NamedTuple):
    """What importing a list would do to a recording."""

    #: A hash that is the same for the same rows, in whatever format.
    digest: str
    #: The import of these same rows, if there has been one.
    earlier: ListImport | None
    #: The rows that would be added.
    new: list[ListedEvent]
    #: Each other row, with the event that the recording has or had for it.
    matched: list[tuple[ListedEvent, Event]]

    @property
    def withdrawn(self) -> list[ListedEvent]:
        """Return the rows whose event someone has withdrawn, or has decided is no seizure."""
        return [
            row for row, event in self.matched if event.withdrawn or (row.kind == "seizure" and event.kind != "seizure")
        ]

    @property
    def undecided(self) -> int:
        """Return how many of the rows may be seizures, and would await a decision."""
        stored = sum(event.offered_duration_s is not None and not event.withdrawn for _, event in self.matched)
        return stored + sum(row.is_offer for row in self.new)


def _key(event: ListedEvent | Event) -> str:
    """Return the text by which two rows are the same event: kind, times to 0.01 s and, unless a seizure, text."""
    return f"{event.kind} {event.onset_s:.2f} {event.duration_s:.2f} {'' if event.kind == 'seizure' else event.text}"


def _is_same_seizure(row: ListedEvent, key: str) -> bool:
    """Return whether a row is the seizure with this key, allowing for rounding."""
    kind, onset, duration, _ = key.split(" ", 3)
    span = (float(onset), float(onset) + float(duration))
    return row.kind == kind == "seizure" and all(
        math.isclose(ours, theirs, abs_tol=_ROUNDING_S) for ours, theirs in zip(row.span, span, strict=True)
    )


def plan_import(db: Transaction, recording: Recording, rows: Sequence[ListedEvent]) -> ImportPlan:
    """Sort a list's rows into those that are new to the recording and those that are not, storing nothing.

    A row matches an event as it was imported or as it now is. A seizure that someone has withdrawn or changed also
    matches a row whose times differ from it only by rounding.
    """
    rows_by_key = {_key(row): row for row in rows}
    digest = hashlib.sha256("\n".join(sorted(rows_by_key)).encode()).hexdigest()
    imports = imports_of(db, recording.id)
    earlier = next((other for other in imports if other.digest == digest), None)
    # Taking a list back says nothing against a single row of it, so a corrected list may bring that row again.
    forgotten = {event_id for other in imports if other is not earlier for event_id in other.withdrawn_ids}
    events_by_key, corrected = dict[str, Event](), dict[str, Event]()
    for event in db.scalars(select(Event).filter_by(recording_id=recording.id).order_by(Event.withdrawn.desc())):
        if event.withdrawn and event.id in forgotten:
            continue
        is_remembered = event.withdrawn_by_reviewer if event.withdrawn else event.source != "verdict"
        keys = [key for key in (event.import_key, _key(event) if is_remembered else None) if key]
        events_by_key |= dict.fromkeys(keys, event)
        if keys and keys[0].startswith("seizure") and (event.withdrawn or keys[0] != _key(event)):
            corrected[keys[0]] = event
    plan = ImportPlan(digest, earlier, [], [])
    for key, row in rows_by_key.items():
        # An offer may have been accepted as the list came in.
        exact = events_by_key.get(key) or (events_by_key.get(_key(row.accepted())) if row.is_offer else None)
        if match := exact or next(
            (event for old_key, event in corrected.items() if _is_same_seizure(row, old_key)), None
        ):
            plan.matched.append((row, match))
        else:
            plan.new.append(row)
    return plan


def left_from_earlier_version(db: Transaction, recording: Recording, plan: ImportPlan, file_name: str) -> list[Event]:
    """Return the untouched seizures that an earlier version of a list added, and that this version does not have."""
    earlier = [
        other
        for other in imports_of(db, recording.id)
        if other.file_name in (file_name, _LISTS_BEFORE_UPGRADE) and not other.taken_back
    ]
    left_ids = {event_id for other in earlier for event_id in other.seizure_ids} - {e.id for _, e in plan.matched}
    untouched = select(Event).filter_by(recording_id=recording.id, source="import", kind="seizure", revision=1)
    return [event for event in db.scalars(untouched.order_by(Event.onset_s)) if event.id in left_ids]


def import_rows(
    db: Transaction, recording: Recording, plan: ImportPlan, file_name: str, user_id: str | None, *, complete: bool
) -> tuple[ListImport, list[Event]]:
    """Carry out a plan that was made while the recording was locked, and return the import and the new events.

    A list that was imported before and taken back adds nothing. With `complete`, the list is stored as having every
    seizure, unless a reviewer has denied that of it before. That holds only once its offers are decided.
    """
    if plan.earlier and plan.earlier.taken_back:
        return plan.earlier, []
    added_ids = set(_insert(db, recording, plan.new, "import", user_id))
    imported = select(Event).filter_by(recording_id=recording.id, source="import").order_by(Event.id)
    added = [event for event in db.scalars(imported) if event.id in added_ids]
    listed = [(event.kind, event.id) for event in added] + [(row.kind, event.id) for row, event in plan.matched]
    list_import = plan.earlier or ListImport(
        recording_id=recording.id, user_id=user_id, file_name=file_name, digest=plan.digest
    )
    list_import.event_ids = [event_id for _, event_id in listed]
    list_import.seizure_ids = [event_id for kind, event_id in listed if kind == "seizure"]
    list_import.completeness = list_import.completeness or ("claimed" if complete else None)
    db.insert(list_import)
    update_after_seizure_change(db, recording, user_id)
    return list_import, added


def imports_of(db: Transaction, recording_id: str) -> Sequence[ListImport]:
    """Return the lists that were imported into a recording, oldest first."""
    return db.scalars(select(ListImport).filter_by(recording_id=recording_id).order_by(ListImport.sequence)).all()


def set_taken_back(db: Transaction, list_import: ListImport, caller: Caller, *, taken_back: bool) -> None:
    """Withdraw all the events that a list added, except those that another list has too; or undo that.

    Raises `ForbiddenError` if only a reviewer may change one of those events, and the caller is not one.
    """
    recording = db.find(Recording, list_import.recording_id)
    db.lock(recording)
    db.refresh(list_import)
    if list_import.taken_back == taken_back:
        return
    if taken_back:
        others = (other for other in imports_of(db, recording.id) if other is not list_import and not other.taken_back)
        event_ids = set(list_import.event_ids).difference(*(other.event_ids for other in others))
        changes = withdrawal_by(caller)
    else:
        event_ids, changes = set(list_import.withdrawn_ids), {"withdrawn": False, "withdrawn_by_reviewer": False}
    candidates = select(Event).filter_by(recording_id=recording.id, source="import", withdrawn=not taken_back)
    events = [event for event in db.scalars(candidates) if event.id in event_ids]
    for event in events:
        check_allowed(db, event, changes, caller)
    revise(db, events, caller.id, **changes)
    list_import.taken_back, list_import.withdrawn_ids = taken_back, [event.id for event in events] if taken_back else []
    update_after_seizure_change(db, recording, caller.id)


def add_annotations(db: Transaction, recording: Recording, annotations: Sequence[Annotation]) -> None:
    """Add a file's own annotations as notes. Those that may mean a seizure are flagged for someone to decide."""
    offers = zip(annotations, offered_durations(annotations), strict=True)
    rows = (ListedEvent("note", *note, offered_duration_s=offered_s) for note, offered_s in offers)
    _insert(db, recording, rows, "file", None)


def _insert(
    db: Transaction, recording: Recording, listed: Iterable[ListedEvent], source: str, user_id: str | None
) -> list[str]:
    """Insert events with their first revisions, and return their ids.

    They go in batches, since a file may hold a hundred thousand.
    """
    ordered = sorted(listed, key=lambda row: row.onset_s)
    # Ids in order, so that events at the same moment keep the file's order.
    ids = sorted(new_id() for _ in ordered)
    rows = zip(ids, ordered, strict=True)
    origin = {"source": source, **_LIST_SOURCES}
    while batch := list(islice(rows, _INSERTED_AT_ONCE)):
        db.execute(
            insert(Event).execution_options(render_nulls=True),
            [
                {"id": event_id, "recording_id": recording.id, "import_key": _key(event)} | origin | event._asdict()
                for event_id, event in batch
            ],
        )
        db.execute(
            insert(EventRevision),
            [
                {
                    "event_id": event_id,
                    "user_id": user_id,
                    "provenance": origin | {"offered_duration_s": event.offered_duration_s},
                }
                | {name: value for name, value in event._asdict().items() if name != "offered_duration_s"}
                for event_id, event in batch
            ],
        )
    return ids
