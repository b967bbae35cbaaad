"""Reading the events of one recording from an event list: CSV, TSV, Excel, a database summary or EDF+.

A seizure that cannot be placed raises an error that names its row. Any other such row is left out with a warning.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from ictalens.eeg.formats.edf_annotations import read_timeline
from ictalens.eeg.formats.edf_header import looks_like_edf, read_header
from ictalens.eeg.limits import DAY_S
from ictalens.eeg.lists.headings import Header, Table, find_header, is_comment, unnamed_header
from ictalens.eeg.lists.layouts import split_text
from ictalens.eeg.lists.listing import Listing, Target, real_start
from ictalens.eeg.lists.row_times import Row
from ictalens.eeg.lists.seizures import add_annotations
from ictalens.eeg.lists.summaries import looks_like_summary, names_in_summary, read_summary
from ictalens.eeg.lists.tables import read_table, rows_of
from ictalens.eeg.lists.times import parse_time, warn_of_clock_change
from ictalens.eeg.lists.workbooks import read_sheets
from ictalens.eeg.text import WINDOWS_CODE_PAGE, decode_text, encoding_of, read_small_file
from ictalens.errors import InputError

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_EXAMPLE_ROWS = 3
_EXAMPLE_CHARACTERS = 40
_MOST_COLUMNS_SHOWN = 64


class ListColumn(NamedTuple):
    """One column of a list, as it is shown to someone who is to say what it holds."""

    heading: str
    #: What its heading says that it holds, such as `onset`; None if that is not understood.
    role: str | None
    examples: list[str]


class DatedRow(NamedTuple):
    """Whose event a row of a list is, and when it began."""

    patient: str
    #: None unless the row gives one date and a time of day on the site's clock.
    onset: datetime | None


def read_event_list(path: Path, target: Target) -> Listing:
    """Return the events that a list file gives for the `target` recording, in whichever format the list is."""
    data = read_small_file(path)
    if looks_like_edf(data):
        return _read_edf(path, target)
    listing = Listing(target)
    if data.startswith(_ZIP_MARK):
        read_table(_sheet(path, target), listing)
        return listing
    if data.startswith(_OLD_OFFICE_MARK):
        raise InputError("This is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    text = decode_text(data)
    if looks_like_summary(text):
        read_summary(text, listing)
        return listing
    table, header, delimiter = split_text(text)
    read_table(table, listing, decimal_comma_is_likely=delimiter == ";", header=header, is_tsv=delimiter == "\t")
    if encoding_of(data) == WINDOWS_CODE_PAGE and not all(event.text.isascii() for event in listing.events):
        listing.warn("The list is not in UTF-8, and was read as Western European text: check its accents.")
    return listing


def recordings_named(path: Path) -> list[str] | None:
    """Return the names of the recordings that a list has events for; None if it does not name recordings."""
    if looks_like_summary(text := decode_text(read_small_file(path))):
        return names_in_summary(text)
    for table in tables_of(path):
        if (header := find_header(table)) and "file" in header.columns:
            return list(dict.fromkeys(row["file"] for row in rows_of(table, header).values() if row["onset"]))
    return None


def dated_rows(path: Path) -> dict[int, DatedRow]:
    """Return the rows, by number, of a list that names patients and no files. It is empty for any other list."""
    listed = [(table, header) for table in tables_of(path) if (header := find_header(table))]
    if len(listed) != 1 or "patient" not in listed[0][1].columns or "file" in listed[0][1].columns:
        return {}
    rows = rows_of(*listed[0])
    return {number: DatedRow(row["patient"], _onset_of(row)) for number, row in rows.items() if row["onset"]}


def _onset_of(row: Row) -> datetime | None:
    """Return the date and time of a row's onset, or None if that is not plain."""
    with suppress(InputError, OverflowError):
        moment = parse_time(f"{row['onset']} {row.get('half', '')}".strip(), row.get("date", ""))
        if moment and len(moment.dates) == 1 and moment.utc_offset_s is None:
            return datetime.combine(moment.dates[0], time()) + timedelta(seconds=moment.seconds)
    return None


