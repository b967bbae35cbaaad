"""Reading the events of one recording from an event list: CSV, TSV, Excel, a database summary or EDF+.

A list is read whole or not at all: a row that cannot be placed raises an error that names it.
"""

import csv
import io
from datetime import datetime
from pathlib import Path

from ictalens.eeg.formats.edf_annotations import read_timeline
from ictalens.eeg.formats.edf_header import looks_like_edf, read_header
from ictalens.eeg.limits import DAY_S
from ictalens.eeg.lists.headings import find_header
from ictalens.eeg.lists.listing import ListedEvent, Listing, Target, real_start
from ictalens.eeg.lists.summaries import looks_like_summary, names_in_summary, read_summary
from ictalens.eeg.lists.tables import read_table, rows_of
from ictalens.eeg.lists.workbooks import read_sheets
from ictalens.eeg.text import WINDOWS_CODE_PAGE, decode_text, encoding_of, read_small_file
from ictalens.eeg.vocabulary import is_plainly_seizure, kind_of_type, may_be_seizure
from ictalens.errors import InputError

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_HEADER_WITHIN_CHARACTERS = 20_000


def read_event_list(path: Path, target: Target) -> Listing:
    """Return the events that a list file gives for the `target` recording, in whichever format the list is."""
    data = read_small_file(path)
    if looks_like_edf(data):
        return _read_edf(path, target)
    if data.startswith(_ZIP_MARK):
        return _read_workbook(path, target)
    if data.startswith(_OLD_OFFICE_MARK):
        raise InputError("This is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    text = decode_text(data)
    listing = Listing(target)
    if looks_like_summary(text):
        read_summary(text, listing)
        return listing
    delimiter = _delimiter(text)
    read_table(_split(text, delimiter), listing, decimal_comma_is_likely=delimiter == ";")
    if encoding_of(data) == WINDOWS_CODE_PAGE and not all(event.text.isascii() for event in listing.events):
        listing.warn("The list is not in UTF-8, and was read as Western European text: check its accents.")
    return listing


def recordings_named(path: Path) -> list[str] | None:
    """Return the names of the recordings that a list has events for; None if it does not name recordings."""
    data = read_small_file(path)
    text = decode_text(data)
    if looks_like_summary(text):
        return names_in_summary(text)
    tables = read_sheets(path).values() if data.startswith(_ZIP_MARK) else [_split(text, _delimiter(text))]
    for table in tables:
        if (header := find_header(table)) and "file" in header.columns:
            return list(dict.fromkeys(row["file"] for row in rows_of(table, header).values() if row["onset"]))
    return None


def _delimiter(text: str) -> str:
    """Return the delimiter under which the most columns of the header are recognised."""
    top = text[:_HEADER_WITHIN_CHARACTERS]
    return max(
        "\t;,|", key=lambda delimiter: len(header.columns) if (header := find_header(_split(top, delimiter))) else 0
    )


def _split(text: str, delimiter: str) -> list[list[str]]:
    """Split delimited text into rows of stripped cells."""
    lines = io.StringIO(text)
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        # A stray quote would swallow the rows after it, so then quotes are only characters.
        rows = [[cell.strip().strip('"') for cell in line.split(delimiter)] for line in text.split("\n")]
    return [[cell.strip() for cell in row] for row in rows]


def _read_workbook(path: Path, target: Target) -> Listing:
    """Read the events from an Excel workbook. If several sheets hold lists, use the one named for the recording."""
    sheets = {name: table for name, table in read_sheets(path).items() if find_header(table)}
    listing = Listing(target)
    if len(sheets) > 1:
        read_table(sheets[target.choose(list(sheets))], listing)
    else:
        read_table(next(iter(sheets.values()), []), listing)
    return listing


def _read_edf(path: Path, target: Target) -> Listing:
    """Read the events from the annotations of an EDF+ file.

    An annotation is a seizure only if it plainly names one and has a duration. Others that may be seizures become
    notes, which are offered to a reader for a decision. Any such note makes the listing uncertain.
    """
    header = read_header(path)
    if not any(signal.holds_annotations for signal in header.signals):
        raise InputError("This EDF file holds no annotations.")
    timeline = read_timeline(path, header)
    listing = Listing(target, warnings=timeline.warnings)
    shift_s = timeline.origin_s + _start_offset_s(real_start(header.start_time), listing)
    for number, annotation in enumerate(timeline.annotations, 1):
        kind = kind_of_type(annotation.text) or "note"
        if kind == "seizure" and not (annotation.duration_s and is_plainly_seizure(annotation.text)):
            kind = "note"
        if kind == "note" and may_be_seizure(annotation.text):
            listing.is_certain = False
            listing.warn("Some annotations may be seizures. They became notes, and are offered for a decision.")
        event = ListedEvent(kind, annotation.onset_s + shift_s, annotation.duration_s, annotation.text)
        listing.add(f"Annotation {number}", event)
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
    return apart_s
