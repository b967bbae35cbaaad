"""Reading plain text or CSV with a column per channel and a row per sample, at a rate that the user states."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import Channel
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed, write_samples
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.text import decode_text, encoding_of
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import UnreadableFileError

HEAD_BYTES = 65_536
_BLOCK_VALUES = 200_000
_LONGEST_LINE = 100_000
#: The layout is judged from this many non-empty lines.
_LINES_EXAMINED = 200
_MOST_LINES_ABOVE_NUMBERS = 50
_FEWEST_ROWS = 3
#: A first column with no heading is taken for time only if it rises for more rows than this.
_RISING_ROWS_FOR_TIME = 50
#: The fraction by which a time column's mean step may differ from what the stated rate implies.
_STEP_TOLERANCE = 0.02
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MISSING = ("", "nan", "na", "n/a", "inf", "-inf")
_TIME_HEADING = re.compile(r"t(_m?s)?|secs?|seconds?|ms|n||(time|sample|index).*", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"[\d/.T -]*\d:\d\d[\d:.,Z+-]*")
_LIST_HEADING = re.compile(r"onset|duration|start", re.IGNORECASE)


@dataclass(frozen=True)
class _TextLayout:
    """How a text file's columns are laid out."""

    #: None stands for any white space.
    delimiter: str | None
    #: The index, from 0, of the first line of numbers.
    first_line: int
    columns: int
    headings: list[str] | None

    def split(self, line: str) -> list[str]:
        return _split(line, self.delimiter)


def _split(line: str, delimiter: str | None) -> list[str]:
    """Split a line into cells at the delimiter, or at white space if that is None, and strip spaces and quotes."""
    line = line.rstrip("\n\x1a").replace("\u2212", "-").replace("\0", "")
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _holds_no_sample(cell: str) -> bool:
    """Return whether a cell holds no sample: it is empty, marks a missing value, or is a time of day."""
    return cell.lower() in _MISSING or (":" in cell and _TIME_OF_DAY.fullmatch(cell) is not None)


def _is_numbers(cells: Sequence[str]) -> bool:
    """Return whether the cells are a row of samples: at least one number, and otherwise only blanks or clock times."""
    return any(map(_NUMBER.fullmatch, cells)) and all(
        _NUMBER.fullmatch(cell) or _holds_no_sample(cell) for cell in cells
    )


def _detect_layout(head: bytes) -> _TextLayout | None:
    """Work out the layout from the file's first bytes; return None if they hold no columns of numbers.

    Raise `UnreadableFileError` if they do, but could be read in more than one way.
    """
    lines = decode_text(head).split("\n")
    if len(head) == HEAD_BYTES:
        lines.pop()  # the file goes on, so this line may be cut short
    filled = [(number, line) for number, line in enumerate(lines) if line.strip(" \t;,")][:_LINES_EXAMINED]
    if len(filled) < _FEWEST_ROWS:
        return None
    delimiter = next((mark for mark in "\t;," if mark in filled[-1][1]), None)
    if delimiter == "," and re.search(r"\d\s+[+-]?\d", filled[-1][1]) and ":" not in filled[-1][1]:
        delimiter = None  # spaces separate the numbers, so the commas are decimal marks
    first = next((i for i, (_, line) in enumerate(filled) if _is_numbers(_split(line, delimiter))), None)
    if (
        first is None
        or first > _MOST_LINES_ABOVE_NUMBERS
        or len(filled) - first < _FEWEST_ROWS
        or not _is_numbers(_split(filled[first + 1][1], delimiter))
    ):
        return None
    columns = len(_split(filled[first][1], delimiter))
    headings = _headings(
        [_split(line.lstrip("#% "), delimiter) for _, line in filled[:first]], filled[first - 1][0] + 1
    )
    if delimiter == "," and all(re.fullmatch(r'\s*("?)[+-]?\d+,\d+\1\s*', line) for _, line in filled[first:]):
        if not headings:
            raise UnreadableFileError(
                f"Line {filled[first][0] + 1}, {filled[first][1]!r}, is either two channels or one number with a "
                "decimal comma. Add a first row that names the channel or channels."
            )
        if len(headings) == 1:
            delimiter, columns = ";", 1
    return _TextLayout(
        delimiter, filled[first][0], columns, headings if headings and len(headings) == columns else None
    )


