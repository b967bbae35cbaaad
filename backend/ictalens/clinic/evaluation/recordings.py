"""The recordings in a scope, and what they are called."""

from collections import Counter
from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import JSON, ColumnElement, Text, cast, exists, func, select

from ictalens.access.audit.context import concerns
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import listed
from ictalens.core.installation import Transaction
from ictalens.eeg.lists.listing import real_start
from ictalens.scoring.summary import Data, is_within


class Found(NamedTuple):
    id: str
    patient: str
    day: date | None
    complete: bool
    fingerprint: str


class InScope(NamedTuple):
    recordings: list[Found]
    data: Data
    left_out: Counter[str]


class Label(NamedTuple):
    patient: str
    file_name: str
    start_time: datetime | None

    @property
    def detail(self) -> str:
        return f"{self.patient} · {self.start_time:%Y-%m-%d %H:%M}" if self.start_time else self.patient

    def clock(self, time_s: float) -> str:
        """The recording's own wall clock; or, with no start time, the time since its first sample."""
        if self.start_time:
            return f"{self.start_time + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S}"
        return f"+{int(time_s // 3600)}:{int(time_s % 3600 // 60):02}:{int(time_s % 60):02}"


def in_scope(db: Transaction, scope: Scope, detectors: Collection[str] | None = None) -> InScope:
    """Newest first. Real ones or simulated ones, never both: unless the scope says which, the real ones if any
    has been run, by one of `detectors` if they are given."""
    ended: list[ColumnElement[bool]] = [Run.recording_id == Recording.id, Run.status.in_(["done", "failed"])]
    if detectors:
        ended.append(Run.detector.in_(detectors))
    columns = (Recording.id, Recording.patient_id, _start_text(db), Recording.complete, Recording.simulated)
    rows = db.execute(
        select(*columns, Recording.fingerprint, exists().where(*ended)).where(*scope.conditions(db))
    ).all()
    kinds: dict[bool, list[Found]] = {False: [], True: []}
    were_run, undated = set(), Counter[bool]()
    for id_, patient, start, complete, is_simulated, fingerprint, was_run in rows:
        began = _start_time(start)
        day = began.date() if began else None
        if not is_within(day, scope.since, scope.until):
            undated[is_simulated] += day is None
        elif not (scope.undated and day):
            kinds[is_simulated].append(Found(id_, patient, day, bool(complete), fingerprint))
            were_run |= {is_simulated} if was_run else set()
    simulated = scope.simulated
    if simulated is None:
        simulated = (were_run or {kind for kind, found in kinds.items() if found}) == {True}
    left_out = Counter({"undated": undated[simulated], "real" if simulated else "simulated": len(kinds[not simulated])})
    return InScope(sorted(kinds[simulated], reverse=True), "simulated" if simulated else "real", left_out)


def _start_text(db: Transaction) -> ColumnElement[str]:
    description: ColumnElement[Any] = Recording.description.expression
    if db.installation.engine.name != "sqlite":
        # Postgres stores JSON with a NUL in it, as in a padded label, and then refuses to look into any part of it.
        description = cast(func.replace(cast(description, Text), r"\u0000", r"\u0020"), JSON)
    start: ColumnElement[str] = description["start_time"].as_string()
    return start


def _start_time(text: str | None) -> datetime | None:
    return real_start(datetime.fromisoformat(text)) if text else None


def identifiers_of(db: Transaction, patient_ids: Iterable[str]) -> dict[str, str]:
    """The hospital's identifier of each patient."""
    wanted = listed(db, sorted(set(patient_ids)))
    return dict(db.execute(select(Patient.id, Patient.identifier).join(wanted, wanted.c.value == Patient.id)).all())


def labels_of(db: Transaction, recording_ids: Iterable[str]) -> dict[str, Label]:
    wanted = listed(db, sorted(set(recording_ids)))
    concerns(db.scalars(select(Recording.patient_id).join(wanted, wanted.c.value == Recording.id).distinct()))
    query = (
        select(Recording.id, Patient.identifier, Recording.files, _start_text(db)).select_from(Recording).join(Patient)
    )
    return {
        id_: Label(identifier, files[0]["name"], _start_time(start))
        for id_, identifier, files, start in db.execute(query.join(wanted, wanted.c.value == Recording.id))
    }
