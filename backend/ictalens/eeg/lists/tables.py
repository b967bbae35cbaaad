"""Reading event lists that have one row per event: BIDS and SzCORE TSV, and a clinician's own CSV or workbook.

A listing collects the events and warnings for one recording, its target. A column's role is what its heading says it
holds: `onset`, `type` and so on, with `length` for the recording's length and `half` for am or pm.
"""

import re
from collections.abc import Sequence

from ictalens.eeg.lists.headings import Column, Header, Table, choose_columns, find_header, is_comment, unnamed_header
from ictalens.eeg.lists.listing import ListedEvent, Listing, comparable_name, comparable_path, quoted
from ictalens.eeg.lists.row_times import TIMES, Row, TimeReader
from ictalens.eeg.lists.seizures import Entry, add_entries, report_left_out
from ictalens.eeg.lists.writing import SZCORE_COLUMNS
from ictalens.eeg.pairing import MOMENT_S, Claim
from ictalens.eeg.vocabulary import (
    OFFER,
    SEIZURE,
    Label,
    denies_seizure,
    names_end,
    objects_to_seizure,
    plain_words,
    read_label,
    read_seizure_type,
    with_edge,
)
from ictalens.errors import InputError

_BACKGROUND = ("bckg", "background")
_NO_VALUE = ("n/a", "na", "nan", "-", "#n/a")
#: BIDS's word for an event of no type.
_NO_TYPE = "n/a"
#: The TUH corpus's word for all channels.
_NO_CHANNEL = "TERM"
#: Headings of our own exports, of events and of detections. Their rows were decided, whatever their words say.
_EXPORT_HEADINGS = ({"kind", "source", "automatic"}, {"verdict", "cause"})
_WORDED_ROLES = ("event", "type", "description", "note")


def read_table(
    table: Table,
    listing: Listing,
    *,
    decimal_comma_is_likely: bool = False,
    header: Header | None = None,
    is_tsv: bool = False,
) -> None:
    """Add to `listing` the events that a table gives for its recording. Raise `InputError` naming a bad seizure's row.

    `header` is looked for in the table, unless it is given.
    """
    header = header or find_header(table) or unnamed_header(table)
    choices = listing.target.columns
    is_bids = (
        is_tsv and not (any(choices[:2]) or {"start", "end", "duration"} & set(choices)) and _is_bids(table, header)
    )
    _choose_columns(header, ("start", "duration", *choices[2:]) if is_bids else choices, is_bids=is_bids)
    rows, faults = _rows_and_faults(table, header)
    rows = _rows_of_this_recording(rows, listing)
    times = TimeReader(header, list(rows.values()), listing, decimal_comma_is_likely=decimal_comma_is_likely)
    labels = _LabelReader(header, list(rows.values()), listing)
    for cells in table[: max(header.row, 0)]:
        if cells and (stated := re.fullmatch(r"# duration = (.*)", cells[0])):  # the TUH corpus's
            times.check_length(stated[1])
    entries = []
    for number, row in rows.items():
        label = SEIZURE
        try:
            label = labels.read(row)
            times.check_length(row.get("length", ""))
            if not labels.is_background(row):
                event = ListedEvent("note", *times.read(row), labels.text(row, label), _channels(row))
                entries.append(Entry(f"Row {number}", label, event))
        except InputError as error:
            if label.kind == "seizure":
                raise InputError(f"Row {number}: {error}.") from None
            faults.append((f"Row {number}: {error}.", label.kind is None))
    has_background = any(map(labels.is_background, rows.values()))
    # Among bare marks, one that is not understood may be the end of a seizure, which is then no mere moment.
    may_hide_ends = all(event.duration_s <= MOMENT_S for _, _, event in entries) and any(
        label == Label(None) for _, label, _ in entries
    )
    add_entries(
        _with_unknown_offered(
            _with_ends(entries) if may_hide_ends else entries, listing, has_background=has_background
        ),
        listing,
        shortest_seizure_s=2 * MOMENT_S if may_hide_ends else 0,
        may_start_early=is_bids,
    )
    report_left_out(faults, listing)
    if any(event.kind == "seizure" and not event.duration_s for event in listing.events):
        listing.warn("Some seizures have no end or duration, and were taken for moments.")
    if (rows or faults) and not (listing.events or has_background):
        listing.doubt("No row of the list could be used.")
    if header.guess and not any(choices):
        listing.warn(header.guess)
    if header.unused:
        listing.warn(f"These columns were not used: {', '.join(header.unused)[:200]}.")


