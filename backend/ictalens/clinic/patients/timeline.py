"""A patient's recordings and seizures over time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from sqlalchemy import select

from ictalens.clinic.patients.schemas import PatientSeizure
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.worklist.schemas import WorkItem
from ictalens.clinic.worklist.service import work_items
from ictalens.core.installation import Transaction
from ictalens.spans import Span, subtract

_DAY = timedelta(days=1)


@dataclass
class Day:
    """Times are shares of the day, from 0 to 1."""

    date: date
    #: Start, end, and whether every seizure in it is known.
    recorded: list[tuple[float, float, bool]] = field(default_factory=list)
    seizures: list[tuple[float, PatientSeizure]] = field(default_factory=list)


def recordings_of(db: Transaction, patient: Patient, user_id: str) -> list[WorkItem]:
    """In the order in which they were recorded; those with no start time last."""
    rows = db.scalars(select(Recording).filter_by(patient_id=patient.id).order_by(Recording.id)).all()
    return sorted(work_items(db, rows, user_id), key=lambda item: item.recording.start_time or datetime.max)


def seizures_of(items: Sequence[WorkItem]) -> list[PatientSeizure]:
    seizures = [
        PatientSeizure(
            **dict(seizure),
            recording=item.recording.id,
            time=(start := item.recording.start_time) and start + timedelta(seconds=seizure.onset_s),
        )
        for item in items
        for seizure in item.seizures
    ]
    return sorted(seizures, key=lambda seizure: seizure.time or datetime.max)


def days_of(items: Sequence[WorkItem]) -> list[Day]:
    """Each day with a recording. What was recorded is kept beside the seizures, since none can be seen without it."""
    days: dict[date, Day] = {}
    for recording in (item.recording for item in items):
        if recording.start_time and recording.duration_s:
            gaps = [Span(gap.start_s, gap.end_s) for gap in recording.gaps]
            for span in subtract([Span(0, recording.duration_s)], gaps):
                start, end = (recording.start_time + timedelta(seconds=each) for each in span)
                for day, first, last in _by_day(start, end):
                    days.setdefault(day, Day(day)).recorded.append((first, last, bool(recording.complete)))
    for seizure in seizures_of(items):
        if seizure.time:
            day = seizure.time.date()
            days.setdefault(day, Day(day)).seizures.append((_share(seizure.time, day), seizure))
    return [days[day] for day in sorted(days)]


def _share(moment: datetime, day: date) -> float:
    return min(max((moment - datetime.combine(day, time())) / _DAY, 0), 1)


def _by_day(start: datetime, end: datetime) -> Iterator[tuple[date, float, float]]:
    day = start.date()
    while datetime.combine(day, time()) < end:
        yield day, _share(start, day), _share(end, day)
        day += _DAY
