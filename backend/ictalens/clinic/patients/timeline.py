"""Putting a patient's recordings and seizures in time order, and laying them out by calendar day."""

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
    """One calendar day of the timeline. Times are shares of the day, from 0 to 1."""

    date: date
    #: Each recorded span's start and end, and whether every seizure in it is known.
    recorded: list[tuple[float, float, bool]] = field(default_factory=list)
    #: Pairs of an onset time and its seizure.
    seizures: list[tuple[float, PatientSeizure]] = field(default_factory=list)


def recordings_of(db: Transaction, patient: Patient, user_id: str) -> list[WorkItem]:
    """Return a patient's recordings as worklist items, by start time. Those with no start time come last."""
    rows = db.scalars(select(Recording).filter_by(patient_id=patient.id).order_by(Recording.id)).all()
    return sorted(work_items(db, rows, user_id), key=lambda item: item.recording.start_time or datetime.max)


def seizures_of(items: Sequence[WorkItem]) -> list[PatientSeizure]:
    """Return the seizures of these recordings in order of clock time. Those with no clock time come last."""
    seizures = []
    for item in items:
        start = item.recording.start_time
        for seizure in item.seizures:
            onset = start + timedelta(seconds=seizure.onset_s) if start else None
            seizures.append(PatientSeizure(**dict(seizure), recording=item.recording.id, time=onset))
    return sorted(seizures, key=lambda seizure: seizure.time or datetime.max)


def days_of(items: Sequence[WorkItem]) -> list[Day]:
    """Return each calendar day on which something was recorded, in order, with its seizures.

    The recorded spans are included because no seizure can be seen outside them.
    """
    days: dict[date, Day] = {}
    for recording in (item.recording for item in items):
        if recording.start_time and recording.duration_s:
            gaps = [Span(gap.start_s, gap.end_s) for gap in recording.gaps]
            for span in subtract([Span(0, recording.duration_s)], gaps):
                start, end = (recording.start_time + timedelta(seconds=time_s) for time_s in span)
                for day, first, last in _split_by_day(start, end):
                    days.setdefault(day, Day(day)).recorded.append((first, last, bool(recording.complete)))
    for seizure in seizures_of(items):
        if seizure.time:
            day = seizure.time.date()
            days.setdefault(day, Day(day)).seizures.append((_share_of_day(seizure.time, day), seizure))
    return [days[day] for day in sorted(days)]


def _share_of_day(moment: datetime, day: date) -> float:
    """Return how far through the day a moment is, clipped to between 0 and 1."""
    return min(max((moment - datetime.combine(day, time())) / _DAY, 0), 1)


def _split_by_day(start: datetime, end: datetime) -> Iterator[tuple[date, float, float]]:
    """Yield each day that a period touches, with the period's start and end as shares of that day."""
    day = start.date()
    while datetime.combine(day, time()) < end:
        yield day, _share_of_day(start, day), _share_of_day(end, day)
        day += _DAY
