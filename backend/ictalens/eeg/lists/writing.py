"""Events out: SzCORE TSV, and CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from ictalens.spans import Span

Cell = str | float | None

_SZCORE = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def _inert(text: str) -> str:
    """Text that no spreadsheet will run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _shown(cell: Cell, *, missing: str) -> str:
    if isinstance(cell, str):
        return _inert(cell) or missing
    return missing if cell is None else f"{cell:.3f}".removesuffix("0")


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """With a byte-order mark, without which Excel misreads UTF-8.

    All text is quoted, so that it stays in its cell where the spreadsheet splits at semicolons.
    """
    buffer = io.StringIO()
    buffer.write("\ufeff" + ",".join(columns) + "\r\n")
    csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [_inert(cell) if isinstance(cell, str) else cell if cell is None else round(cell, 6) for cell in row]
        for row in rows
    )
    return buffer.getvalue()


def szcore_text(
    seizures: Iterable[tuple[Span, Sequence[str], Mapping[str, Cell]]],
    *,
    start_time: datetime | None,
    duration_s: float,
    extra_columns: Sequence[str] = (),
) -> str:
    """A row for each span, channels and extra values; or one `bckg` row over the whole recording."""
    about: list[Cell] = [f"{start_time:%Y-%m-%d %H:%M:%S}" if start_time else None, duration_s]
    rows: list[list[Cell]] = [
        [span.start_s, span.duration_s, "sz", None, ",".join(channels), *about, *map(extras.get, extra_columns)]
        for span, channels, extras in seizures
    ] or [[0.0, duration_s, "bckg", None, None, *about, *(None for _ in extra_columns)]]
    lines = [[*_SZCORE, *extra_columns]]
    lines += [[" ".join(_shown(_unquoted(cell), missing="n/a").split()) for cell in row] for row in rows]
    return "".join("\t".join(line) + "\n" for line in lines)


def _unquoted(cell: Cell) -> Cell:
    """TSV has no quoting, and a spreadsheet would strip quotes from around a formula."""
    return cell.replace('"', "'") if isinstance(cell, str) else cell
