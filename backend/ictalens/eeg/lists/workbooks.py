"""Reading Excel workbooks as tables of text."""

import io
import warnings
from datetime import time, timedelta
from itertools import islice
from pathlib import Path

from ictalens.eeg.formats.archive import opened_zip
from ictalens.errors import InputError, TooLargeError

_MOST_UNPACKED_BYTES = 50 * 10**6
_MOST_ROWS = 200_000
_MOST_COLUMNS = 64


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """Return each sheet of an `.xlsx` workbook as rows of text cells, keyed by the sheet's title.

    Only the first 64 columns are read. Raise an `InputError` if the workbook is unreadable or too large.
    """
    import openpyxl

    with opened_zip(path, most_bytes=_MOST_UNPACKED_BYTES), warnings.catch_warnings(action="ignore"):
        try:
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers misstate them
                rows = islice(sheet.iter_rows(max_col=_MOST_COLUMNS), _MOST_ROWS + 1)
                sheets[sheet.title] = [[_text(cell.value, cell.number_format or "") for cell in row] for row in rows]
        except Exception as error:
            raise InputError("The file is no Excel workbook that can be read. Save it as .xlsx or CSV.") from error
    if any(len(rows) > _MOST_ROWS for rows in sheets.values()):
        raise TooLargeError(f"A sheet has more than {_MOST_ROWS:,} rows.")
    return sheets


def _text(value: object, number_format: str) -> str:
    """Return a cell's value as text that the readers of times and numbers will not misread."""
    if isinstance(value, time) and number_format in ("h:mm", "hh:mm") and not value.second:
        return f"{value.hour}:{value.minute:02}"  # as typed: Excel takes 0:45 for hours and minutes, people may not
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        return f"{value:.6f}"  # never three decimals, which could pass for a thousands mark
    return "" if value is None else str(value).strip()
