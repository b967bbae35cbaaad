"""Working out from its first lines how a text file lays out its columns of samples."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ictalens.eeg.electrodes import place
from ictalens.eeg.limits import MAX_CHANNELS, MAX_LABEL_CHARACTERS
from ictalens.eeg.text import decode_text
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import UnreadableFileError

HEAD_BYTES = 65_536
#: The layout is judged from this many non-empty lines.
_LINES_EXAMINED = 200
_MOST_LINES_ABOVE_NUMBERS = 50
FEWEST_ROWS = 3
#: A column of states or classes has no more different words than this. One of names or notes has more.
_MOST_STATES = 12
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MISSING = ("", "nan", "na", "n/a", "inf", "-inf")
_TIME_OF_DAY = re.compile(r"[\d/.T -]{1,24}:\d\d[\d:.,Z+-]*", re.ASCII)


@dataclass(frozen=True)
class TextLayout:
    """How a text file's columns are laid out. Columns are numbered from 0."""

    #: None stands for any white space.
    delimiter: str | None
    #: The index, from 0, of the first line of numbers.
    first_line: int
    columns: int
    headings: list[str] | None
    #: The lines above the numbers, in which a recorder describes the file.
    preamble: str
    #: The columns that hold words in the first lines, and those that hold nothing there.
    worded: frozenset[int]
    blank: frozenset[int]
    #: The columns whose headings name scalp electrodes.
    electrodes: frozenset[int]
    #: How many rows of events come before the first line of numbers.
    events_above: int
    warnings: tuple[str, ...]