def _headings(above: Sequence[list[str]], line: int) -> list[str] | None:
    """Return the column headings among the rows `above` the numbers, or None if there are no such rows.

    The headings are the last row. If that row gives units, they are the row before it, each with its unit in brackets.
    Raise `UnreadableFileError`, naming the last row's `line`, if that row has negative or decimal numbers among its
    names.
    """
    if not above:
        return None
    last = above[-1]
    if len(last) > 1 and any(re.fullmatch(r"-\d+|-?\d+[.,]\d+", cell) for cell in last):
        raise UnreadableFileError(f"Line {line} is neither names nor numbers: {' '.join(last)[:60]!r}.")
    units = [cell.strip("[]()") for cell in last]
    is_units = all(
        not unit.strip("-") or unit in ("s", "ms", "%") or canonical_unit(unit) in MICROVOLTS_PER for unit in units
    )
    if is_units and len(above) > 1 and len(above[-2]) == len(last):
        return [f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(above[-2], units, strict=True)]
    return last


def looks_like_columns(head: bytes) -> bool:
    """Return whether a file's first bytes are columns of samples, as opposed to an event list or other text."""
    try:
        layout = _detect_layout(head)
    except UnreadableFileError:
        return not _LIST_HEADING.search(decode_text(head[:1000]))
    return layout is not None and not any(map(_LIST_HEADING.search, layout.headings or ()))


def check_hints(hints: Hints) -> float:
    """Return the sampling rate that the user stated. Raise an `InputError` if it is missing or a hint is invalid."""
    if hints.rate_hz is None:
        raise UnreadableFileError("Plain columns of numbers do not say their sampling rate. State it, as rate_hz.")
    limits.check_rate(hints.rate_hz)
    if hints.unit and canonical_unit(hints.unit) not in MICROVOLTS_PER:
        raise UnreadableFileError(f"{hints.unit!r} is no voltage unit. Use one of: {', '.join(MICROVOLTS_PER)}.")
    return hints.rate_hz


def read(bundle: Bundle, work_dir: Path, hints: Hints) -> Recording:
    """Convert a text file of columns to a file of samples in `work_dir`, and return it as a recording."""
    rate_hz = check_hints(hints)
    with bundle.main.path.open("rb") as binary:
        head = binary.read(HEAD_BYTES)
    layout = _detect_layout(head)
    if layout is None:
        raise UnreadableFileError("The file holds no columns of numbers.")
    limits.check_channel_count(layout.columns)
    header = HeaderInfo("Text columns", [])
    path = work_dir / "samples.f32"
    with bundle.main.path.open(encoding=encoding_of(head), errors="replace") as file:
        lines = islice(enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1), layout.first_line, None)
        write_samples(
            path, _without_time_columns(_parse_blocks(lines, layout, header.warnings), layout, header, hints, rate_hz)
        )
    return open_multiplexed(path, header)