def _is_bids(table: Table, header: Header) -> bool:
    """Return whether a tab-separated table begins as BIDS requires: with `onset` and `duration`, which are numbers."""
    headings = [column.heading for column in header.all_columns[:2]]
    rows = (cells for cells in table[header.row + 1 :] if cells and not is_comment(cells))
    return headings == ["onset", "duration"] and not any(":" in cells[0] for cells in rows)


def _choose_columns(header: Header, choices: Sequence[str], *, is_bids: bool) -> None:
    """Settle the columns' roles by the user's choices, or by BIDS. Raise `InputError` if a time is unclear."""
    choose_columns(header, choices)
    if "onset" not in header.columns:
        raise InputError(
            "The file is no event list that can be read: no row names a column `onset` or `start`. "
            "Add a header row, such as: onset, duration, type. Or say which column is which."
        )
    has_seconds = any(not header.columns[role].counts_samples for role in ("end", "duration") if role in header.columns)
    for role in ("end", "duration", "date"):
        column = header.columns.get(role)
        is_chosen = column is not None and any(choices[column.index : column.index + 1])
        if column and not is_chosen and (is_bids or (has_seconds and column.counts_samples)):
            del header.columns[role]
    header.note_unused()
    if header.rivals and not is_bids:
        names = " and ".join(repr(column.heading) for column in header.rivals[:2])
        raise InputError(f"Row {header.row + 1}: {names} could both be meant. Keep one of them, and one event a row.")


def _channels(row: Row) -> tuple[str, ...]:
    """Return the channels that a row names."""
    return tuple(name for name in re.split(r"\s*[,;]\s*", row.get("channels", "")) if name not in ("", _NO_CHANNEL))


def _with_ends(entries: Sequence[Entry]) -> list[Entry]:
    """Return the entries with each unknown mark such as "over" made the doubtful end of the seizure before it.

    A list that names its seizures' ends is left as it is.
    """
    result, is_open = list(entries), False
    if not any(entry.label.edge == "end" for entry in entries):
        for index, entry in sorted(enumerate(entries), key=lambda item: item[1].event.onset_s):
            if is_open and entry.label == Label(None) and names_end(entry.event.text):
                result[index], is_open = entry._replace(label=Label(None, Claim.MENTION, "end")), False
            is_open = is_open or entry.label.claim is not None
    return result


def _with_unknown_offered(entries: Sequence[Entry], listing: Listing, *, has_background: bool) -> list[Entry]:
    """Return the entries with each of an unknown type made an offer if it lasts, as a seizure would.

    An unknown moment, such as a trigger, stays a note. It leaves the list in doubt unless other rows show that the list
    gives lengths to what lasts, or says that the rest is background.
    """
    decided = [
        entry._replace(label=OFFER) if entry.label == Label(None) and entry.event.duration_s > MOMENT_S else entry
        for entry in entries
    ]
    if unknown := [entry.event.text for entry in decided if entry.label == Label(None)]:
        gives_lengths = any(label.kind and (event.duration_s > MOMENT_S or label.edge) for _, label, event in entries)
        warn = listing.warn if gives_lengths or has_background else listing.doubt
        warn(f"These types are not known, and became notes: {quoted(unknown)}.")
    return decided


def rows_of(table: Table, header: Header) -> dict[int, Row]:
    """Return the data rows keyed by row number from 1, each mapping a role to its cell.

    The cells that have no role are joined under `other`, and those of them that speak against a seizure also under
    `objection`. Empty rows, comments and repeats of the header are skipped.
    Raise `InputError` for a row with more values than the header has names, unless it is plainly no seizure.
    """
    return _rows_and_faults(table, header)[0]


