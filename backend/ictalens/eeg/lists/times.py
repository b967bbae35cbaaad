"""Numbers, clock times and dates as people type them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

from ictalens.eeg.lists.listing import Listing
from ictalens.errors import InputError

DAY_S = 86_400
UNIT_S = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
_UNIT_WORDS = {
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?|sek|sekunden",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2}(?:\d\d)?"
_CLOCK = r"(\d{1,3})(?::(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?|\.(\d\d)\.(\d\d))\s*([ap])?(?:\.?m\.?)?"
_MOMENT = re.compile(rf"(?:({_DATE})[ t,]+)?{_CLOCK}", re.ASCII)


def unit_named(word: str) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), None)


class Numbers:
    """Reads the numbers of one file. `1,143` means what the file's other numbers show a comma to mean."""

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
        return re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3} ?[a-z]*", text) is not None

    def seconds(self, cell: str, unit: str) -> float | None:
        """The cell as seconds, or None if it is no number. A unit in the cell outranks the column's."""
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


class Moment(NamedTuple):
    #: Every date that the text could mean; empty if it gives none.
    dates: tuple[date, ...]
    seconds: float
    #: For `12:30`, the other reading: minutes and seconds.
    as_minutes_s: float | None
    is_surely_clock: bool


def read_moment(cell: str, date_cell: str = "") -> Moment | None:
    match = _MOMENT.fullmatch(cell.lower())
    if not match:
        return None
    day, hours, half = match[1] or date_cell, int(match[2]), match[7]
    minutes, seconds = int(match[3] or match[5]), float((match[4] or match[6] or "0").replace(",", "."))
    if minutes > 59 or seconds >= 60 or (half and not 1 <= hours <= 12):
        return None
    as_minutes_s = hours * 60.0 + minutes if not (match[4] or match[6] or half) else None
    if half:
        hours = hours % 12 + 12 * (half == "p")
    return Moment(_dates(day) if day else (), hours * 3600 + minutes * 60 + seconds, as_minutes_s, bool(half or day))


def _dates(text: str) -> tuple[date, ...]:
    dates = set()
    text = re.sub(r"[ T]\d\d?:.*", "", text)
    for form in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"):
        with suppress(ValueError):
            dates.add(datetime.strptime(" ".join(re.findall(r"\w+", text)), form).date())
    if re.fullmatch(_DATE, text, re.ASCII):
        a, b, c = map(int, re.split(r"[-/.]", text))
        year = c if c > 99 else c + (1900 if c >= 85 else 2000)
        for reading in [(a, b, c)] if a > 31 else [(year, b, a), (year, a, b)]:
            with suppress(ValueError):
                dates.add(date(*reading))
    if not dates:
        raise InputError(f"{text!r} is no date. Write it as 2024-12-31")
    return tuple(dates)


def clock_offsets(moment: Moment, listing: Listing) -> list[float]:
    """Each time in the recording that this time of day could be."""
    target = listing.target
    if (start_s := target.start_of_day_s) is None:
        raise InputError(
            "it gives a time of day, and the recording has no start time. State `clock_start`, "
            "or `times=elapsed` if it counts from the first sample"
        )
    if moment.dates and target.known_start:
        days = sorted((day - target.known_start.date()).days for day in moment.dates)
    else:
        days = list(range(-(moment.seconds >= DAY_S), math.ceil(min(target.duration_s / DAY_S, 400)) + 1))
    days = [day for day in days if target.holds(moment.seconds + day * DAY_S - start_s)]
    if moment.dates and days and not target.known_start:
        possible = {stated.toordinal() - day for stated in moment.dates for day in days}
        listing.start_days = possible & (listing.start_days or possible)
        if not listing.start_days:
            raise InputError("its date and those of the rows before it cannot all lie in one recording")
    return [moment.seconds + day * DAY_S - start_s for day in days]


def place_onset(moment: Moment, cell: str, listing: Listing, times: str | None) -> tuple[float, bool]:
    """Seconds from the first sample, and whether the text was a time of day."""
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
