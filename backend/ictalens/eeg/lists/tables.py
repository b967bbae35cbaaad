"""Reading event lists that have one row per event: BIDS and SzCORE TSV, and a clinician's own CSV or workbook.

A listing collects the events and warnings for one recording, its target. A column's role is what its heading says it
holds: `onset`, `type` and so on, with `length` for the recording's length and `half` for am or pm.
"""

import re
from collections.abc import Sequence

from ictalens.eeg.limits import DAY_S
from ictalens.eeg.lists.headings import Column, Header, Table, find_header
from ictalens.eeg.lists.listing import ListedEvent, Listing, comparable_name, comparable_path
from ictalens.eeg.lists.times import NumberParser, WrittenTime, parse_time, place_onset
from ictalens.eeg.vocabulary import EventKind, kind_of_seizure_type, kind_of_type, plain_words
from ictalens.errors import InputError

#: A row's cells by their column's role, such as `onset`.
Row = dict[str, str]

_TIMES = ("onset", "end", "duration")
_BACKGROUND = ("bckg", "background")
_NO_VALUE = ("n/a", "na", "nan", "-", "#n/a")
# Lists give whole seconds, so a recording's listed length, and an event's duration and end, may be off by this much.
_RECORDING_TOLERANCE_S = 2
_DURATION_TOLERANCE_S = 1


def read_table(table: Table, listing: Listing, *, decimal_comma_is_likely: bool = False) -> None:
    """Add to `listing` the events that a table gives for its recording. Raise `InputError` naming any bad row."""
    header = _checked_header(table)
    rows = _rows_of_this_recording(rows_of(table, header), listing)
    cells = [row.get(role, "") for row in rows.values() for role in (*_TIMES, "length")]
    numbers = NumberParser(cells, decimal_comma_is_likely=decimal_comma_is_likely)
    reader = _RowReader(header.columns, numbers, listing, list(rows.values()))
    for number, row in rows.items():
        try:
            event = reader.read(row)
        except InputError as error:
            raise InputError(f"Row {number}: {error}.") from None
        if event:
            listing.add(f"Row {number}", event)
    if header.unused:
        listing.warn(f"These columns were not used: {', '.join(header.unused)[:200]}.")


def _checked_header(table: Table) -> Header:
    """Return the table's header. Raise `InputError` if it has none, is ambiguous, or gives times in samples."""
    header = find_header(table)
    if header is None:
        raise InputError(
            "The file is no event list that can be read: no row names a column `onset` or `start`. "
            "Add a header row, such as: onset, duration, type."
        )
    if header.rivals:
        names = " and ".join(repr(column.heading) for column in header.rivals[:2])
        raise InputError(f"Row {header.row + 1}: {names} could both be meant. Keep one of them, and one event a row.")
    if any(column.words & {"sample", "samples"} for role, column in header.columns.items() if role in _TIMES):
        raise InputError(f"Row {header.row + 1}: times in samples cannot be placed. Give seconds or the time of day.")
    return header


def rows_of(table: Table, header: Header) -> dict[int, Row]:
    """Return the data rows keyed by row number from 1, each mapping a role to its cell.

    Empty rows, comments and repeats of the header are skipped. Raise `InputError` for a row with more values than the
    header has names.
    """
    headings, rows = table[header.row], {}
    for number, cells in enumerate(table[header.row + 1 :], header.row + 2):
        if not any(cells) or list(cells) == list(headings) or (cells[0].startswith("# ") and not any(cells[1:])):
            continue
        if any(cells[len(headings) :]):
            raise InputError(f"Row {number} has more values than the header has names. Is a comma or a quote astray?")
        rows[number] = {role: _cell(cells, column.index, role) for role, column in header.columns.items()}
    return rows


def _cell(cells: Sequence[str], index: int, role: str) -> str:
    """Return the text of one cell, which is empty if the cell is absent or marks a missing value.

    The exception is a type of `n/a`, which becomes `note`.
    """
    cell = cells[index] if index < len(cells) else ""
    if cell.lower() in _NO_VALUE:
        return "note" if role == "type" and cell == "n/a" else ""  # BIDS's word for an event of no type
    # An apostrophe is how spreadsheets, and our own exports, keep text from being a formula.
    return re.sub(r"^'(?=[=+\-@\d])", "", cell)


