"""Writing event lists: TSV in the layout of the SzCORE benchmark, and CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from ictalens.spans import Span

Cell = str | float | None

SZCORE_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def _escape_formula(text: str) -> str:
    """Return the text with an apostrophe in front if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _format_cell(cell: Cell, *, missing: str) -> str:
    """Format a TSV cell: text with formulas escaped, a number to two or three decimals, or `missing` if empty."""
    if isinstance(cell, str):
        return _escape_formula(cell) or missing
    return missing if cell is None else f"{cell:.3f}".removesuffix("0")


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return a table as CSV that a spreadsheet opens correctly and safely.

    It starts with a byte-order mark, without which Excel misreads UTF-8. Formulas are escaped. All text below the
    headings is quoted, so that it stays in its cell where the spreadsheet splits at semicolons.
    """
    buffer = io.StringIO()
    buffer.write("\ufeff" + ",".join(columns) + "\r\n")
    csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC).writerows([_csv_cell(cell) for cell in row] for row in rows)
    return buffer.getvalue()


def _csv_cell(cell: Cell) -> Cell:
    """Return text with any formula escaped, or a number rounded to six decimals."""
    if isinstance(cell, str):
        return _escape_formula(cell)
    return None if cell is None else round(cell, 6)


def szcore_text(
    seizures: Iterable[tuple[Span, Sequence[str], Mapping[str, Cell]]],
    *,
    start_time: datetime | None,
    duration_s: float,
    extra_columns: Sequence[str] = (),
) -> str:
    """Return a SzCORE events TSV with a row for each seizure, or one `bckg` (background) row if there is none.

    Each seizure is given as its span, its channels, and its values for the `extra_columns`.
    """
    recording_cells: list[Cell] = [f"{start_time:%Y-%m-%d %H:%M:%S}" if start_time else None, duration_s]
    rows: list[list[Cell]] = [
        [
            span.start_s,
            span.duration_s,
            "sz",
            None,
            ",".join(channels),
            *recording_cells,
            *map(extras.get, extra_columns),
        ]
        for span, channels, extras in seizures
    ] or [[0.0, duration_s, "bckg", None, None, *recording_cells, *(None for _ in extra_columns)]]
    lines = [[*SZCORE_COLUMNS, *extra_columns]]
    lines += [[" ".join(_format_cell(_unquoted(cell), missing="n/a").split()) for cell in row] for row in rows]
    return "".join("\t".join(line) + "\n" for line in lines)


def _unquoted(cell: Cell) -> Cell:
    """Replace double quotes with single ones: TSV has no quoting, and a spreadsheet would unwrap a quoted formula."""
    return cell.replace('"', "'") if isinstance(cell, str) else cell
