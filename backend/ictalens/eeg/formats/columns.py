"""Plain text or CSV: a column a channel and a row a sample, at a rate that the user states."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import Channel
from ictalens.eeg.formats.multiplexed import Facts, open_multiplexed, write_samples
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.text import decode_text, encoding_of
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import UnreadableFileError

HEAD_BYTES = 65_536
_BLOCK_VALUES = 200_000
_LONGEST_LINE = 100_000
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MISSING = ("", "nan", "na", "n/a", "inf", "-inf")
_COUNTER = re.compile(r"t(_m?s)?|secs?|seconds?|ms|n||(time|sample|index).*", re.IGNORECASE)
_STAMP = re.compile(r"[\d/.T -]*\d:\d\d[\d:.,Z+-]*")
_LIST_HEADING = re.compile(r"onset|duration|start", re.IGNORECASE)


@dataclass(frozen=True)
class _Shape:
    #: None stands for any white space.
    delimiter: str | None
    first_line: int
    columns: int
    headings: list[str] | None

    def split(self, line: str) -> list[str]:
        return _split(line, self.delimiter)


def _split(line: str, delimiter: str | None) -> list[str]:
    line = line.rstrip("\n\x1a").replace("\u2212", "-").replace("\0", "")
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _is_blank(cell: str) -> bool:
    """No value; or a time of day, which is no signal either."""
    return cell.lower() in _MISSING or (":" in cell and _STAMP.fullmatch(cell) is not None)


def _is_numbers(cells: Sequence[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells)) and all(_NUMBER.fullmatch(cell) or _is_blank(cell) for cell in cells)


def _shape(head: bytes) -> _Shape | None:
    """How the columns are laid out, judged from the first lines that are all numbers."""
    lines = decode_text(head).split("\n")[: -1 if len(head) == HEAD_BYTES else None]
    filled = [(number, line) for number, line in enumerate(lines) if line.strip(" \t;,")][:200]
    if len(filled) < 3:
        return None
    delimiter = next((each for each in "\t;," if each in filled[-1][1]), None)
    if delimiter == "," and re.search(r"\d\s+[+-]?\d", filled[-1][1]) and ":" not in filled[-1][1]:
        delimiter = None
    first = next((i for i, (_, line) in enumerate(filled) if _is_numbers(_split(line, delimiter))), None)
    if (
        first is None
        or first > 50
        or len(filled) - first < 3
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
    return _Shape(delimiter, filled[first][0], columns, headings if headings and len(headings) == columns else None)


def _headings(above: Sequence[list[str]], line: int) -> list[str] | None:
    """The row just above the numbers; or, if that gives units, the one above it, with them."""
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
    try:
        shape = _shape(head)
    except UnreadableFileError:
        return not _LIST_HEADING.search(decode_text(head[:1000]))
    return shape is not None and not any(map(_LIST_HEADING.search, shape.headings or ()))


def check_hints(hints: Hints) -> float:
    if hints.rate_hz is None:
        raise UnreadableFileError("Plain columns of numbers do not say their sampling rate. State it, as rate_hz.")
    limits.check_rate(hints.rate_hz)
    if hints.unit and canonical_unit(hints.unit) not in MICROVOLTS_PER:
        raise UnreadableFileError(f"{hints.unit!r} is no voltage unit. Use one of: {', '.join(MICROVOLTS_PER)}.")
    return hints.rate_hz


def read(bundle: Bundle, work_dir: Path, hints: Hints) -> Recording:
    rate_hz = check_hints(hints)
    with bundle.main.path.open("rb") as binary:
        head = binary.read(HEAD_BYTES)
    shape = _shape(head)
    if shape is None:
        raise UnreadableFileError("The file holds no columns of numbers.")
    limits.check_channel_count(shape.columns)
    facts = Facts("Text columns", [])
    path = work_dir / "samples.f32"
    with bundle.main.path.open(encoding=encoding_of(head), errors="replace") as file:
        lines = islice(enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1), shape.first_line, None)
        write_samples(path, _signal_blocks(_blocks(lines, shape, facts.warnings), shape, facts, hints, rate_hz))
    return open_multiplexed(path, facts)


def _blocks(lines: Iterable[tuple[int, str]], shape: _Shape, warnings: list[str]) -> Iterator[Samples]:
    rows: list[list[float]] = []
    blank = None
    for number, line in lines:
        cells = shape.split(line)
        if not any(cells):
            blank = blank or number
            continue
        if blank and not any(warning.startswith("Empty") for warning in warnings):
            warnings.append(
                f"Empty lines were skipped, first at line {blank}. If they stand for samples, times are off."
            )
        if len(cells) != shape.columns:
            raise UnreadableFileError(f"Line {number} has {len(cells)} values; the lines before have {shape.columns}.")
        try:
            rows.append([np.nan if _is_blank(cell) else float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            raise UnreadableFileError(
                f"Line {number} holds something that is no number: {line.strip()[:60]!r}."
            ) from None
        if len(rows) * shape.columns >= _BLOCK_VALUES:
            yield np.array(rows)
            rows = []
    if rows:
        yield np.array(rows)


def _signal_blocks(
    blocks: Iterable[Samples], shape: _Shape, facts: Facts, hints: Hints, rate_hz: float
) -> Iterator[Samples]:
    """The blocks without time or index columns. The first block settles which those are, and fills in `facts`."""
    named = [_label_and_unit(heading) for heading in shape.headings or [f"Ch{n + 1}" for n in range(shape.columns)]]
    signals: list[int] = []
    counters: dict[int, tuple[float, float]] = {}
    done = 0
    for block in blocks:
        if not done:
            counters = _counters(block, named, shape, rate_hz)
            # A column that is named for time is no signal even if it wraps round, or holds times of day.
            signals = [n for n, (label, _) in enumerate(named) if n not in counters and not _COUNTER.fullmatch(label)]
            if left_out := [str(n + 1) for n in range(shape.columns) if n not in signals]:
                facts.warnings.append(
                    f"Not taken for channels, being time, a count or nameless: column {', '.join(left_out)}."
                )
            facts.channels = [
                Channel(label=named[n][0], rate_hz=rate_hz, file_unit=named[n][1] or hints.unit or "") for n in signals
            ]
        for column, (origin, step) in counters.items():
            # Rounded times wander a little; 0.1 s is a pause, or another rate than was stated.
            astray = np.abs((block[:, column] - origin) / step - np.arange(done, done + len(block))) > max(
                rate_hz / 10, 2
            )
            if astray.any():
                raise UnreadableFileError(
                    f"From sample {done + int(astray.argmax()) + 1}, column {column + 1} does not keep to "
                    f"{rate_hz:g} Hz. State the exact rate, or split the file at its pauses."
                )
        done += len(block)
        yield block[:, signals]


def _label_and_unit(heading: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", heading)
    return (match[1], match[2]) if match else (heading, "")


def _counters(
    block: Samples, named: Sequence[tuple[str, str]], shape: _Shape, rate_hz: float
) -> dict[int, tuple[float, float]]:
    """The columns that count samples, seconds or milliseconds: each one's first value and step."""
    counters = {}
    for column, (label, _) in enumerate(named if shape.columns > 1 and len(block) > 2 else ()):
        steps = np.diff(block[:, column])
        # With no heading, only a long steady rise tells time from a signal.
        is_candidate = _COUNTER.fullmatch(label) if shape.headings else column == 0 and len(block) > 50
        if not is_candidate or not (steps >= 0).all() or not steps.any():
            continue
        step = min((1.0, 1 / rate_hz, 1000 / rate_hz), key=lambda each: abs(np.log(steps.mean() / each)))
        if abs(steps.mean() / step - 1) > 0.02:
            raise UnreadableFileError(
                f"Column {column + 1} looks like time, and rises by {steps.mean():.6g} a sample, "
                f"which does not fit {rate_hz:g} Hz. Check the rate, and that the file has no pauses."
            )
        counters[column] = (float(block[0, column]), step)
    return counters