def _rows_of_this_recording(rows: dict[int, Row], listing: Listing) -> dict[int, Row]:
    """Return the rows that belong to the listing's recording, going by any patient and file columns.

    Raise `InputError` if a row does not say whose it is, or if the list has no single entry for the recording.
    """
    target = listing.target
    for role in ("patient", "file"):
        blank = [number for number, row in rows.items() if not row.get(role)]
        if blank and len({row.get(role) for row in rows.values()}) > (2 if role == "patient" else 1):
            raise InputError(f"Row {blank[0]}: the {role} is not given, so the row cannot be placed.")
    patients = {comparable_name(row["patient"]): row["patient"] for row in rows.values() if row.get("patient")}
    is_by_patient = len(patients) > 1 or bool(patients and target.has_namesakes)
    if is_by_patient:
        chosen = comparable_name(target.choose_patient(list(patients.values())))
        rows = {number: row for number, row in rows.items() if comparable_name(row["patient"]) == chosen}
    elif patients and target.patient and comparable_name(target.patient) not in patients:
        listing.warn(f"The list is about {next(iter(patients.values()))}, and the recording is of {target.patient}.")
    if files := {comparable_path(row["file"]): row["file"] for row in rows.values() if row.get("file")}:
        path = comparable_path(target.choose(list(files.values()), patient_is_known=is_by_patient))
        # A row that only names its file says that there was no event in it.
        return {
            number: row
            for number, row in rows.items()
            if comparable_path(row["file"]) == path and any(row.get(role) for role in (*_TIMES, "type", "event"))
        }
    return rows


class _RowReader:
    """Turns the rows of one table into events, adding its warnings to the listing."""

    def __init__(
        self, columns: dict[str, Column], numbers: NumberParser, listing: Listing, rows: Sequence[Row]
    ) -> None:
        self._columns, self._numbers, self._listing = columns, numbers, listing
        self._type_roles = (
            ["verdict"] if "verdict" in columns else [role for role in ("event", "type") if role in columns]
        )
        # A description serves as the type if it ever names a kind of event. A list of seizures needs neither.
        if not self._type_roles and any(kind_of_type(row.get("description", "")) for row in rows):
            self._type_roles = ["description"]
        if rows and not self._type_roles:
            listing.warn("The list has no column for the type of event, so every row was taken for a seizure.")

    def read(self, row: Row) -> ListedEvent | None:
        """Return the event in a row, or None if the row only marks background."""
        recording_s, listed_s = self._listing.target.duration_s, self._numbers.seconds(row.get("length", ""), "s")
        if listed_s and _RECORDING_TOLERANCE_S < abs(listed_s - recording_s) < float("inf"):
            self._listing.warn(f"The list is for a recording of {listed_s:g} s, and this one lasts {recording_s:g} s.")
        if plain_words(row.get("type", "")) in _BACKGROUND:
            return None
        onset_s, is_clock = self._onset(row)
        kind = self._kind(row)
        words = [row[role] for role in ("verdict", "event", "type", "description", "note") if row.get(role)]
        text = ": ".join(word for word in words if plain_words(word) not in (kind, "sz"))
        channels = tuple(filter(None, re.split(r"\s*[,;]\s*", row.get("channels", ""))))
        return ListedEvent(kind, onset_s, self._duration(row, onset_s, is_clock=is_clock), text, channels)

    def _kind(self, row: Row) -> EventKind:
        """Return the kind of a row's event. A doubtful one becomes a note, and makes the listing uncertain."""
        stated = " ".join(row[role] for role in self._type_roles).strip()
        if all(self._columns[role].is_about_seizure for role in self._type_roles):
            kind = kind_of_seizure_type(stated)
        elif stated:
            kind = kind_of_type(stated)
        else:
            raise InputError("the type of event is empty. Write `seizure`, or what else it is")
        if kind is None:
            self._listing.is_certain = False
            self._listing.warn(f"{stated[:40]!r} is not clearly a seizure, and became a note.")
        return kind or "note"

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
        if moment := self._moment(row, "onset", row.get("date", "")):
            return place_onset(moment, cell, self._listing, self._listing.target.times or column.times)
        could_be_clock = row.get("date") and not column.units and re.fullmatch(r"([01]?\d|2[0-3])\.[0-5]\d", cell)
        if (column.times == "clock" or could_be_clock) and self._listing.target.times != "elapsed":
            raise InputError(f"the onset, {cell[:40]!r}, may be meant as a time of day. Write it as 14:05:30")
        return self._seconds(row, "onset"), False

    def _seconds(self, row: Row, role: str) -> float:
        """Return a cell that holds a plain number as seconds, using the unit in the cell or in its heading."""
        column = self._columns[role]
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
        if not lengths:
            self._listing.warn("Some events have no end or duration, and were taken for moments.")
        return lengths[0] if lengths else 0.0

    def _end(self, row: Row, onset_s: float, *, is_clock: bool) -> float:
        """Return a row's end in seconds from the first sample. `is_clock` says that its onset was a time of day."""
        moment = self._moment(row, "end")
        if not moment:
            if is_clock:
                raise InputError(f"the onset is a time of day, and the end, {row['end'][:40]!r}, is not")
            return self._seconds(row, "end")
        if moment.dates or not is_clock:
            times = self._listing.target.times
            if is_clock:
                times = "clock"
            elif parse_time(row["onset"]):
                times = "elapsed"
            return place_onset(moment, row["end"], self._listing, times)[0]
        # Take the occurrence of this time of day that is nearest the onset. That carries an end across midnight,
        # and leaves a mistyped end before its onset, where it is refused.
        period_s = DAY_S / 2 if row.get("half") else DAY_S
        after_s = moment.seconds - (self._listing.target.start_of_day_s or 0) - onset_s
        return onset_s + (after_s + period_s / 2) % period_s - period_s / 2
