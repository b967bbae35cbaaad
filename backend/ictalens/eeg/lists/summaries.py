"""The text lists of the CHB-MIT and Siena databases. Each covers all of one patient's recordings."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ictalens.eeg.lists.listing import ListedEvent, Listing
from ictalens.eeg.lists.times import DAY_S, read_moment
from ictalens.errors import InputError

_LINES = {
    "name": r"file name",
    "start": r"(file|registration) start time",
    "end": r"(file|registration) end time",
    "count": r"number of seizures in file",
    "onset": r"(seizure\s*\d*\s*)?start time",
    "offset": r"(seizure\s*\d*\s*)?end time",
}


class _Value(NamedTuple):
    line: int
    text: str


@dataclass
class _Entry:
    facts: dict[str, _Value] = field(default_factory=dict)
    onsets: list[_Value] = field(default_factory=list)
    offsets: list[_Value] = field(default_factory=list)

    def clock_s(self, fact: str) -> float | None:
        moment = read_moment(self.facts[fact].text) if fact in self.facts else None
        return moment.seconds if moment else None

    @property
    def duration_s(self) -> float | None:
        start_s, end_s = self.clock_s("start"), self.clock_s("end")
        return None if start_s is None or end_s is None else (end_s - start_s) % DAY_S


def looks_like_summary(text: str) -> bool:
    return re.search(r"^\s*file name\s*:", text, re.IGNORECASE | re.MULTILINE) is not None and bool(
        re.search(r"^\s*(registration start time|number of seizures in file)\s*:", text, re.IGNORECASE | re.MULTILINE)
    )


def names_in_summary(text: str) -> list[str]:
    """The recordings that it gives seizures for."""
    return [name for name, entry in _entries(text).items() if entry.onsets and "name" in entry.facts]


def read_summary(text: str, listing: Listing) -> None:
    entries = _entries(text)
    name = listing.target.choose(list(entries), {name: entry.duration_s for name, entry in entries.items()})
    entry = entries[name]
    count = entry.facts.get("count", _Value(entry.facts["name"].line, str(len(entry.onsets))))
    if not count.text == str(len(entry.onsets)) == str(len(entry.offsets)):
        raise InputError(
            f"Line {count.line}: {name} should have {count.text} seizure(s), and has {len(entry.onsets)} "
            f"start(s) and {len(entry.offsets)} end(s)."
        )
    for onset, offset in zip(entry.onsets, entry.offsets, strict=True):
        onset_s, end_s = (_seconds(value, entry, listing) for value in (onset, offset))
        where = f"Line {offset.line if listing.target.holds(onset_s) else onset.line}"
        listing.add(where, ListedEvent("seizure", onset_s, end_s - onset_s))


def _entries(text: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    entry = _Entry()
    for number, line in enumerate(text.split("\n"), 1):
        key, _, rest = (part.strip() for part in line.partition(":"))
        fact = next(
            (fact for fact, pattern in _LINES.items() if re.fullmatch(pattern, " ".join(key.lower().split()))), None
        )
        if fact == "name":
            entry = entries.setdefault(rest, _Entry())
        if fact in ("onset", "offset"):
            (entry.onsets if fact == "onset" else entry.offsets).append(_Value(number, rest))
        elif fact:
            entry.facts.setdefault(fact, _Value(number, rest))
    return entries


def _seconds(value: _Value, entry: _Entry, listing: Listing) -> float:
    """CHB-MIT gives seconds. Siena gives the time of day, beside that of the recording's start."""
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*(seconds?|secs?|s)", value.text, re.IGNORECASE | re.ASCII):
        return float(match[1])
    moment = read_moment(value.text)
    if moment is None:
        raise InputError(f"Line {value.line}: {value.text[:60]!r} is not one time, such as 19.58.36 or 2996 seconds.")
    target = listing.target
    listed_s, own_s = entry.clock_s("start"), target.start_of_day_s
    start_s = own_s if target.clock_start or listed_s is None else listed_s
    if start_s is None:
        raise InputError(
            f"Line {value.line}: neither the list nor the recording says when it began. State `clock_start`."
        )
    seconds = (moment.seconds - start_s) % DAY_S
    if own_s is not None and abs((own_s - start_s + DAY_S / 2) % DAY_S - DAY_S / 2) > 1:
        if target.holds(other_s := (moment.seconds - own_s) % DAY_S):
            raise InputError(
                f"Line {value.line}: {value.text} is at {seconds:g} s by the list's start time, and at {other_s:g} s "
                "by the recording's own. State the right start as `clock_start`."
            )
        listing.warn("The recording's start time differs from the list's. The list's was used.")
    return seconds
