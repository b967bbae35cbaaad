"""Finding a recording's gaps from its time stamps, each of which pairs a stored record with a reading of a clock.

The samples are trusted and the clock is not. A clock drifts against the amplifier's, jitters, is set back, passes
midnight and changes for summer time, and none of that is a gap. Only a step forward that has no such cause is one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ictalens.eeg import limits
from ictalens.eeg.clock import elapsed_s, wall_time
from ictalens.eeg.description import Segment
from ictalens.eeg.recording import Samples

#: What stamps count: time since the start, the wall clock with its date, or the wall clock without it.
Reading = Literal["elapsed", "date and time", "time of day"]

_HOUR_S = 3600
#: Two quartz clocks differ by less than this fraction.
_QUARTZ_DRIFT = 2e-4
#: A larger drift, from a misstated rate, must show in most intervals between stamps, and keep within this fraction.
_MOST_DRIFT = 0.05
#: A longer lag between two stamps is a pause, however far apart they are.
_MOST_DRIFT_PER_STAMP_S = 3.0
_FEWEST_FOR_A_PATTERN = 3
_MOST_JITTER_S = 1.0
#: A clock that strays from the samples by less than this is not worth a warning.
_NEGLIGIBLE_S = 0.1
#: A time of day that falls by more than this has passed midnight.
_LONGEST_STEP_BACK_S = 4 * _HOUR_S


@dataclass(frozen=True)
class Clock:
    """What is known about the clock that stamped a recording."""

    reading: Reading
    #: How exact its stamps are. A smaller lag is no gap.
    tolerance_s: float
    #: True if it stamps while recording goes on. False if it stamps only restarts, where any real lag is a pause.
    is_regular: bool
    start_time: datetime | None = None
    time_zone: str | None = None


@dataclass
class Timing:
    """The segments that a recording's stamps give, with a warning for all that was not taken at its word."""

    segments: tuple[Segment, ...] = ()
    #: The record and the size in seconds of each step back that summer time does not explain.
    steps_back: list[tuple[int, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def time_records(stamps: ArrayLike, records: int, record_s: float, clock: Clock) -> Timing:
    """Split `records` stored records, each `record_s` long, into segments at the pauses that their stamps show.

    A stamp is a record's index, and the clock's reading there in seconds after its reading at record 0. Stamps outside
    the records are ignored. Raise `TooLargeError` if they span more than a recording may.
    """
    given = np.asarray(stamps, float).reshape(-1, 2)
    given = given[(given[:, 0] > 0) & (given[:, 0] < records)]
    indexes, readings_s = np.vstack([[0, 0], given[np.lexsort(given.T[::-1])]]).T
    limits.check_duration(max(np.abs(readings_s).max(), records * record_s))
    stored_s = np.diff(indexes) * record_s
    lags_s = np.diff(readings_s) - stored_s
    midnights_s = np.zeros_like(lags_s)
    if clock.reading == "time of day":
        midnights_s = limits.DAY_S * np.maximum(np.ceil((-lags_s - _LONGEST_STEP_BACK_S) / limits.DAY_S), 0)
        lags_s += midnights_s
    drift, jitter_s = _drift_and_jitter(stored_s, lags_s, clock.tolerance_s) if clock.is_regular else (0.0, 0.0)
    quartz_s = np.minimum(_QUARTZ_DRIFT * stored_s, _MOST_DRIFT_PER_STAMP_S if clock.is_regular else 0)
    allowances_s = max(clock.tolerance_s, jitter_s) + quartz_s
    steps_s = lags_s - drift * stored_s

    walk = _Walk(clock, record_s)
    wander_s = lags_s.copy()
    lags_before_s = np.cumsum(lags_s) - lags_s
    for index in _lasting_steps(steps_s, allowances_s, walk):
        step_s = float(steps_s[index])
        wander_s[index] -= step_s
        before_s = indexes[index] * record_s + lags_before_s[index]
        interval = _Interval(
            int(indexes[index + 1]), before_s, stored_s[index] + lags_s[index], step_s, allowances_s[index]
        )
        walk.take(interval)
        if midnights_s[index] and step_s > limits.DAY_S / 2:
            walk.warn(
                "The file's clock has no date. A fall of {} was taken for a pause over midnight",
                limits.DAY_S - step_s,
                interval.record,
            )
    timing = walk.finish(records)
    strayed_s = np.cumsum(wander_s)
    # The median of the last few stamps passes over one that is wrong by itself.
    last_s = float(np.median(strayed_s[-3:] if len(strayed_s) > 10 else strayed_s[-1:])) if len(strayed_s) else 0.0
    if abs(last_s) > max(clock.tolerance_s, jitter_s, _NEGLIGIBLE_S):
        timing.warnings.append(
            f"The file's clock drifts {abs(last_s):.3g} s {'ahead of' if last_s > 0 else 'behind'} its samples "
            f"({abs(last_s) / stored_s.sum():.2%}). That was not taken for gaps: the stated sampling rate was "
            "trusted, so times of day may be off by as much."
        )
    return timing


def segments_from(starts: Sequence[tuple[int, float]], records: int) -> tuple[Segment, ...]:
    """Return the segments into which `records` fall, from each one's first record and start time. None is empty."""
    stops = [first for first, _ in starts[1:]] + [records]
    return tuple(
        Segment(start_s=start_s, first_record=first, records=stop - first)
        for (first, start_s), stop in zip(starts, stops, strict=True)
        if stop > first
    )


def _drift_and_jitter(stored_s: Samples, lags_s: Samples, tolerance_s: float) -> tuple[float, float]:
    """Return the fraction by which a clock steadily gains on the samples, and how far it jitters in seconds.

    No pause makes a clock lose time, so the small losses show how large a gain jitter can explain.
    """
    stored_s, lags_s = stored_s[stored_s > 0], lags_s[stored_s > 0]
    if len(stored_s) < _FEWEST_FOR_A_PATTERN:
        return 0.0, 0.0
    drift = float(np.median(lags_s / stored_s))
    if abs(drift) > _MOST_DRIFT or drift * np.median(stored_s) > _MOST_DRIFT_PER_STAMP_S:
        drift = 0.0
    errors_s = lags_s - drift * stored_s
    losses_s = -errors_s[(errors_s < -tolerance_s / 2) & (errors_s >= -_MOST_JITTER_S) & (errors_s > -stored_s)]
    jitter_s = 2 * float(np.quantile(losses_s, 0.95)) if len(losses_s) >= _FEWEST_FOR_A_PATTERN else 0.0
    agreeing = np.count_nonzero(np.abs(errors_s) <= max(tolerance_s, jitter_s))
    return (drift if agreeing >= max(_FEWEST_FOR_A_PATTERN, len(stored_s) / 2) else 0.0), jitter_s


def _lasting_steps(steps_s: Samples, allowances_s: Samples, walk: "_Walk") -> list[int]:
    """Return the intervals in which the clock stepped, without the pairs of steps that undo each other."""
    lasting: list[int] = []
    for index in np.flatnonzero(np.abs(steps_s) > allowances_s).tolist():
        size_s = abs(steps_s[index])
        is_undone = lasting and abs(steps_s[lasting[-1]] + steps_s[index]) <= allowances_s[index]
        if is_undone and (lasting[-1] == index - 1 or size_s <= _MOST_JITTER_S):
            lasting.pop()
            if size_s > _MOST_JITTER_S:
                walk.warn("A time stamp that is {} out of line with its neighbours was ignored", size_s)
        else:
            lasting.append(index)
    return lasting


@dataclass(frozen=True)
class _Interval:
    """The time between two stamps, in which the clock stepped."""

    #: The record at its end.
    record: int
    #: The clock's reading at its start, and how far the clock moved in it.
    before_s: float
    moved_s: float
    #: The part of that move that the samples and drift do not explain, and how exactly that is known.
    step_s: float
    allowance_s: float


class _Walk:
    """Takes a clock's steps in order, and decides what each one is."""

    def __init__(self, clock: Clock, record_s: float) -> None:
        self._clock, self._record_s = clock, record_s
        self._timing = Timing()
        # Each segment's first record and start time.
        self._starts = [(0, 0.0)]
        # How far summer time has put the clock forward, and how far all else has that is no pause.
        self._summer_s = self._error_s = 0.0
        # For each kind of warning, its first wording and how often it arose.
        self._warnings: dict[str, tuple[str, int]] = {}

    def warn(self, wording: str, size_s: float, record: int | None = None) -> None:
        """Note a warning whose `{}` stands for a length of time. Of each wording, the first is shown with a count."""
        place = "" if record is None else f" (at {self._time_s(record):,.0f} s)"
        first, count = self._warnings.get(wording, (wording.format(f"{abs(size_s):,.6g} s") + place, 0))
        self._warnings[wording] = first, count + 1

    def take(self, interval: _Interval) -> None:
        """Begin a segment if the step is a pause. Otherwise allow for it from here on."""
        record, allowance_s = interval.record, interval.allowance_s
        change_s = self._summer_time_change_s(interval)
        step_s = interval.step_s - change_s
        self._summer_s += change_s
        if change_s:
            way = "forward" if change_s > 0 else "back"
            self.warn(f"The clocks went {way} by {{}} for summer time, which is no gap", change_s, record)
        is_an_hour = abs(abs(step_s) - _HOUR_S) <= max(allowance_s, _MOST_JITTER_S)
        if step_s > allowance_s:
            if is_an_hour and not self._zone_start():
                self.warn(
                    "A gap of {} may instead be the start of summer time. Without the site's time zone and the "
                    "recording's date, it was kept as a gap",
                    step_s,
                    record,
                )
            self._resume(interval, step_s)
        elif step_s < -max(allowance_s, min(_NEGLIGIBLE_S, (interval.moved_s - interval.step_s) / 2)):
            self._error_s += step_s
            if is_an_hour:
                wording = "The file's clock steps back by {}, as when summer time ends. The signal was taken to run on"
            else:
                wording = "The file's clock steps back by {}. The signal was taken to run on: check later times of day"
                self._timing.steps_back.append((record, -step_s))
            self.warn(wording, step_s, record)

    def finish(self, records: int) -> Timing:
        """Return the timing of a recording that ends after `records`."""
        self._timing.segments = segments_from(self._starts, records)
        self._timing.warnings = [
            f"{first}." if count == 1 else f"{first}. This happens {count:,} times."
            for first, count in self._warnings.values()
        ]
        return self._timing

    def _time_s(self, record: int) -> float:
        """Return the time of a record, if it belongs to the latest segment."""
        first, start_s = self._starts[-1]
        return start_s + (record - first) * self._record_s

    def _resume(self, interval: _Interval, pause_s: float) -> None:
        """Begin a segment after a pause: at the clock's time, unless drift would then falsify the pause's length."""
        end_s = self._time_s(interval.record)
        start_s = interval.before_s + interval.moved_s - self._summer_s - self._error_s
        drifted_s = start_s - (end_s + pause_s)
        if abs(drifted_s) > min(pause_s / 2, interval.allowance_s + _QUARTZ_DRIFT * (end_s - self._starts[-1][1])):
            self._error_s += drifted_s
            start_s -= drifted_s
        limits.check_duration(start_s)
        self._starts.append((interval.record, round(float(start_s), 7)))

    def _zone_start(self) -> datetime | None:
        """Return the recording's start time if its zone is known as well."""
        return self._clock.start_time if self._clock.time_zone else None

    def _summer_time_change_s(self, interval: _Interval) -> float:
        """Return by how much the site's clocks went forward in the interval, if the file's clock went with them."""
        start, zone = self._zone_start(), self._clock.time_zone
        if start is None:
            return 0.0
        from_s = interval.before_s - self._summer_s
        to_s = from_s + interval.moved_s - interval.step_s
        limits.check_duration(max(abs(from_s), abs(to_s)))
        # An amplifier's clock may change a little before or after the law says.
        around = wall_time(start, to_s + _HOUR_S, zone) - wall_time(start, from_s - _HOUR_S, zone)
        change_s = round(around.total_seconds() - (to_s - from_s + 2 * _HOUR_S))
        if change_s and math.isclose(interval.step_s, change_s, abs_tol=interval.allowance_s):
            return change_s
        if self._clock.reading == "elapsed":
            return 0.0
        shown = wall_time(start, from_s, zone) + timedelta(seconds=interval.moved_s)
        possible_s = [time_s for time_s in elapsed_s(start, shown, zone) if time_s >= to_s - interval.allowance_s]
        if len(possible_s) > 1:
            self.warn(
                "Recording resumed in the hour that is repeated when summer time ends, so a gap may be {} longer",
                possible_s[1] - possible_s[0],
                interval.record,
            )
        return round(from_s + interval.moved_s - possible_s[0]) if possible_s else 0.0
