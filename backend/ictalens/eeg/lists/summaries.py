"""Reading the seizure summaries of the CHB-MIT and Siena databases. One file covers all of a patient's recordings.

A listing collects the events and warnings for one of those recordings, its target.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ictalens.eeg.limits import DAY_S
from ictalens.eeg.lists.listing import ListedEvent, Listing
from ictalens.eeg.lists.seizures import Entry, add_entries
from ictalens.eeg.lists.times import parse_time, warn_of_clock_change
from ictalens.eeg.vocabulary import SEIZURE
from ictalens.errors import InputError
from ictalens.words import counted

_FIELD_PATTERNS = {
    "name": r"file name",
    "start": r"(file|registration) start time",
    "end": r"(file|registration) end time",
    "count": r"number of seizures in file",
    "onset": r"(seizure\s*\d*\s*)?start time",
    "offset": r"(seizure\s*\d*\s*)?end time",
}


class _Value(NamedTuple):
    """The text after a line's colon, with the line's number for error messages."""

    line: int
    text: str


@dataclass
class _Entry:
    """What a summary says about one recording: its seizures' onsets and offsets, and its other fields."""

    fields: dict[str, _Value] = field(default_factory=dict)
    onsets: list[_Value] = field(default_factory=list)
    offsets: list[_Value] = field(default_factory=list)

    def clock_s(self, field_name: str) -> float | None:
        """Return the recording's `start` or `end` in seconds since midnight; None if it is missing or unreadable."""
        moment = parse_time(self.fields[field_name].text) if field_name in self.fields else None
        return moment.seconds if moment else None

    @property
    def duration_s(self) -> float | None:
        """Return the recording's length by its listed start and end, taken to be under a day; None if unknown."""
        start_s, end_s = self.clock_s("start"), self.clock_s("end")
        return None if start_s is None or end_s is None else (end_s - start_s) % DAY_S


def looks_like_summary(text: str) -> bool:
    """Return whether the text is a CHB-MIT or Siena summary."""
    return re.search(r"^\s*file name\s*:", text, re.IGNORECASE | re.MULTILINE) is not None and bool(
        re.search(r"^\s*(registration start time|number of seizures in file)\s*:", text, re.IGNORECASE | re.MULTILINE)
    )


def names_in_summary(text: str) -> list[str]:
    """Return the names of the recordings for which a summary lists seizures."""
    return [name for name, entry in _parse_entries(text).items() if entry.onsets and "name" in entry.fields]


def read_summary(text: str, listing: Listing) -> None:
    """Add to `listing` the seizures that a summary gives for its recording. Raise if their count is inconsistent."""
    entries = _parse_entries(text)
    name = listing.target.choose(list(entries), {name: entry.duration_s for name, entry in entries.items()})
    entry = entries[name]
    count = entry.fields.get("count", _Value(entry.fields["name"].line, str(len(entry.onsets))))
    if not count.text == str(len(entry.onsets)) == str(len(entry.offsets)):
        seizures = "1 seizure" if count.text == "1" else f"{count.text} seizures"
        starts, ends = counted(len(entry.onsets), "start", "starts"), counted(len(entry.offsets), "end", "ends")
        raise InputError(f"Line {count.line}: {name} should have {seizures}, and has {starts} and {ends}.")
    seizure_entries = []
    for onset, offset in zip(entry.onsets, entry.offsets, strict=True):
        onset_s, end_s = (_seconds(_one_time(value, listing), entry, listing) for value in (onset, offset))
        where = f"Line {offset.line if listing.target.holds(onset_s) else onset.line}"
        seizure_entries.append(Entry(where, SEIZURE, ListedEvent("seizure", onset_s, end_s - onset_s)))
    add_entries(seizure_entries, listing)


def _one_time(value: _Value, listing: Listing) -> _Value:
    """Return a value without its remark, such as `(CLINICAL ONSET)`. Of two times, it is the electrographic one."""
    pattern = r"([\d.:]+) *\((clinical|electric|electrical|electrographic|eeg)(?: onset| end| offset)?\)[ ;,]*"
    if not re.fullmatch(f"(?:{pattern})+", value.text, re.IGNORECASE):
        return value
    times = re.findall(pattern, value.text.lower())
    if len(times := [time for time in times if time[1] != "clinical"] or times) > 1:
        return value
    listing.warn(f"Line {value.line}: the {times[0][1]} time, {times[0][0]}, was used.")
    return value._replace(text=times[0][0])


def _parse_entries(text: str) -> dict[str, _Entry]:
    """Parse a summary into one entry for each recording, keyed by file name."""
    entries: dict[str, _Entry] = {}
    entry = _Entry()
    for number, line in enumerate(text.split("\n"), 1):
        key, _, rest = (part.strip() for part in line.partition(":"))
        field_name = next(
            (
                field_name
                for field_name, pattern in _FIELD_PATTERNS.items()
                if re.fullmatch(pattern, " ".join(key.lower().split()))
            ),
            None,
        )
        if field_name == "name":
            entry = entries.setdefault(rest, _Entry())
        if field_name in ("onset", "offset"):
            (entry.onsets if field_name == "onset" else entry.offsets).append(_Value(number, rest))
        elif field_name:
            entry.fields.setdefault(field_name, _Value(number, rest))
    return entries


def _seconds(value: _Value, entry: _Entry, listing: Listing) -> float:
    """Return a seizure's onset or offset in seconds from the first sample.

    CHB-MIT gives seconds. Siena gives the time of day, which is counted from the start time in the list unless the user
    stated one. Raise `InputError` if the recording's own start time would place it elsewhere in the recording.
    """
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*(seconds?|secs?|s)", value.text, re.IGNORECASE | re.ASCII):
        return float(match[1])
    moment = parse_time(value.text)
    if moment is None:
        raise InputError(f"Line {value.line}: {value.text[:60]!r} is not one time, such as 19.58.36 or 2996 seconds.")
    target = listing.target
    listed_start_s, recording_start_s = entry.clock_s("start"), target.start_of_day_s
    start_s = recording_start_s if target.clock_start or listed_start_s is None else listed_start_s
    if start_s is None:
        raise InputError(
            f"Line {value.line}: neither the list nor the recording says when it began. State `clock_start`."
        )
    seconds = (moment.seconds - start_s) % DAY_S
    if recording_start_s is not None and abs((recording_start_s - start_s + DAY_S / 2) % DAY_S - DAY_S / 2) > 1:
        if target.holds(other_s := (moment.seconds - recording_start_s) % DAY_S):
            raise InputError(
                f"Line {value.line}: {value.text} is at {seconds:g} s by the list's start time, and at {other_s:g} s "
                "by the recording's own. State the right start as `clock_start`."
            )
        listing.warn("The recording's start time differs from the list's. The list's was used.")
        return seconds
    offsets = target.elapsed(seconds)
    offsets = list(filter(target.holds, offsets)) or offsets[:1]
    if len(offsets) != 1:
        fault = "is ambiguous" if offsets else "does not exist"
        raise InputError(f"Line {value.line}: {value.text} {fault}, since the clocks change in {target.time_zone}.")
    warn_of_clock_change(seconds, offsets[0], listing)
    return offsets[0]
