"""Lists with a row an event: BIDS and SzCORE TSV, and a clinician's own CSV or workbook."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ictalens.eeg.lists.listing import ListedEvent, Listing, comparable_name
from ictalens.eeg.lists.times import DAY_S, Numbers, place_onset, read_moment, unit_named
from ictalens.eeg.vocabulary import EventKind, kind_of_type, plain_words
from ictalens.errors import InputError

Table = Sequence[Sequence[str]]

_ROWS_ABOVE_HEADER = 50
# Each role takes the first pattern that some heading matches, once units and filler words are gone.
_ROLES = {
    "onset": ["onset|start|begin|beginn|anfang|debut|inizio|inicio|from|von", "time|zeit|uhrzeit|heure|latency|clock"],
    "end": ["end|stop|offset|ende|fin|fine|to|bis|finish"],
    "duration": ["duration|length|dur|dauer|duree|durata|duracion"],
    "type": ["verdict", "eventtype|trial type|type|kind|typ|art|tipo|category|class", "event|label|ereignis"],
    "description": ["description|annotation|text|beschreibung"],
    "note": ["notes?|comments?|remarks?|kommentar|bemerkung|notiz|commentaire|semiology"],
    "channels": ["channels?"],
    "date": ["date|datum|day|data"],
    "file": ["(file|recording|record|edf) ?(name)?|datei"],
    "patient": ["(patient|subject)( id)?"],
    "length": ["recordingduration"],
}
_FILLER = re.compile(r"seizure|sz|eeg|event|ictal|time|in|of|at|clock|elapsed|hh?|mm|ss|anfall")
_BACKGROUND = ("bckg", "background")


@dataclass(frozen=True)
class _Column:
    index: int
    unit: str
    times: str | None
    words: tuple[str, ...]


def find_header(table: Table) -> tuple[int, dict[str, _Column]] | None:
    """The best row to be the header, near the top, with the column that plays each role."""
    candidates = [(number, _columns(row)) for number, row in enumerate(table[:_ROWS_ABOVE_HEADER])]
    return max((each for each in candidates if "onset" in each[1]), key=lambda each: len(each[1]), default=None)


def _columns(row: Sequence[str]) -> dict[str, _Column]:
    headings = []
    for index, cell in enumerate(row):
        words = plain_words(
            re.sub(r"(?i)(?<=[a-z])time\b", " time", cell) if "date" not in cell.lower() else cell
        ).split()
        unit = next((unit for word in words[1:] if (unit := unit_named(word)) and "mm" not in words), "s")
        named = [word for word in words if not unit_named(word) and word not in ("sample", "samples")]
        times = next((word for word in ("clock", "elapsed") if word in words), None)
        core = [word for word in named if not _FILLER.fullmatch(word)] or named[-1:]
        core = ["time"] if "time" in named and all(map(_FILLER.fullmatch, named)) else core
        headings.append((" ".join(core), _Column(index, unit, times, tuple(words))))
    found = {}
    for role, patterns in _ROLES.items():
        matches = (column for pattern in patterns for name, column in headings if re.fullmatch(pattern, name))
        if column := next(matches, None):
            found[role] = column
    return found


def read_table(table: Table, listing: Listing, *, decimal_comma_is_likely: bool = False) -> None:
    header = find_header(table)
    if header is None:
        raise InputError(
            "The file is no event list that can be read: no row names a column `onset` or `start`. "
            "Add a header row, such as: onset, duration, type."
        )
    first, columns = header
    if any(
        {"sample", "samples"} & set(columns[role].words) for role in ("onset", "end", "duration") if role in columns
    ):
        raise InputError(f"Row {first + 1}: times in samples cannot be placed. Give seconds or the time of day.")
    rows = {}
    for number, row in enumerate(table[first + 1 :], first + 2):
        if len(row) > len(table[first]) and any(row[len(table[first]) :]):
            raise InputError(f"Row {number} has more values than the header has names. Is a comma or a quote astray?")
        if any(row) and list(row) != list(table[first]) and not row[0].startswith("#"):
            rows[number] = {role: _cell(row, column.index) for role, column in columns.items()}
    rows = _rows_of_this_recording(rows, columns, listing)
    cells = [row.get(role, "") for row in rows.values() for role in ("onset", "end", "duration", "length")]
    reader = _RowReader(columns, Numbers(cells, decimal_comma_is_likely=decimal_comma_is_likely), listing)
    reader.choose_type_column(list(rows.values()))
    for number, by_role in rows.items():
        try:
            event = reader.read(by_role)
        except InputError as error:
            raise InputError(f"Row {number}: {error}.") from None
        if event:
            listing.add(f"Row {number}", event)


def _cell(row: Sequence[str], index: int) -> str:
    cell = row[index] if index < len(row) else ""
    # An apostrophe is how spreadsheets, and our own exports, keep text from being a formula.
    return "" if cell.lower() in ("n/a", "na", "nan", "-", "#n/a") else re.sub(r"^'(?=[=+\-@\d])", "", cell)


def _rows_of_this_recording(
    rows: dict[int, dict[str, str]], columns: dict[str, _Column], listing: Listing
) -> dict[int, dict[str, str]]:
    role = "file" if "file" in columns else "patient"
    names = list({comparable_name(row[role]): row[role] for row in rows.values() if row.get(role)}.values())
    if len(names) < 2 and (role == "patient" or not names):
        return rows
    if unnamed := next((number for number, row in rows.items() if not row[role]), None):
        raise InputError(f"Row {unnamed}: the {role} is not given, so the row cannot be placed.")
    chosen = listing.target.choose(names)
    return {number: row for number, row in rows.items() if comparable_name(row[role]) == comparable_name(chosen)}


class _RowReader:
    def __init__(self, columns: dict[str, _Column], numbers: Numbers, listing: Listing) -> None:
        self._columns, self._numbers, self._listing = columns, numbers, listing
        self._type_role: str | None = None

    def choose_type_column(self, rows: Sequence[dict[str, str]]) -> None:
        """A list of seizures needs none. A description serves as one if it ever names a kind of event."""
        if "type" in self._columns and "seizure" not in self._columns["type"].words:
            self._type_role = "type"
        elif "type" not in self._columns and any(kind_of_type(row.get("description", "")) for row in rows):
            self._type_role = "description"
        elif rows and "type" not in self._columns:
            self._listing.warn("The list has no column for the type of event, so every row was taken for a seizure.")

    def read(self, row: dict[str, str]) -> ListedEvent | None:
        length_s = self._numbers.seconds(row.get("length", ""), "s")
        if length_s and 2 < abs(length_s - self._listing.target.duration_s) < float("inf"):
            self._listing.warn(
                f"The list is for a recording of {length_s:g} s; this one lasts {self._listing.target.duration_s:g} s."
            )
        if plain_words(row.get("type", "")) in _BACKGROUND:
            return None
        onset_s, is_clock = self._onset(row)
        kind = self._kind(row)
        words = [row[role] for role in ("type", "description", "note") if row.get(role)]
        text = ": ".join(word for word in words if word.lower() not in (kind, "sz"))
        channels = tuple(filter(None, re.split(r"\s*[,;]\s*", row.get("channels", ""))))
        return ListedEvent(kind, onset_s, self._duration(row, onset_s, is_clock=is_clock), text, channels)

    def _kind(self, row: dict[str, str]) -> EventKind:
        if self._type_role is None:
            return "seizure"
        if not row[self._type_role]:
            raise InputError("the type of event is empty. Write `seizure`, or what else it is")
        kind = kind_of_type(row[self._type_role])
        if kind is None:
            self._listing.is_certain = False
            self._listing.warn(f"{row[self._type_role][:40]!r} is not clearly a seizure, and became a note.")
        return kind or "note"

    def _onset(self, row: dict[str, str]) -> tuple[float, bool]:
        cell, column = row["onset"], self._columns["onset"]
        if moment := read_moment(cell, row.get("date", "") if ":" in cell or cell.count(".") == 2 else ""):
            return place_onset(moment, cell, self._listing, self._listing.target.times or column.times)
        return self._seconds(row, "onset"), False

    def _seconds(self, row: dict[str, str], role: str) -> float:
        seconds = self._numbers.seconds(row[role], self._columns[role].unit)
        if seconds is None:
            raise InputError(f"the {role}, {row[role][:40]!r}, is neither seconds nor a time such as 14:05:30")
        return seconds

    def _duration(self, row: dict[str, str], onset_s: float, *, is_clock: bool) -> float:
        lengths = []
        if row.get("duration"):
            moment = read_moment(row["duration"])
            if moment and moment.as_minutes_s is not None and {"hh", "mm"} <= set(self._columns["duration"].words):
                moment = moment._replace(as_minutes_s=None)
            lengths.append((moment.as_minutes_s or moment.seconds) if moment else self._seconds(row, "duration"))
        if row.get("end"):
            lengths.append(self._end(row, onset_s, is_clock=is_clock) - onset_s)
        if lengths and max(lengths) - min(lengths) > 1:
            raise InputError(f"the duration says {lengths[0]:g} s, and the end says {lengths[1]:g} s")
        if not lengths:
            self._listing.warn("Some events have no end or duration, and were taken for moments.")
        return lengths[0] if lengths else 0.0

    def _end(self, row: dict[str, str], onset_s: float, *, is_clock: bool) -> float:
        moment = read_moment(row["end"])
        if not moment:
            if is_clock:
                raise InputError(f"the onset is a time of day, and the end, {row['end'][:40]!r}, is not")
            return self._seconds(row, "end")
        if moment.dates or not is_clock:
            times = "clock" if is_clock else "elapsed" if read_moment(row["onset"]) else self._listing.target.times
            return place_onset(moment, row["end"], self._listing, times)[0]
        # The nearest such time of day, before or after: across midnight, or else a slip that is refused.
        after_s = moment.seconds - (self._listing.target.start_of_day_s or 0) - onset_s
        return onset_s + (after_s + DAY_S / 2) % DAY_S - DAY_S / 2
