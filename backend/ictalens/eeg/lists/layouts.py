"""Splitting the text of an event list into a table, and knowing the layouts that have no header row."""

import csv
import io
import re
from collections import Counter

from ictalens.eeg.lists.headings import Header, Table, find_header, header_from, is_comment

_HEADER_WITHIN_CHARACTERS = 20_000
_DELIMITERS = "\t;,|"
_SEIZEIT_TYPES = {"FIA", "FA", "F-BTC", "FBTC"}


def split_text(text: str) -> tuple[Table, Header | None, str]:
    """Return a list's rows, its header if that can be told, and its delimiter."""
    if re.match(r"\s*version\s*=\s*tse_", text):  # the TUH corpus's .tse and .tse_bi
        rows = [[] if line.lstrip().startswith(("version", "#")) else line.split() for line in text.split("\n")]
        return rows, header_from(-1, ["start", "end", "type", "confidence"]), " "
    delimiter = _delimiter(text[:_HEADER_WITHIN_CHARACTERS])
    table = _split(text, delimiter)
    header = find_header(table)
    if header is None or len(header.columns) == 1:
        for other in dict.fromkeys(("\t", delimiter)):
            lines = _split(text, other)
            # A spreadsheet's error, such as #REF!, stands for a start and is no comment.
            rows = [[] if cells and re.match(r"#(?![A-Z/0]+[!?]$|N/A$)", cells[0]) else cells for cells in lines]
            if _is_seizeit(text, rows):
                return rows, header_from(-1, ["start", "end", "type", "note"]), other
        rows = [[] if cells[:1] == ["\\"] else cells for cells in _split(text, "\t")]  # a label's range of frequencies
        if header is None and _is_audacity(rows):
            header = header_from(-1, ["start", "end", "type"])
            header.guess = "The list has no header row, and was read as Audacity's labels: start, end and type."
            return rows, header, "\t"
    return table, header, delimiter


def _is_seizeit(text: str, table: Table) -> bool:
    """Return whether a table is SeizeIT1's: comments, then a start, an end and a type for each seizure, if any.

    Other lists have a duration second, so it takes SeizeIT's own types or its comment to tell.
    """
    rows = [cells for cells in table if any(cells)]
    if not all(len(cells) > 2 for cells in rows) or (rows and not any(re.match(r"\d", cell) for cell in rows[0][:2])):
        return False
    names_recording = bool(re.search(r"^#[ \t]*recording\b.{0,80}\br\d+\b", text, re.IGNORECASE | re.MULTILINE))
    return names_recording or any(cells[2] in _SEIZEIT_TYPES for cells in rows)


def _is_audacity(table: Table) -> bool:
    """Return whether a table is a track of Audacity's labels: a start and an end, both with decimals, and a text."""
    rows = [cells for cells in table if any(cells)]
    return any(re.search(r"[^\W\d]{2}", "".join(cells[2:])) for cells in rows) and all(
        len(cells) > 1
        and not any(cells[3:])
        and all(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells[:2])
        and float(cells[0].replace(",", ".")) <= float(cells[1].replace(",", "."))
        for cells in rows
    )


def _delimiter(top: str) -> str:
    """Return the delimiter under which the most headings are recognised, or else the most rows split alike."""
    tables = {delimiter: _split(top, delimiter) for delimiter in _DELIMITERS}
    known = {delimiter: len(header.columns) for delimiter, table in tables.items() if (header := find_header(table))}
    if known:
        return max(known, key=lambda delimiter: known[delimiter])
    alike = {delimiter: _rows_split_alike(table) for delimiter, table in tables.items()}
    return max(alike, key=lambda delimiter: alike[delimiter]) if any(alike.values()) else " "


def _rows_split_alike(table: Table) -> int:
    """Return how many rows have the commonest number of cells, leaving aside rows of one cell."""
    return max(Counter(len(cells) for cells in table if len(cells) > 1 and not is_comment(cells)).values(), default=0)


def _split(text: str, delimiter: str) -> list[list[str]]:
    """Split delimited text into rows of stripped cells."""
    if delimiter == " ":
        return [[line] if line.startswith("#") else line.split() for line in text.split("\n")]
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        # A stray quote would swallow the rows after it, so then quotes are only characters.
        rows = [[cell.strip().strip('"') for cell in line.split(delimiter)] for line in text.split("\n")]
    return [[cell.strip() for cell in row] for row in rows]
