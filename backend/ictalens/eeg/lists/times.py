"""Parsing numbers, clock times and dates as people type them in event lists.

A listing collects the events and warnings for one recording, its target.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from ictalens.eeg.clock import instants, start_instant
from ictalens.eeg.limits import DAY_S
from ictalens.eeg.lists.listing import Listing
from ictalens.errors import InputError

#: Bounds the search for a time of day in a recording whose length is unknown.
_MOST_DAYS = 400
UNIT_S = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
_UNIT_WORDS = {
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?|sek|sekunden",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2}(?:\d\d)?"
_CLOCK = r"(\d{1,3})(?::(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?|\.(\d\d)\.(\d\d))\s*([ap])?(?:\.?m\.?)?"
_UTC_OFFSET = r"\s*(z|utc|gmt|(?:utc|gmt)?[+-](?:0\d|1[0-4])(?::?[0-5]\d)?)"
_MOMENT = re.compile(rf"(?:({_DATE})[ t,]+)?{_CLOCK}(?:{_UTC_OFFSET})?", re.ASCII)


def unit_named(word: str) -> str | None:
    """Return the unit of time (`ms`, `s`, `min` or `h`) that a word names, or None."""
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), None)


class NumberParser:
    """Parses the numbers of one file, using all its cells to tell a decimal mark from a thousands separator.

    `1,143` means whatever the file's other numbers show a comma to mean. If they show nothing it is ambiguous, as is
    `1.143` where `decimal_comma_is_likely`.
    """

    def __init__(self, cells: Iterable[str], *, decimal_comma_is_likely: bool) -> None:
        marks = {
            match[1]
            for cell in cells
            if (match := re.fullmatch(r"[\d.,' ]*([.,])\d+ ?[a-z]*", cell)) and not self._is_ambiguous(cell)
            if not _MOMENT.fullmatch(cell)
        }
        self._decimal_mark = marks.pop() if len(marks) == 1 else None
        self._point_is_doubtful = decimal_comma_is_likely

    @staticmethod
    def _is_ambiguous(text: str) -> bool:
        """Return whether a number's one mark could be either a decimal mark or a thousands separator."""
        return re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3} ?[a-z]*", text) is not None

    def seconds(self, cell: str, unit: str) -> float | None:
        """Return a cell as seconds, or None if it is not a number. A unit in the cell overrides the column's `unit`.

        Raise `InputError` if the number is ambiguous and the rest of the file does not decide it.
        """
        tidy = re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", cell.lower().replace("−", "-"))
        match = re.fullmatch(r"([+-]?[\d.,]*\d[.,]?(?:e[+-]?\d{1,2})?)\s*([a-z]*)\.?", tidy, re.ASCII)
        own_unit = unit_named(match[2]) if match and match[2] else unit
        if not match or not own_unit:
            return None
        digits = match[1]
        marks = re.findall(r"[.,]", digits)
        decimal_mark = marks[-1] if marks else "."
        if self._is_ambiguous(digits):
            if not self._decimal_mark and (decimal_mark == "," or self._point_is_doubtful):
                plain, fraction = digits.replace(decimal_mark, ""), digits.replace(",", ".")
                raise InputError(f"{cell!r} could be {plain} or {fraction}. Write {plain}, or {fraction}0")
            decimal_mark = self._decimal_mark or decimal_mark
        grouping = "," if decimal_mark == "." else "."
        if grouping in digits and not re.match(rf"[+-]?\d{{1,3}}(\{grouping}\d{{3}})+(\{decimal_mark}|$)", digits):
            return None
        with suppress(ValueError):
            return float(digits.replace(grouping, "").replace(",", ".")) * UNIT_S[own_unit]
        return None


class WrittenTime(NamedTuple):
    """A time written like `14:05:30`, which may be a time of day or the time since the first sample."""

    #: Every date that the text could mean; empty if it gives none.
    dates: tuple[date, ...]
    #: The time read as hours, minutes and seconds.
    seconds: float
    #: For `12:30`, the other reading: minutes and seconds.
    as_minutes_s: float | None
    #: It has a date, am or pm, or an offset from UTC, so it can only be a time of day.
    is_surely_clock: bool
    #: The seconds by which it is ahead of UTC, if it says so, as `02:30:00+01:00` does.
    utc_offset_s: int | None = None
    #: The days since the recording's first, if it says so: Natus writes `d2 14:05:30` on the second.
    day: int | None = None