def _parse_blocks(lines: Iterable[tuple[int, str]], layout: _TextLayout, warnings: list[str]) -> Iterator[Samples]:
    """Parse numbered lines into arrays of shape (rows, columns), with NaN for missing values.

    Empty lines are skipped, with a warning if more rows follow. Any other bad line raises `UnreadableFileError`.
    """
    rows: list[list[float]] = []
    first_empty_line = None
    for number, line in lines:
        cells = layout.split(line)
        if not any(cells):
            first_empty_line = first_empty_line or number
            continue
        if first_empty_line and not any(warning.startswith("Empty") for warning in warnings):
            warnings.append(
                f"Empty lines were skipped, first at line {first_empty_line}. If they stand for samples, times are off."
            )
        if len(cells) != layout.columns:
            raise UnreadableFileError(f"Line {number} has {len(cells)} values; the lines before have {layout.columns}.")
        try:
            rows.append([np.nan if _holds_no_sample(cell) else float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            raise UnreadableFileError(
                f"Line {number} holds something that is no number: {line.strip()[:60]!r}."
            ) from None
        if len(rows) * layout.columns >= _BLOCK_VALUES:
            yield np.array(rows)
            rows = []
    if rows:
        yield np.array(rows)


def _without_time_columns(
    blocks: Iterable[Samples], layout: _TextLayout, header: HeaderInfo, hints: Hints, rate_hz: float
) -> Iterator[Samples]:
    """Yield the blocks without the columns that hold times or sample numbers, or that have an empty heading.

    Raise if a column that counts evenly does not keep to the stated rate. The first block decides which columns are
    dropped, and sets the channels in `header`.
    """
    labels_and_units = [
        _label_and_unit(heading)
        for heading in layout.headings or [f"Ch{column + 1}" for column in range(layout.columns)]
    ]
    signals: list[int] = []
    time_columns: dict[int, tuple[float, float]] = {}
    samples_read = 0
    for block in blocks:
        if not samples_read:
            time_columns = _time_columns(block, labels_and_units, layout, rate_hz)
            # A column that is named for time is no signal even if it wraps round, or holds times of day.
            signals = [
                column
                for column, (label, _) in enumerate(labels_and_units)
                if column not in time_columns and not _TIME_HEADING.fullmatch(label)
            ]
            if left_out := [str(column + 1) for column in range(layout.columns) if column not in signals]:
                header.warnings.append(
                    f"Not taken for channels, being time, a count or nameless: column {', '.join(left_out)}."
                )
            header.channels = [
                Channel(
                    label=labels_and_units[column][0],
                    rate_hz=rate_hz,
                    file_unit=labels_and_units[column][1] or hints.unit or "",
                )
                for column in signals
            ]
        for column, (origin, step) in time_columns.items():
            # Rounded times wander a little; 0.1 s is a pause, or another rate than was stated.
            drift_samples = np.abs(
                (block[:, column] - origin) / step - np.arange(samples_read, samples_read + len(block))
            )
            astray = drift_samples > max(rate_hz / 10, 2)
            if astray.any():
                raise UnreadableFileError(
                    f"From sample {samples_read + int(astray.argmax()) + 1}, column {column + 1} does not keep to "
                    f"{rate_hz:g} Hz. State the exact rate, or split the file at its pauses."
                )
        samples_read += len(block)
        yield block[:, signals]


def _label_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `Fp1 (uV)` into its label and its unit, which is empty if it gives none."""
    match = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", heading)
    return (match[1], match[2]) if match else (heading, "")


def _time_columns(
    block: Samples, labels_and_units: Sequence[tuple[str, str]], layout: _TextLayout, rate_hz: float
) -> dict[int, tuple[float, float]]:
    """Return the first value and step of each column that counts samples, seconds or milliseconds, by index.

    Raise `UnreadableFileError` if such a column rises at a pace that does not fit `rate_hz`.
    """
    if layout.columns <= 1 or len(block) < _FEWEST_ROWS:
        return {}
    time_columns = {}
    for column, (label, _) in enumerate(labels_and_units):
        steps = np.diff(block[:, column])
        # With no heading, only a long steady rise tells time from a signal.
        is_candidate = (
            _TIME_HEADING.fullmatch(label) if layout.headings else column == 0 and len(block) > _RISING_ROWS_FOR_TIME
        )
        if not is_candidate or not (steps >= 0).all() or not steps.any():
            continue
        step = min(
            (1.0, 1 / rate_hz, 1000 / rate_hz), key=lambda expected_step: abs(np.log(steps.mean() / expected_step))
        )
        if abs(steps.mean() / step - 1) > _STEP_TOLERANCE:
            raise UnreadableFileError(
                f"Column {column + 1} looks like time, and rises by {steps.mean():.6g} a sample, "
                f"which does not fit {rate_hz:g} Hz. Check the rate, and that the file has no pauses."
            )
        time_columns[column] = (float(block[0, column]), step)
    return time_columns
