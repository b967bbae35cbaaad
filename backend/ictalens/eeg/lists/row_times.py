"""Reading the onset and duration in each row of an event list: seconds, samples, or the time of day."""

import re
from collections.abc import Sequence

from ictalens.eeg.limits import DAY_S
from ictalens.eeg.lists.headings import Header
from ictalens.eeg.lists.listing import Listing
from ictalens.eeg.lists.times import NumberParser, WrittenTime, parse_time, place_onset, readings
from ictalens.errors import InputError

#: A row's cells by their column's role, such as `onset`.
Row = dict[str, str]

TIMES = ("onset", "end", "duration")
# Lists give whole seconds, so a recording's listed length, and an event's duration and end, may be off by this much.
_RECORDING_TOLERANCE_S = 2
_DURATION_TOLERANCE_S = 1


class TimeReader:
    """Reads the times in the rows of one table, adding its warnings to the listing."""

    def __init__(self, header: Header, rows: Sequence[Row], listing: Listing, *, decimal_comma_is_likely: bool) -> None:
        self._columns, self._listing = header.columns, listing
        cells = [row.get(role, "") for row in rows for role in (*TIMES, "length")]
        self._numbers = NumberParser(cells, decimal_comma_is_likely=decimal_comma_is_likely)
        #: EEGLAB, whose onsets are called latencies, counts samples from 1.
        self._first_sample = 1 if self._columns["onset"].name == "latency" else 0
        self._sample_roles = self._find_sample_roles(header, rows)
        if self._sample_roles and not listing.target.rate_hz:
            raise InputError(
                "Times in samples cannot be placed here, since no single sampling rate is known. "
                "Give seconds or the time of day."
            )
        if self._sample_roles:
            rate_hz = listing.target.rate_hz
            listing.warn(f"Times were read as samples at {rate_hz:g} Hz, counted from {self._first_sample}.")

    def _find_sample_roles(self, header: Header, rows: Sequence[Row]) -> set[str]:
        """Return the roles whose columns count samples. Raise `InputError` if that cannot be told."""
        times, onset = self._listing.target.times, self._columns["onset"]
        columns = {role: self._columns[role] for role in TIMES if role in self._columns}
        stated = {role for role, column in columns.items() if column.counts_samples}
        unstated = {role for role, column in columns.items() if role not in stated and not column.units}
        if times:
            return stated | unstated if times == "samples" else stated
        if onset.name == "latency" and "onset" in unstated and self._latencies_are_samples(header, rows):
            return stated | unstated
        if "onset" in stated and unstated and self._listing.target.rate_hz:
            raise InputError(
                f"The onset is in samples, and {columns[min(unstated)].heading!r} has no unit. "
                "Add (s) or (samples) to that heading, or state `times=samples`."
            )
        return stated

    def _latencies_are_samples(self, header: Header, rows: Sequence[Row]) -> bool:
        """Return whether latencies with no unit count samples. EEGLAB exports those, or on request seconds.

        Raise `InputError` if they could be either.
        """
        cells = [row["onset"] for row in rows if row["onset"]]
        if not cells or any(":" in cell for cell in cells):
            return False
        latencies = [self._numbers.seconds(cell, "s") or 0 for cell in cells]
        is_eeglab = any(column.name in ("urevent", "number") for column in header.all_columns)
        are_whole = all(latency % 0.5 == 0 for latency in latencies)  # a boundary lies between two samples
        if (is_eeglab and are_whole) or not self._listing.target.holds(max(latencies)):
            return True
        raise InputError(
            "The latencies could be seconds or samples. Add (s) or (samples) to the headings, "
            "or state `times=elapsed` or `times=samples`."
        )

    def check_length(self, cell: str) -> None:
        """Warn if the length that the list gives for its recording is not this recording's."""
        recording_s, listed_s = self._listing.target.duration_s, self._numbers.seconds(cell, "s")
        if listed_s and _RECORDING_TOLERANCE_S < abs(listed_s - recording_s) < float("inf"):
            self._listing.warn(f"The list is for a recording of {listed_s:g} s, and this one lasts {recording_s:g} s.")

    def read(self, row: Row) -> tuple[float, float]:
        """Return a row's onset, in seconds from the first sample, and its duration."""
        onset_s, is_clock = self._onset(row)
        return onset_s, self._duration(row, onset_s, is_clock=is_clock)

    def _moment(self, row: Row, role: str, date: str = "") -> WrittenTime | None:
        """Parse a row's `onset` or `end` as a time such as 14:05:30; return None if it is not written as one."""
        cell = row[role]
        if self._columns["onset"].times == "clock":
            cell = re.sub(r"^(\d\d?)[.h](\d\d)$", r"\1:\2", cell)
        if role == "onset" and not cell.lower().endswith("m"):
            cell = f"{cell} {row.get('half', '')}".strip()
        return parse_time(cell, date)

    def _onset(self, row: Row) -> tuple[float, bool]:
        """Return a row's onset in seconds from the first sample, and whether it was written as a time of day."""
        cell, column = row["onset"], self._columns["onset"]
        if "onset" in self._sample_roles:
            return self._seconds(row, "onset"), False
        if moment := self._moment(row, "onset", row.get("date", "")):
            return place_onset(moment, cell, self._listing, self._listing.target.times or column.times)
        could_be_clock = row.get("date") and not column.units and re.fullmatch(r"([01]?\d|2[0-3])\.[0-5]\d", cell)
        if (column.times == "clock" or could_be_clock) and self._listing.target.times != "elapsed":
            raise InputError(f"the onset, {cell[:40]!r}, may be meant as a time of day. Write it as 14:05:30")
        return self._seconds(row, "onset"), False

    def _seconds(self, row: Row, role: str) -> float:
        """Return a cell that holds a plain number as seconds, using the unit in the cell or in its heading."""
        column, target = self._columns[role], self._listing.target
        if role in self._sample_roles and target.rate_hz:
            if row[role][-1:].isalpha() or (count := self._numbers.seconds(row[role], "s")) is None:
                raise InputError(f"the {role}, {row[role][:40]!r}, is no number of samples")
            if role == "duration":
                return count / target.rate_hz
            return target.after_gaps((count - self._first_sample) / target.rate_hz)
        if len(column.units) > 1 or "mm" in column.words:
            raise InputError(f"the {role}, {row[role][:40]!r}, is not written as {column.heading!r} says")
        seconds = self._numbers.seconds(row[role], column.units[0] if column.units else "s")
        if seconds is None:
            raise InputError(f"the {role}, {row[role][:40]!r}, is neither seconds nor a time such as 14:05:30")
        return seconds

    def _duration(self, row: Row, onset_s: float, *, is_clock: bool) -> float:
        """Return a row's duration in seconds, from its duration or its end; 0 if it has neither.

        A duration such as `1:30` is minutes and seconds, unless the heading says hours. Raise `InputError` if the row
        has both a duration and an end, and they disagree by over a second.
        """
        lengths = []
        if row.get("duration"):
            words = self._columns["duration"].words
            if not (moment := parse_time(row["duration"])):
                lengths.append(self._seconds(row, "duration"))
            elif words & {"h", "hh"} and "ss" not in words:
                lengths.append(moment.seconds)
            else:
                lengths.append(moment.as_minutes_s or moment.seconds)
        if row.get("end"):
            lengths.append(self._end(row, onset_s, is_clock=is_clock) - onset_s)
        if lengths and max(lengths) - min(lengths) > _DURATION_TOLERANCE_S:
            raise InputError(f"the duration says {lengths[0]:g} s, and the end says {lengths[1]:g} s")
        return lengths[0] if lengths else 0.0

    def _end(self, row: Row, onset_s: float, *, is_clock: bool) -> float:
        """Return a row's end in seconds from the first sample. `is_clock` says that its onset was a time of day."""
        moment = self._moment(row, "end")
        if not moment:
            if is_clock:
                raise InputError(f"the onset is a time of day, and the end, {row['end'][:40]!r}, is not")
            return self._seconds(row, "end")
        if not is_clock or (moment.dates and not self._listing.target.known_start):
            times = self._listing.target.times
            if is_clock:
                times = "clock"
            elif parse_time(row["onset"]):
                times = "elapsed"
            return place_onset(moment, row["end"], self._listing, times)[0]
        return self._clock_end(moment, onset_s, period_s=DAY_S / 2 if row.get("half") else DAY_S)

    def _clock_end(self, moment: WrittenTime, onset_s: float, *, period_s: float) -> float:
        """Return the occurrence of an end's time of day that is nearest the onset, in seconds from the first sample.

        That carries an end across midnight, and leaves a mistyped end before its onset, where it is refused.
        """
        target = self._listing.target
        if moment.dates and target.known_start:
            days = [(day - target.known_start.date()).days for day in moment.dates]
            day = min(days, key=lambda day: abs(day * DAY_S - onset_s))
        else:
            after_s = moment.seconds - (target.start_of_day_s or 0) - onset_s
            moment, day = moment._replace(seconds=moment.seconds - round(after_s / period_s) * period_s), 0
        if not (ends_s := readings(moment, day, self._listing)):
            raise InputError(f"the end does not exist on the night that the clocks go forward in {target.time_zone}")
        later_s = [end_s for end_s in ends_s if end_s >= onset_s]
        if len(list(filter(target.holds, later_s))) > 1:
            self._listing.warn(
                f"An end is ambiguous, since the clocks go back in {target.time_zone}. The earlier was used."
            )
        return (later_s or ends_s)[0]