def split_line(line: str, delimiter: str | None) -> list[str]:
    """Split a line into cells at the delimiter, or at white space if that is None, and strip spaces and quotes."""
    line = line.rstrip("\n\x1a").replace("\u2212", "-").replace("\0", "")
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def is_time_of_day(cell: str) -> bool:
    """Return whether a cell is a clock's reading, with or without a date."""
    return ":" in cell and _TIME_OF_DAY.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Return whether a cell is neither a number, a time of day, empty nor the mark of a missing value."""
    return not (_NUMBER.fullmatch(cell) or cell.lower() in _MISSING or is_time_of_day(cell))


def detect_layout(head: bytes) -> TextLayout | None:
    """Work out the layout from the file's first bytes; return None if they hold no columns of samples.

    Raise `UnreadableFileError` if they do, but could be read in more than one way.
    """
    lines = decode_text(head).split("\n")
    if len(head) == HEAD_BYTES:
        lines.pop()  # the file goes on, so this line may be cut short
    filled = [(number, line) for number, line in enumerate(lines) if line.strip(" \t;,")][:_LINES_EXAMINED]
    if len(filled) < FEWEST_ROWS:
        return None
    is_long = len(head) == HEAD_BYTES or len(filled) == _LINES_EXAMINED
    delimiter = next((mark for mark in "\t;," if mark in filled[-1][1]), None)
    if delimiter == "," and re.search(r"\d\s+[+-]?\d", filled[-1][1]) and ":" not in filled[-1][1]:
        delimiter = None  # spaces separate the numbers, so the commas are decimal marks
    events = {number for number, line in filled if is_event(split_line(line, delimiter))}
    filled = [(number, line) for number, line in filled if number not in events]
    rows = [split_line(line, delimiter) for _, line in filled]
    worded, blank = _columns_without_numbers(rows[len(rows) // 2 :])
    first = _first_row_of_samples(rows, worded | blank)
    if first is None:
        return None
    columns = len(rows[first])
    above = [split_line(line.lstrip("#% "), delimiter) for _, line in filled[:first]]
    headings = _headings(above, filled[first - 1][0] + 1)
    if delimiter == "," and all(re.fullmatch(r'\s*("?)[+-]?\d+,\d+\1\s*', line) for _, line in filled[first:]):
        if not headings:
            raise UnreadableFileError(
                f"Line {filled[first][0] + 1}, {filled[first][1]!r}, is either two channels or one number with a "
                "decimal comma. Add a first row that names the channel or channels."
            )
        if len(headings) == 1:
            delimiter, columns = ";", 1
    labels = [heading[:MAX_LABEL_CHARACTERS] for heading in (headings or [])[:MAX_CHANNELS]]
    electrodes = frozenset(column for column, placement in enumerate(place(labels)) if placement.electrode)
    if worded and not electrodes and not (is_long and _could_be_signal_with_states(rows[first:], worded)):
        return None
    if headings and len(headings) == columns + 1 and re.fullmatch("|elements", headings[-1], re.IGNORECASE):
        # Mind Monitor writes its last column only on the rows of events. Others end the headings with a comma.
        columns, blank = columns + 1, blank | {columns}
    is_unmatched = headings and 1 < len(headings) != columns and filled[first - 1][1][0] not in "#%"
    warning = f"Line {filled[first - 1][0] + 1} does not name exactly the {columns} columns, so they were numbered."
    return TextLayout(
        delimiter,
        filled[first][0],
        columns,
        headings if headings and len(headings) == columns else None,
        "\n".join(line for _, line in filled[:first]),
        worded,
        blank,
        electrodes,
        sum(number < filled[first][0] for number in events),
        (warning,) if is_unmatched else (),
    )


def is_event(cells: Sequence[str]) -> bool:
    """Return whether a row is a time and a text, with every cell between them empty."""
    return len(cells) > 2 and is_time_of_day(cells[0]) and not any(cells[1:-1]) and is_word(cells[-1])


def _columns_without_numbers(rows: Sequence[list[str]]) -> tuple[frozenset[int], frozenset[int]]:
    """Return the columns of these rows that hold more words than numbers, and those that hold nothing."""
    words: Counter[int] = Counter()
    others: Counter[int] = Counter()
    for row in rows:
        for column, cell in enumerate(row):
            (words if is_word(cell) else others)[column] += cell.lower() not in _MISSING
    return (
        frozenset(column for column in words if words[column] > others[column]),
        frozenset(column for column in others if not words[column] + others[column]),
    )


def _first_row_of_samples(rows: Sequence[list[str]], may_hold_words: frozenset[int]) -> int | None:
    """Return the index of the row at which the samples begin, or None if they do not begin soon and go on."""

    def holds_samples(row: list[str]) -> bool:
        cells = [cell for column, cell in enumerate(row) if column not in may_hold_words]
        return any(map(_NUMBER.fullmatch, cells)) and not any(map(is_word, cells))

    def numbers_the_columns(row: list[str]) -> bool:
        """Return whether the row is 0, 1, 2 and so on, which pandas writes over columns that have no names."""
        cells = [cell for column, cell in enumerate(row) if cell and column not in may_hold_words]
        return len(cells) > 3 and cells == [str(number) for number in range(len(cells))]

    first = next((index for index, row in enumerate(rows) if holds_samples(row)), len(rows))
    if first < len(rows) and numbers_the_columns(rows[first]) and not any(map(numbers_the_columns, rows[first + 1 :])):
        first += 1
    goes_on = len(rows) - first >= FEWEST_ROWS and holds_samples(rows[first + 1])
    return first if goes_on and first <= _MOST_LINES_ABOVE_NUMBERS else None


def _could_be_signal_with_states(rows: Sequence[list[str]], worded: frozenset[int]) -> bool:
    """Return whether rows with words in them are samples, as opposed to a table of events, channels or people.

    Their words must repeat, and some column must swing through many values. In a table of events, two columns rise.
    """
    swinging = rising = 0
    for column, cells in enumerate(zip(*rows, strict=False)):
        if column in worded:
            if len(set(cells)) > _MOST_STATES:
                return False
        elif len(numbers := [float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)]) > 1:
            is_varied = len(set(numbers)) > _MOST_STATES
            rises = sum(after >= before for before, after in pairwise(numbers)) > 0.95 * (len(numbers) - 1)
            swinging += is_varied and not rises
            rising += is_varied and rises
    return swinging > 0 and (rising < 2 or swinging >= rising)


def _headings(above: Sequence[list[str]], line: int) -> list[str] | None:
    """Return the column headings among the rows `above` the numbers, or None if there are no such rows.

    The headings are the last row. If that row gives units, they are the row before it, each with its unit in brackets.
    Raise `UnreadableFileError`, naming the last row's `line`, if that row has negative or decimal numbers among its
    names.
    """
    if not above:
        return None
    last = above[-1]
    if listed := next((cell for cell in last if cell.startswith("labels:")), None):
        return listed.removeprefix("labels:").split()  # as in Emotiv's TestBench
    if len(last) > 1 and any(re.fullmatch(r"-\d+|-?\d+[.,]\d+", cell) for cell in last):
        raise UnreadableFileError(f"Line {line} is neither names nor numbers: {' '.join(last)[:60]!r}.")
    units = [cell.strip("[]()") for cell in last]
    is_units = all(
        not unit.strip("-") or unit in ("s", "ms", "%") or canonical_unit(unit) in MICROVOLTS_PER for unit in units
    )
    if is_units and len(above) > 1 and len(above[-2]) == len(last):
        return [f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(above[-2], units, strict=True)]
    return last
