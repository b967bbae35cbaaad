"""Converting between a recording's elapsed seconds and the wall clock, across changes of summer time.

Wall-clock times here carry no zone, as in the files. `time_zone` is an IANA name such as `Europe/Berlin`; with None,
the clock is taken never to change. Nor does it change in a recording whose start has been anonymised.
"""

import math
from bisect import bisect_left
from datetime import MAXYEAR, UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ictalens.eeg.limits import DAY_S

#: What EDF+ and BIDS converters write in place of a start that was removed.
_ANONYMOUS_STARTS = (datetime(1985, 1, 1), datetime(2000, 1, 1))
#: BIDS asks that dates be anonymised by shifting them to this year or earlier.
_LAST_SHIFTED_YEAR = 1925
#: Changes are looked for no further into a recording than this, since damaged time stamps can give it any length.
_LONGEST_SEARCH_S = 3660 * DAY_S


class ClockChange(NamedTuple):
    """A change of the clocks, `at_s` seconds into a recording: forward by `step_s`, or back if that is negative."""

    at_s: float
    step_s: float


class ClockStretch(NamedTuple):
    """A stretch of a recording, from `start_s` until the next, in which times are shown in one way.

    The clocks show the recording's start plus the elapsed time plus `shift_s`. `label` is as from `zone_label`.
    """

    start_s: float
    shift_s: float
    label: str


def real_start(start_time: datetime | None) -> datetime | None:
    """Return the start time, or None if it is a placeholder that anonymisation left."""
    return None if start_time in _ANONYMOUS_STARTS else start_time


def _zone_for(start: datetime, time_zone: str | None) -> str | None:
    """Return the zone whose changes apply to a recording: none if its date is anonymised or impossible."""
    return time_zone if real_start(start) and _LAST_SHIFTED_YEAR < start.year < MAXYEAR else None


def instants(wall: datetime, time_zone: str | None) -> list[datetime]:
    """Return the instants, in UTC and in order, at which the zone's clocks showed `wall`.

    There are two in the hour that is repeated when summer time ends, and none in the hour skipped when it begins.
    """
    if time_zone is None:
        return [wall.replace(tzinfo=UTC)]
    zone = ZoneInfo(time_zone)
    readings = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(instant for instant in readings if instant.astimezone(zone).replace(tzinfo=None) == wall)


def start_instant(start: datetime, time_zone: str | None) -> datetime:
    """Return the instant, in UTC, of a recording's start.

    One in a repeated hour is taken for the first of the two, unless its `fold` is 1. One in a skipped hour is taken
    to be from a clock that had not yet been put forward.
    """
    return start.replace(tzinfo=ZoneInfo(time_zone) if time_zone else UTC).astimezone(UTC)


def elapsed_s(start: datetime, wall: datetime, time_zone: str | None) -> list[float]:
    """Return every number of seconds after `start` at which the clocks showed `wall`: one, or else two or none."""
    time_zone = _zone_for(start, time_zone)
    origin = start_instant(start, time_zone)
    return [(instant - origin).total_seconds() for instant in instants(wall, time_zone)]


def wall_time(start: datetime, after_s: float, time_zone: str | None) -> datetime:
    """Return what the clocks showed `after_s` seconds after `start`. In the second of two like hours, `fold` is 1."""
    time_zone = _zone_for(start, time_zone)
    instant = start_instant(start, time_zone) + timedelta(seconds=after_s)
    return instant.astimezone(ZoneInfo(time_zone) if time_zone else UTC).replace(tzinfo=None)


def zone_label(start: datetime, after_s: float, time_zone: str | None) -> str:
    """Return what tells a time in a repeated hour from its twin, such as `CEST` or `UTC+10:30`; for any other, ""."""
    if not (time_zone := _zone_for(start, time_zone)):
        return ""
    shown = wall_time(start, after_s, time_zone).replace(tzinfo=ZoneInfo(time_zone))
    twin = shown.replace(fold=1 - shown.fold)
    if shown.utcoffset() == twin.utcoffset():
        return ""
    abbreviation = f"{shown:%Z}"
    if abbreviation.isalpha() and abbreviation != twin.tzname():
        return abbreviation
    offset = f"{shown:%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}".removesuffix(":00")


