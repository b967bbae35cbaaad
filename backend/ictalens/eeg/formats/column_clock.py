"""Turning a text file's column of times or sample numbers into the time stamps from which gaps are found."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from ictalens.eeg.formats.column_layout import FEWEST_ROWS
from ictalens.eeg.formats.column_roles import COUNT, STEADY_SHARE, TIME
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.limits import DAY_S
from ictalens.eeg.recording import Samples
from ictalens.errors import TooLargeError, UnreadableFileError

#: The fraction by which times may miss the stated rate: less than lies between 250 and 256 Hz.
_PACE_TOLERANCE = 0.0225
#: A longer step is a pause, and no part of the column's pace.
_LONGEST_BURST_S = 2
_STAMP_EVERY_S = 2
_MOST_STAMPS = 1_000_000
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_EPOCH = datetime(1970, 1, 1)


def clock_seconds(cell: str) -> float:
    """Return a clock's reading in seconds: since 1970 if it has an ISO date, else since midnight; NaN if unreadable."""
    if moment := dated_time(cell):
        return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
    time = re.search(r"(?<![\d:])(\d\d?):(\d\d):(\d{1,6}(?:[.,]\d+)?)", cell)
    return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3].replace(",", ".")) if time else np.nan


def dated_time(cell: str) -> datetime | None:
    """Return the date and time in a cell, or None if it gives no date in ISO form."""
    if cell[4:5] in ("-", "/"):
        with suppress(ValueError):
            return datetime.fromisoformat(cell.replace("/", "-"))
    return None


class ColumnClock:
    """Follows one column through the file, and adds its stamps to a header: a few regular ones, and every jump."""

    def __init__(self, column: int, unit_s: float, wraps: bool, header: HeaderInfo, rate_hz: float) -> None:
        self._column, self._unit_s, self._wraps = column, unit_s, wraps
        self._header, self._rate_hz = header, rate_hz
        self._samples = 0
        # The last readable row: its number, its value, and its time after the first sample.
        self._last: tuple[int, float, float] | None = None

    def follow(self, block: Samples) -> None:
        """Take in the next rows, of shape (rows, columns)."""
        values = block[:, self._column]
        is_readable = np.isfinite(values)
        if self._header.start_time:
            is_readable &= values > 2 * DAY_S  # a time without its date cannot be compared with the others
        samples, values = self._samples + np.flatnonzero(is_readable), values[is_readable]
        self._samples += len(block)
        if not len(values):
            return
        is_first = self._last is None
        sample, value, time_s = self._last or (samples[0], values[0], samples[0] / self._rate_hz)
        samples, steps = np.r_[sample, samples], np.diff(values, prepend=value)
        if self._wraps:
            steps = np.where(steps < 0, 1, steps)
        times_s = time_s + np.r_[0, np.cumsum(steps)] * self._unit_s
        lags_s = times_s - samples / self._rate_hz
        if is_first:
            self._header.clock_tolerance_s = max(self._header.clock_tolerance_s, 2 * self._jitter_s(lags_s))
        jumps = np.abs(np.diff(lags_s)) > self._header.clock_tolerance_s
        is_due = np.diff(samples // max(round(_STAMP_EVERY_S * self._rate_hz), 1)) > 0
        kept = np.r_[False, jumps | is_due] | np.r_[jumps, True]
        self._header.resumptions += zip(samples[kept].tolist(), times_s[kept].tolist(), strict=True)
        if len(self._header.resumptions) > _MOST_STAMPS:
            raise TooLargeError(f"The times in column {self._column + 1} jump too often. Remove that column.")
        self._last = int(samples[-1]), float(values[-1]), float(times_s[-1])

    def _jitter_s(self, lags_s: Samples) -> float:
        """Return how far the stamps typically swing about the samples, as they do when rows arrive in bursts."""
        length = min(max(round(_LONGEST_BURST_S * self._rate_hz), 2), max(len(lags_s) // 5, 1))
        return float(np.median(np.ptp(lags_s[: len(lags_s) // length * length].reshape(-1, length), axis=1)))


def choose_clock(
    block: Samples, roles: dict[int, str], written: dict[int, str], header: HeaderInfo, rate_hz: float
) -> ColumnClock | None:
    """Return the clock of the best column of times, or else of sample numbers, and describe it in `header`.

    `written` has the first cell of each column of clock readings. Numbers are preferred to those, as they know neither
    midnight nor summer time. Raise `UnreadableFileError` if there are times and none keep to `rate_hz`.
    """
    header.stamps_are_regular, header.clock_reading = True, "elapsed"
    columns = {column: values[np.isfinite(values)] for column, values in enumerate(block.T) if column in roles}
    moving = [column for column, values in columns.items() if len(values) >= FEWEST_ROWS and np.ptp(values) > 0]
    times = sorted((column for column in moving if roles[column] == TIME), key=lambda column: column in written)
    for column in times:
        for unit_s in (1.0,) if column in written else (*_UNITS_S, 1 / rate_hz):
            if _keeps_pace(columns[column] * unit_s, rate_hz):
                if column in written:
                    _describe_readings(written[column], header)
                return ColumnClock(column, unit_s, False, header, rate_hz)
    for column in times:
        if np.mean((steps := np.diff(columns[column])) >= 0) > STEADY_SHARE:
            raise UnreadableFileError(
                f"Column {column + 1} looks like time, and rises by {steps[steps >= 0].mean():.6g} a sample, "
                f"which does not fit {rate_hz:g} Hz. Check the rate."
            )
    for column in moving:
        if roles[column] == COUNT and np.mean(np.diff(columns[column]) == 1) > STEADY_SHARE:
            return ColumnClock(column, 1 / rate_hz, True, header, rate_hz)
    return None


def _describe_readings(first: str, header: HeaderInfo) -> None:
    """Set in `header` what a column of clock readings counts, and the start time if the `first` has a date."""
    if start := dated_time(first):
        header.start_time = start.replace(tzinfo=None)
        header.clock_reading = "elapsed" if start.tzinfo else "date and time"
    else:
        header.clock_reading = "time of day"


def _keeps_pace(times_s: Samples, rate_hz: float) -> bool:
    """Return whether times rise as the rate implies, over most stretches or over all that is no pause."""
    stretch = max(min(len(times_s) // 4, round(rate_hz)), 1)
    if abs(np.median(times_s[stretch:] - times_s[:-stretch]) * rate_hz / stretch - 1) <= _PACE_TOLERANCE:
        return True
    steps_s = np.diff(times_s)
    steps_s = steps_s[np.abs(steps_s) <= _LONGEST_BURST_S]
    if not len(steps_s):
        return False
    # Where rows arrive in bursts, the first and last stamps are each uncertain by one.
    burst_s = np.sort(steps_s)[-min(FEWEST_ROWS, len(steps_s))] - steps_s.mean()
    expected_s = len(steps_s) / rate_hz
    return bool(abs(steps_s.sum() - expected_s) <= _PACE_TOLERANCE * expected_s + max(burst_s, 0))
