"""Finding the recordings in a scope, and the labels that statistics pages show for them.

A scope is a request's filters on recordings, such as patient and dates.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import JSON, ColumnElement, Text, cast, exists, func, select

from ictalens.access.audit.context import note_patients
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import ids_as_table
from ictalens.core.installation import Transaction
from ictalens.eeg.clock import real_start
from ictalens.scoring.summary import Data, is_within


class ScopedRecording(NamedTuple):
    """A recording in a scope. `complete` says that its every seizure is listed; copies share a `fingerprint`."""

    id: str
    patient: str
    day: date | None
    complete: bool
    fingerprint: str
    is_misread: bool = False


class InScope(NamedTuple):
    """A scope's recordings, whether they are real or simulated, and how many were left out, by reason."""

    recordings: list[ScopedRecording]
    data: Data
    left_out: Counter[str]


class Label(NamedTuple):
    """How a page names a recording: by the hospital's patient identifier, its main file and its start time."""

    patient: str
    file_name: str
    start_time: datetime | None

    @property
    def detail(self) -> str:
        """The patient's identifier, with the start time if there is one."""
        return f"{self.patient} · {self.start_time:%Y-%m-%d %H:%M}" if self.start_time else self.patient


def in_scope(db: Transaction, scope: Scope, detectors: Collection[str] | None = None) -> InScope:
    """Return the recordings in the scope, newest first: the real ones or the simulated ones, never both.

    Unless the scope says which, take the simulated ones only if they alone have been run (by one of `detectors`, if
    given) or, where nothing has been run, if there are no real ones.
    """
    ended: list[ColumnElement[bool]] = [Run.recording_id == Recording.id, Run.status.in_(["done", "failed"])]
    if detectors:
        ended.append(Run.detector.in_(detectors))
    columns = (Recording.id, Recording.patient_id, _start_text(db), Recording.complete, Recording.simulated)
    reading = (Recording.replaced_by, Recording.misreading.is_not(None))
    rows = db.execute(
        select(*columns, Recording.fingerprint, exists().where(*ended), *reading).where(*scope.conditions(db))
    ).all()
    # All three go by whether a recording is simulated.
    groups: dict[bool, list[ScopedRecording]] = {False: [], True: []}
    groups_run, undated, replaced = set(), Counter[bool](), Counter[bool]()
    for id_, patient, start, complete, is_simulated, fingerprint, was_run, replaced_by, is_misread in rows:
        began = _start_time(start)
        day = began.date() if began else None
        if not is_within(day, scope.since, scope.until):
            undated[is_simulated] += day is None
        elif replaced_by and not (scope.recording or scope.run):
            replaced[is_simulated] += 1
        elif not (scope.undated and day):
            groups[is_simulated].append(ScopedRecording(id_, patient, day, bool(complete), fingerprint, is_misread))
            if was_run:
                groups_run.add(is_simulated)
    simulated = scope.simulated
    if simulated is None:
        candidates = groups_run or {is_simulated for is_simulated, recordings in groups.items() if recordings}
        simulated = candidates == {True}
    left_out = Counter(
        {"undated": undated[simulated], "real" if simulated else "simulated": len(groups[not simulated])}
    )
    left_out["replaced"] = replaced[simulated]
    return InScope(sorted(groups[simulated], reverse=True), "simulated" if simulated else "real", left_out)


def _start_text(db: Transaction) -> ColumnElement[str]:
    """Return the SQL expression for a recording's start time, as ISO text from its stored description."""
    description: ColumnElement[Any] = Recording.description.expression
    if db.installation.engine.name != "sqlite":
        # Postgres stores JSON with a NUL in it, as in a padded label, and then refuses to look into any part of it.
        description = cast(func.replace(cast(description, Text), r"\u0000", r"\u0020"), JSON)
    start: ColumnElement[str] = description["start_time"].as_string()
    return start


def _start_time(text: str | None) -> datetime | None:
    """Parse a stored start time. Return None if there is none, or if it is only a placeholder."""
    return real_start(datetime.fromisoformat(text)) if text else None


def identifiers_of(db: Transaction, patient_ids: Iterable[str]) -> dict[str, str]:
    """Return the hospital's identifier of each patient, by our id."""
    id_table = ids_as_table(db, sorted(set(patient_ids)))
    return dict(db.execute(select(Patient.id, Patient.identifier).join(id_table, id_table.c.value == Patient.id)).all())


def labels_of(db: Transaction, recording_ids: Iterable[str]) -> dict[str, Label]:
    """Return each recording's label, by its id, and note their patients for the audit."""
    id_table = ids_as_table(db, sorted(set(recording_ids)))
    note_patients(db.scalars(select(Recording.patient_id).join(id_table, id_table.c.value == Recording.id).distinct()))
    query = (
        select(Recording.id, Patient.identifier, Recording.files, _start_text(db)).select_from(Recording).join(Patient)
    )
    return {
        id_: Label(identifier, files[0]["name"], _start_time(start))
        for id_, identifier, files, start in db.execute(query.join(id_table, id_table.c.value == Recording.id))
    }