def wall_text(start: datetime, after_s: float, time_zone: str | None) -> str:
    """Format a time in a recording as `2021-10-31 03:30:00` or, in a repeated hour, as `2021-10-31 02:30:00 CET`."""
    return f"{wall_time(start, after_s, time_zone):%Y-%m-%d %H:%M:%S} {zone_label(start, after_s, time_zone)}".rstrip()


def _shift_s(start: datetime, after_s: float, time_zone: str | None) -> float:
    """Return how far the clocks are, `after_s` seconds into a recording, ahead of one that was never changed."""
    return (wall_time(start, after_s, time_zone) - start - timedelta(seconds=after_s)).total_seconds()


def clock_changes(start: datetime, from_s: float, to_s: float, time_zone: str | None) -> list[ClockChange]:
    """Return the changes of the clocks between two times in a recording, in order. One at either end is left out."""
    if not _zone_for(start, time_zone):
        return []
    # Clocks change on a whole second, so the search counts whole seconds from the one in which the recording starts.
    whole_start, fraction_s = start.replace(microsecond=0), start.microsecond / 1e6
    first_s = math.floor(from_s + fraction_s)
    last_s = math.ceil(min(to_s, _LONGEST_SEARCH_S) + fraction_s) - 1
    changes = []
    for early_s, late_s in pairwise([*range(first_s, last_s, DAY_S), last_s]):
        before_s, after_s = (_shift_s(whole_start, time_s, time_zone) for time_s in (early_s, late_s))
        if before_s != after_s:
            at_s = early_s + bisect_left(
                range(early_s, late_s), True, key=lambda time_s: _shift_s(whole_start, time_s, time_zone) == after_s
            )
            changes.append(ClockChange(at_s - fraction_s, after_s - before_s))
    return changes


def clock_stretches(start: datetime, duration_s: float, time_zone: str | None) -> list[ClockStretch]:
    """Return how to show any time in a recording, or within a day of it, without knowing the zone's rules.

    The list is empty if the clocks do not change in that time.
    """
    edges_s: set[float] = {-DAY_S}
    for at_s, step_s in clock_changes(start, -DAY_S, duration_s + DAY_S, time_zone):
        edges_s |= {at_s + step_s, at_s, at_s - step_s} if step_s < 0 else {at_s}
    if len(edges_s) == 1:
        return []
    return [
        ClockStretch(edge_s, _shift_s(start, edge_s, time_zone), zone_label(start, edge_s, time_zone))
        for edge_s in sorted(edges_s)
    ]


def _step_text(step_s: float) -> str:
    """Return the size of a change in words, such as `an hour` or `30 minutes`."""
    return "an hour" if abs(step_s) == 3600 else f"{abs(step_s) / 60:g} minutes"


def start_note(start: datetime | None, time_zone: str | None) -> str | None:
    """Return a warning if a recording starts at a time that the clocks showed twice, or skipped; otherwise None."""
    if start is None or not (time_zone := _zone_for(start, time_zone)):
        return None
    match instants(start, time_zone):
        case [first, second]:
            step = _step_text((second - first).total_seconds())
            return (
                f"The start, {start:%H:%M:%S}, came twice as the clocks in {time_zone} went back. It is taken as "
                f"{zone_label(start, 0, time_zone)}, so times may be {step} out."
            )
        case []:
            return (
                f"The start, {start:%H:%M:%S}, was skipped as the clocks in {time_zone} went forward. It is taken as "
                f"{wall_time(start, 0, time_zone):%H:%M:%S}, so times may be "
                f"{_step_text(_shift_s(start, 0, time_zone))} out."
            )
    return None


def clock_notes(start: datetime | None, duration_s: float, time_zone: str | None) -> list[str]:
    """Return warnings that a recording's start is ambiguous, and that the clocks changed while it was made."""
    if start is None:
        return []
    notes = [note] if (note := start_note(start, time_zone)) else []
    for at_s, step_s in clock_changes(start, 0, duration_s, time_zone):
        after = wall_time(start, at_s, time_zone)
        change = f"from {after - timedelta(seconds=step_s):%H:%M} to {after:%H:%M} on {after:%Y-%m-%d}"
        if step_s > 0:
            notes.append(f"The clocks in {time_zone} went forward {change}. The times shown jump there, with no gap.")
        else:
            first, second = (zone_label(start, time_s, time_zone) for time_s in (at_s + step_s, at_s))
            notes.append(
                f"The clocks in {time_zone} went back {change}. Repeated times are marked {first}, then {second}."
            )
    return notes