def parse_time(cell: str, date_cell: str = "") -> WrittenTime | None:
    """Parse a time such as `14:05:30`, `14.05.30` or `2:05 pm`; return None if the cell is not one.

    The date comes from the cell itself or else from `date_cell`. Raise `InputError` if that is no date.
    """
    if numbered := re.fullmatch(r"d(?:ay)? ?([1-9]\d{0,2}) +(\d.*)", cell.lower(), re.ASCII):
        moment = parse_time(numbered[2], date_cell)
        return moment and moment._replace(is_surely_clock=True, day=int(numbered[1]) - 1)
    match = _MOMENT.fullmatch(cell.lower())
    if not match:
        return None
    day, hours, am_or_pm = match[1] or date_cell, int(match[2]), match[7]
    minutes, seconds = int(match[3] or match[5]), float((match[4] or match[6] or "0").replace(",", "."))
    if minutes > 59 or seconds >= 60 or (am_or_pm and not 1 <= hours <= 12):
        return None
    as_minutes_s = hours * 60.0 + minutes if not (match[4] or match[6] or am_or_pm) else None
    if am_or_pm:
        hours = hours % 12 + (12 if am_or_pm == "p" else 0)
    if match[8] and not day and match[8].startswith("-") and not match[4]:
        return None  # 10:05-10:07 is a range
    dates, of_day_s = _possible_dates(day) if day else (), hours * 3600 + minutes * 60 + seconds
    return WrittenTime(dates, of_day_s, as_minutes_s, bool(am_or_pm or day or match[8]), _utc_offset_s(match[8]))


def _utc_offset_s(text: str | None) -> int | None:
    """Return an offset such as `+01:00` or `z` in seconds, or None if there is none."""
    if not text:
        return None
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in text else 1)


def _possible_dates(text: str) -> tuple[date, ...]:
    """Return every date that the text could mean: `03/04/24` is two. Raise `InputError` if it is no date."""
    dates = set()
    text = re.sub(r"[ T]\d\d?:.*", "", text)
    for form in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"):
        with suppress(ValueError):
            dates.add(datetime.strptime(" ".join(re.findall(r"\w+", text)), form).date())
    if re.fullmatch(_DATE, text, re.ASCII):
        first, second, third = map(int, re.split(r"[-/.]", text))
        year = third if third > 99 else third + (1900 if third >= 85 else 2000)
        for reading in [(first, second, third)] if first > 31 else [(year, second, first), (year, first, second)]:
            with suppress(ValueError):
                dates.add(date(*reading))
    if not dates:
        raise InputError(f"{text!r} is no date. Write it as 2024-12-31")
    return tuple(dates)


def clock_offsets(moment: WrittenTime, listing: Listing) -> list[float]:
    """Return every time in the recording, in seconds from the first sample, that a time of day could mean.

    Raise `InputError` if the recording's start time is unknown, or if a change of summer time skips or repeats the
    time. If the moment has a date and the recording has none, this also narrows `listing.start_days`, and raises
    `InputError` if the rows' dates cannot all lie in one recording.
    """
    target = listing.target
    if (start_s := target.start_of_day_s) is None:
        raise InputError(
            "it gives a time of day, and the recording has no start time. State `clock_start`, "
            "or `times=elapsed` if it counts from the first sample"
        )
    if moment.dates and target.known_start:
        days = sorted((day - target.known_start.date()).days for day in moment.dates)
    elif moment.day is not None:
        days = [moment.day]
        if moment.day:
            listing.warn("Day 1 was taken to be the day on which the recording starts, and to end at midnight.")
    else:
        # Some lists write 25:10 for 01:10, and in another zone it may be another day.
        days = list(range(-1, math.ceil(min(target.duration_s / DAY_S, _MOST_DAYS)) + 2))
    by_day = {day: readings(moment, day, listing) for day in days}
    is_skipped = not all(by_day.values())
    by_day = {day: held for day, offsets in by_day.items() if (held := list(filter(target.holds, offsets)))}
    if is_skipped and not by_day:
        raise InputError(f"that time does not exist on the night that the clocks go forward in {target.time_zone}")
    if any(len(offsets) > 1 for offsets in by_day.values()):
        raise InputError(
            f"that time is ambiguous: it comes twice on the night that the clocks go back in {target.time_zone}. "
            "Add its offset from UTC, as in 02:30:00+01:00, or give seconds"
        )
    if moment.dates and by_day and not target.known_start:
        possible = {stated.toordinal() - day for stated in moment.dates for day in by_day}
        listing.start_days = possible & (listing.start_days or possible)
        if not listing.start_days:
            raise InputError("its date and those of the rows before it cannot all lie in one recording")
    for day, (offset_s,) in by_day.items():
        if moment.utc_offset_s is None:
            warn_of_clock_change(moment.seconds + day * DAY_S - start_s, offset_s, listing)
    return [offset_s for (offset_s,) in by_day.values()]