def tables_of(path: Path) -> Iterator[Table]:
    """Yield each sheet of a workbook, or the one table of a text."""
    data = read_small_file(path)
    yield from read_sheets(path).values() if data.startswith(_ZIP_MARK) else [split_text(decode_text(data))[0]]


def columns_of(path: Path, target: Target) -> list[ListColumn]:
    """Return a list's columns with their first few cells, even if it is not understood. Some formats have none."""
    data = read_small_file(path)
    header: Header | None
    if data.startswith(_ZIP_MARK):
        header = find_header(table := _sheet(path, target))
    elif looks_like_edf(data) or data.startswith(_OLD_OFFICE_MARK) or looks_like_summary(text := decode_text(data)):
        return []
    else:
        table, header, _ = split_text(text)
    header = header or unnamed_header(table)
    rows = [cells for cells in table[header.row + 1 :] if any(cells) and not is_comment(cells)][:_EXAMPLE_ROWS]
    roles = {column.index: role for role, column in header.columns.items()}
    columns = [
        ListColumn(
            column.heading[:_EXAMPLE_CHARACTERS],
            roles.get(index),
            [cells[index][:_EXAMPLE_CHARACTERS] if index < len(cells) else "" for cells in rows],
        )
        for index, column in enumerate(header.all_columns[:_MOST_COLUMNS_SHOWN])
    ]
    while columns and not (columns[-1].heading or any(columns[-1].examples)):
        columns.pop()
    return columns


def _sheet(path: Path, target: Target) -> Table:
    """Return the sheet of an Excel workbook that holds the list. Of several, it is the one named for the recording."""
    sheets = {name: table for name, table in read_sheets(path).items() if any(map(any, table))}
    sheets = {name: table for name, table in sheets.items() if find_header(table)} or sheets
    return sheets[target.choose(list(sheets))] if len(sheets) > 1 else next(iter(sheets.values()), [])


def _read_edf(path: Path, target: Target) -> Listing:
    """Read the events from the annotations of an EDF+ file."""
    header = read_header(path)
    if not any(signal.holds_annotations for signal in header.signals):
        raise InputError("This EDF file holds no annotations.")
    timeline = read_timeline(path, header, target.time_zone)
    listing = Listing(target, warnings=timeline.warnings)
    shift_s = timeline.origin_s + _start_offset_s(real_start(header.start_time), listing)
    add_annotations((note._replace(onset_s=note.onset_s + shift_s) for note in timeline.annotations), listing)
    return listing


def _start_offset_s(start: datetime | None, listing: Listing) -> float:
    """Return how long after the recording's first sample the annotation file's clock, at `start`, begins.

    It is 0 under `times=elapsed`, and 0 with a warning if either start is unknown. If the user stated the recording's
    start, only the times of day are compared. Otherwise raise `InputError` if the starts lie a whole recording or more
    apart.
    """
    target = listing.target
    if target.times == "elapsed":
        return 0.0
    if start is None or target.start_of_day_s is None:
        listing.warn("One of the two files has no start time, so both were taken to start together.")
        return 0.0
    if target.clock_start or not target.known_start:
        apart_s = start.hour * 3600 + start.minute * 60 + start.second - target.start_of_day_s
        return (apart_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if abs(apart_s := (start - target.known_start).total_seconds()) >= target.duration_s:
        raise InputError(
            f"These annotations start at {start}, and the recording at {target.known_start}. "
            "If they count from its first sample all the same, state `times=elapsed`."
        )
    offsets = target.elapsed(apart_s) or [apart_s]
    if len(offsets) > 1 and apart_s:
        listing.doubt(
            f"These annotations start at {start}, which is ambiguous in {target.time_zone}. The first was used."
        )
    if apart_s:
        warn_of_clock_change(apart_s, offsets[0], listing)
    return offsets[0]