def _rows_and_faults(table: Table, header: Header) -> tuple[dict[int, Row], list[tuple[str, bool]]]:
    """Return what `rows_of` does, and the rows that it left out, as `report_left_out` takes them."""
    headings = (
        list(table[header.row])
        if header.row >= 0 and not header.all_columns
        else [column.heading for column in header.all_columns]
    )
    rows, faults, others = {}, [], header.others
    body = table[header.row + 1 :]
    ticked = [column for column in others if any(column.ticks(_other_cell(cells, column)) for cells in body)]
    for number, cells in enumerate(body, header.row + 2):
        if not any(cells) or list(cells) == headings or is_comment(cells):
            continue
        row = {role: _cell(cells, column.index, role) for role, column in header.columns.items()}
        if any(cells[len(headings) :]):
            fault = f"Row {number} has more values than the header has names. Is a comma or a quote astray?"
            is_known = read_label(row.get("type") or row.get("event", "")).kind
            if not is_known or any(read_label(cell).claim is not None for cell in cells):
                raise InputError(fault)
            faults.append((fault, False))
        else:
            spare = {column: cell for column in others if (cell := _other_cell(cells, column))}
            objections = [f"{column.heading} = {cell}" for column, cell in spare.items() if column.objects(cell)]
            objections += [f"{column.heading} is empty" for column in ticked if column not in spare]
            rows[number] = row | {"other": ", ".join(spare.values()), "objection": ", ".join(objections)}
    return rows, faults


def _cell(cells: Sequence[str], index: int, role: str) -> str:
    """Return the text of one cell, which is empty if the cell is absent or marks a missing value.

    The exception is a type of `n/a`, which stays.
    """
    cell = cells[index] if index < len(cells) else ""
    if cell.lower() in _NO_VALUE or (role in TIMES and cell == "None"):
        return cell if role == "type" and cell == _NO_TYPE else ""
    # An apostrophe is how spreadsheets, and our own exports, keep text from being a formula.
    return re.sub(r"^'(?=[=+\-@\d])", "", cell)


def _other_cell(cells: Sequence[str], column: Column) -> str:
    """Return the cell of a column that has no role; or nothing if it only numbers seizures, as under "Seizure"."""
    cell = _cell(cells, column.index, "other")
    return "" if column.is_about_seizure and len(column.words) == 1 and re.fullmatch(r"[1-9]\d*", cell) else cell


def _rows_of_this_recording(rows: dict[int, Row], listing: Listing) -> dict[int, Row]:
    """Return the rows that belong to the listing's recording, going by any patient and file columns.

    Raise `InputError` if a row does not say whose it is, or if the list has no single entry for the recording.
    """
    target = listing.target
    if target.rows:
        return {number: rows[number] for number in target.rows}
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
            if comparable_path(row["file"]) == path and any(row.get(role) for role in (*TIMES, "type", "event"))
        }
    return rows