def readings(moment: WrittenTime, day: int, listing: Listing) -> list[float]:
    """Return the seconds from the first sample that a time of day means, `day` days after the recording's first.

    There is one, unless a change of summer time repeats or skips that time.
    """
    target, first_day = listing.target, None
    if len(moment.dates) == 1 and not target.known_start:
        with suppress(OverflowError):
            first_day = moment.dates[0] - timedelta(days=day)
    if moment.utc_offset_s is None:
        return target.elapsed(moment.seconds + day * DAY_S - (target.start_of_day_s or 0), first_day)
    if not (target.time_zone and (start := target.start_on(first_day))):
        raise InputError(
            "it gives an offset from UTC, and the recording's date or time zone is not known. "
            "Set ICTALENS_TIME_ZONE, or give seconds"
        )
    try:
        since_midnight = start_instant(start, target.time_zone) - datetime.combine(start, time(), UTC)
    except OverflowError:
        raise InputError(f"{start.date()} is no date of a recording") from None
    return [moment.seconds + day * DAY_S - moment.utc_offset_s - since_midnight.total_seconds()]


def warn_of_clock_change(by_clock_s: float, offset_s: float, listing: Listing) -> None:
    """Warn if a change of summer time bears on where a time of day was placed, which is at `offset_s`."""
    target = listing.target
    if abs(by_clock_s - offset_s) > 1:
        listing.warn(f"The clocks change during this recording. Times of day were read as those of {target.time_zone}.")
    if target.time_zone and (start := target.start_on()) and len(instants(start, target.time_zone)) != 1:
        listing.doubt(
            f"The recording's start, {start:%H:%M}, is ambiguous, since the clocks change then in {target.time_zone}. "
            "It was taken to be before the change; if it was after, times of day are placed an hour out."
        )


def place_onset(moment: WrittenTime, cell: str, listing: Listing, times: str | None) -> tuple[float, bool]:
    """Return a moment in seconds from the first sample, and whether it was read as a time of day.

    `times` is `clock`, `elapsed`, or None if nobody has said which. Raise `InputError`, quoting `cell`, if the moment
    is ambiguous or is a time of day outside the recording.
    """
    target = listing.target
    if times == "elapsed" and not moment.is_surely_clock:
        if moment.as_minutes_s is not None and target.holds(moment.seconds) and moment.seconds:
            raise InputError(f"{cell!r} could be hours and minutes, or minutes and seconds. Write it as h:mm:ss")
        return moment.seconds if moment.as_minutes_s is None else moment.as_minutes_s, False
    offsets = clock_offsets(moment, listing)
    could_be_elapsed = not (times or moment.is_surely_clock) and target.holds(moment.as_minutes_s or moment.seconds)
    if not offsets:
        start_s = int(target.start_of_day_s or 0)
        started = f"{start_s // 3600:02}:{start_s // 60 % 60:02}:{start_s % 60:02}"
        day = f" on {target.known_start:%Y-%m-%d}" if target.known_start and moment.dates else ""
        advice = ". If it counts from the first sample, state `times=elapsed`" if could_be_elapsed else ""
        raise InputError(
            f"{cell} is outside the recording, which starts at {started}{day} and lasts {target.duration_s:g} s{advice}"
        )
    if len(offsets) > 1:
        raise InputError(f"{cell} comes {len(offsets)} times in this recording. Add its date, as 2024-12-31")
    if could_be_elapsed and moment.as_minutes_s is not None:
        raise InputError(
            f"{cell!r} could be a time of day, or minutes and seconds. State `times=clock` or `times=elapsed`"
        )
    if could_be_elapsed and offsets[0] != moment.seconds:
        listing.warn("Times such as 1:02:03 were read as the time of day, not as time since the first sample.")
    return offsets[0], True
