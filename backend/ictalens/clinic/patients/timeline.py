"""Putting a patient's recordings and seizures in time order, and laying them out by calendar day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from operator import itemgetter
from zoneinfo import ZoneInfo

from sqlalchemy import select

from ictalens.clinic.patients.schemas import PatientSeizure
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.worklist.schemas import WorkItem
from ictalens.clinic.worklist.service import work_items
from ictalens.core.installation import Transaction
from ictalens.eeg import clock
from ictalens.spans import Span, subtract

_DAY = timedelta(days=1)


@dataclass
class Day:
    """One calendar day of the timeline. Times are shares of the clock's 24 hours, from 0 to 1."""

    date: date
    #: Each recorded span's start and end, and whether every seizure in it is known.
    recorded: list[tuple[float, float, bool]] = field(default_factory=list)
    #: Pairs of an onset time and its seizure.
    seizures: list[tuple[float, PatientSeizure]] = field(default_factory=list)
    #: How far the clocks went forward, or back if negative, while something was being recorded.
    clock_step_s: float = 0


def recordings_of(db: Transaction, patient: Patient, user_id: str) -> list[WorkItem]:
    """Return a patient's recordings as worklist items, by start time. Those with no start time come last.

    A misread recording that another has replaced is left out.
    """
    rows = db.scalars(select(Recording).filter_by(patient_id=patient.id, replaced_by=None).order_by(Recording.id)).all()
    return sorted(work_items(db, rows, user_id), key=lambda item: item.recording.start_time or datetime.max)


def seizures_of(items: Sequence[WorkItem], time_zone: str | None) -> list[PatientSeizure]:
    """Return the seizures of these recordings in the order in which they happened. Those with no time come last."""
    timed, untimed = [], []
    for item in items:
        start = item.recording.start_time
        for seizure in item.seizures:
            shown = PatientSeizure(**dict(seizure), recording=item.recording.id, time=None)
            if start:
                shown.time = clock.wall_time(start, seizure.onset_s, time_zone)
                shown.zone_label = clock.zone_label(start, seizure.onset_s, time_zone)
                timed.append((shown.time.replace(tzinfo=ZoneInfo(time_zone or "UTC")).timestamp(), shown))
            else:
                untimed.append(shown)
    return [seizure for _, seizure in sorted(timed, key=itemgetter(0))] + untimed


def days_of(items: Sequence[WorkItem], time_zone: str | None) -> list[Day]:
    """Return each calendar day on which something was recorded, in order, with its seizures.

    The recorded spans are included because no seizure can be seen outside them.
    """
    days: dict[date, Day] = {}
    for recording in (item.recording for item in items):
        if recording.start_time and recording.duration_s:
            gaps = [Span(gap.start_s, gap.end_s) for gap in recording.gaps]
            for span in subtract([Span(0, recording.duration_s)], gaps):
                for start, end in _on_the_clock(recording.start_time, span, time_zone):
                    for day, first, last in _split_by_day(start, end):
                        days.setdefault(day, Day(day)).recorded.append((first, last, bool(recording.complete)))
            for at_s, step_s in clock.clock_changes(recording.start_time, 0, recording.duration_s, time_zone):
                if changed := days.get(clock.wall_time(recording.start_time, at_s, time_zone).date()):
                    changed.clock_step_s = step_s
    for seizure in seizures_of(items, time_zone):
        if seizure.time:
            day = seizure.time.date()
            days.setdefault(day, Day(day)).seizures.append((_share_of_day(seizure.time, day), seizure))
    return [days[day] for day in sorted(days)]


def _on_the_clock(start_time: datetime, span: Span, time_zone: str | None) -> Iterator[tuple[datetime, datetime]]:
    """Yield the wall-clock start and end of a recorded span, cut into pieces wherever the clocks change."""
    changes_s = [change.at_s for change in clock.clock_changes(start_time, *span, time_zone)]
    for from_s, to_s in pairwise([span.start_s, *changes_s, span.end_s]):
        start, end = (clock.wall_time(start_time, time_s, time_zone) for time_s in (from_s, to_s))
        # A piece runs on to where the clocks go back, and across an hour that they skip, which is no gap.
        yield start, max(end, start + timedelta(seconds=to_s - from_s))


def _share_of_day(moment: datetime, day: date) -> float:
    """Return how far through the day a moment is, clipped to between 0 and 1."""
    return min(max((moment - datetime.combine(day, time())) / _DAY, 0), 1)


def _split_by_day(start: datetime, end: datetime) -> Iterator[tuple[date, float, float]]:
    """Yield each day that a period touches, with the period's start and end as shares of that day."""
    day = start.date()
    while datetime.combine(day, time()) < end:
        yield day, _share_of_day(start, day), _share_of_day(end, day)
        day += _DAY