class _LabelReader:
    """Reads what the rows of one table say that their events are."""

    def __init__(self, header: Header, rows: Sequence[Row], listing: Listing) -> None:
        self._columns = columns = header.columns
        self._type_roles = (
            ["verdict"] if "verdict" in columns else [role for role in ("event", "type") if role in columns]
        )
        # Beside "Seizure start", a description only describes, unless it names kinds of event.
        names_kinds = any(read_label(row.get("description", "")).kind for row in rows)
        has_descriptions = any(row.get("description") for row in rows)
        if not self._type_roles and has_descriptions and (names_kinds or not columns["onset"].is_about_seizure):
            self._type_roles = ["description"]
        self._has_types = any(row[role] for row in rows for role in self._type_roles)
        headings = {column.heading for column in header.all_columns}
        is_szcore = headings == set(SZCORE_COLUMNS)
        self._is_decided = is_szcore or any(own <= headings for own in _EXPORT_HEADINGS)
        if is_szcore and any(row["objection"] and read_label(row.get("type", "")).kind == "seizure" for row in rows):
            listing.warn("Some seizures have a low confidence. They count, as they do in the SzCORE benchmark.")
        self._has_others = any(row["other"] for row in rows)
        if rows and not self._type_roles:
            outcome = "so its rows are offers" if self._has_others else "so every row was taken for a seizure"
            listing.warn(f"The list has no column for the type of event, {outcome}.")
        if "verdict" not in columns and any(row.get("detector") for row in rows):
            listing.warn("The list is a detector's output, so its seizures are offers.")

    def is_background(self, row: Row) -> bool:
        """Return whether a row only says that nothing happened."""
        return plain_words(" ".join(row[role] for role in self._type_roles)) in _BACKGROUND or (
            plain_words(row.get("type", "")) in _BACKGROUND and not row.get("event")
        )

    def read(self, row: Row) -> Label:
        """Return what a row's event is. Raise `InputError` if nothing says so where something should."""
        label = self._stated(row)
        if not self._is_decided:
            label = self._qualified(label, row)
        if label.kind == "seizure" and row.get("detector") and "verdict" not in self._columns:
            return label._replace(kind=None)
        if label.claim is None and label.kind in (None, "note") and "verdict" not in self._columns:
            # The type may be only "comment", with the seizure in the words beside it.
            remarks = (read_label(row.get(role, "")) for role in ("description", "note", "other"))
            mention = next((remark for remark in remarks if remark.claim is not None), None)
            if (
                mention
                and not self.is_background(row)
                and not any(denies_seizure(row[role]) for role in self._type_roles)
            ):
                return mention._replace(kind=None)
        return label

    def _qualified(self, label: Label, row: Row) -> Label:
        """Return a label as the row's other cells leave it: they may make a seizure a start, an end or an offer."""
        cells = [row[role] for role in _WORDED_ROLES if row.get(role)]
        if label == Label(None) and row.get("verdict") and any(read_label(cell).claim is not None for cell in cells):
            label = OFFER
        if label.claim is None:
            return label
        for cell in (*cells, *row["other"].split(", ")):
            label = with_edge(label, cell)
        return label._replace(kind=None) if row["objection"] or any(map(objects_to_seizure, cells)) else label

    def _stated(self, row: Row) -> Label:
        """Return what a row's type says, or its lack of one."""
        if not self._type_roles:
            return OFFER if self._has_others or denies_seizure(row.get("note", "")) else SEIZURE
        if self.is_background(row):
            return Label("note")
        cells = [row[role] for role in self._type_roles if row[role] not in ("", _NO_TYPE)]
        if all(self._columns[role].is_about_seizure for role in self._type_roles):
            return read_seizure_type(" ".join(cells))
        if len(cells) > 1 and read_label(cells[0]) == SEIZURE:
            return label if (label := read_seizure_type(cells[1])).claim is not None else OFFER
        if cells:
            return read_label(" ".join(cells))
        if (remark := read_label(row.get("description") or row.get("note", ""))).kind not in (None, "seizure"):
            return remark
        if row.get("type") == _NO_TYPE:
            is_moment = not row.get("end") and re.fullmatch(r"|0(\.\d*)?|1(\.0*)?", row.get("duration", ""))
            return Label("note" if is_moment else None)
        if self._has_types:
            is_timed = any(re.match(r"\W*\d", row.get(role, "")) for role in TIMES)
            return Label(None if is_timed else "note")  # a footer, or a row of units
        raise InputError("the type of event is empty. Write `seizure`, or what else it is")

    def text(self, row: Row, label: Label) -> str:
        """Return the words of a row that its kind does not already say. An offer keeps all, to be decided by."""
        roles = ["verdict", *_WORDED_ROLES]
        if label.kind is None and (not self._type_roles or read_label(row["other"]).claim is not None):
            roles.append("other")
        elif label.kind is None and label.claim is not None:
            roles.append("objection")
        needless = (label.kind, "sz") if label.kind and not label.edge else ("note",)
        return ": ".join(
            row[role]
            for role in roles
            if row.get(role, _NO_TYPE) not in ("", _NO_TYPE) and plain_words(row[role]) not in needless
        )
