"""Reading plain text or CSV with a column per channel and a row per sample, at a rate that the user states."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import Channel
from ictalens.eeg.formats import column_roles
from ictalens.eeg.formats.column_clock import choose_clock, clock_seconds
from ictalens.eeg.formats.column_layout import HEAD_BYTES as HEAD_BYTES
from ictalens.eeg.formats.column_layout import TextLayout, detect_layout, is_event, is_time_of_day, is_word, split_line
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed, write_samples
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.text import decode_text, encoding_of
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import UnreadableFileError
from ictalens.words import counted, listed

_BLOCK_VALUES = 200_000
_LONGEST_LINE = 100_000
#: Few values say nothing of a column unless another has this many.
_MANY_VALUES = 32
#: Larger numbers are no voltage and no time, and would not fit the stored samples.
_LARGEST_VALUE = 1e30
_LIST_HEADING = re.compile(r"onset|duration|start", re.IGNORECASE)
_STATED_RATE = re.compile(r"sampl(?:e|ing)[ _]?(?:rate|frequency)? *[=:] *(?:eeg_)?(\d{1,6}(?:\.\d+)?)", re.IGNORECASE)


def looks_like_columns(head: bytes) -> bool:
    """Return whether a file's first bytes are columns of samples, as opposed to an event list or other text."""
    try:
        layout = detect_layout(head)
    except UnreadableFileError:
        return not _LIST_HEADING.search(decode_text(head[:1000]))
    if layout is None:
        return False
    is_long_eeg = bool(layout.electrodes) and len(head) == HEAD_BYTES
    return is_long_eeg or not any(map(_LIST_HEADING.search, layout.headings or ()))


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
    layout = detect_layout(head)
    if layout is None:
        raise UnreadableFileError("The file holds no columns of numbers.")
    limits.check_channel_count(layout.columns)
    limits.check_labels(layout.headings or ())
    header = HeaderInfo("Text columns", [], warnings=list(layout.warnings), time_zone=hints.time_zone)
    if (stated := _STATED_RATE.search(layout.preamble)) and abs(float(stated[1]) / rate_hz - 1) > 0.001:
        header.warnings.append(f"The file says {stated[1]} Hz, but was read at {rate_hz:g} Hz as stated: check that.")
    table = _Table(layout, header, rate_hz)
    path = work_dir / "samples.f32"
    with bundle.main.path.open(encoding=encoding_of(head), errors="replace") as file:
        lines = islice(enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1), layout.first_line, None)
        write_samples(path, table.signal_blocks(lines))
    header.channels = table.channels(hints.unit or "")
    return open_multiplexed(path, header)


class _Table:
    """The columns of one file as it is read. It learns the role of each, and adds stamps and warnings to a header."""

    def __init__(self, layout: TextLayout, header: HeaderInfo, rate_hz: float) -> None:
        self._layout, self._header, self._rate_hz = layout, header, rate_hz
        headings = layout.headings or [f"Ch{column + 1}" for column in range(layout.columns)]
        self._labels, self._units = zip(*map(_label_and_unit, headings), strict=True)
        self._roles = column_roles.roles_by_heading(self._labels, layout)
        # A word in any other column is a fault in the signal.
        self._may_hold_words = {*self._roles, *layout.blank}
        # The first cell of each column of clock readings.
        self._written: dict[int, str] = {}
        # For each column that becomes a channel, its different values, until there are many.
        self._values: dict[int, set[float]] = {}
        self._with_words: set[int] = set()

    def signal_blocks(self, lines: Iterable[tuple[int, str]]) -> Iterator[Samples]:
        """Yield the columns that become channels, as the first block decides, in blocks of (rows, channels)."""
        clock = None
        for number, block in enumerate(self._blocks(lines)):
            if number == 0:
                self._roles |= dict.fromkeys(self._written, column_roles.TIME)
                self._roles = column_roles.roles_by_values(block, self._layout, self._roles)
                clock = choose_clock(block, self._roles, self._written, self._header, self._rate_hz)
                self._values = {
                    column: set()
                    for column in range(self._layout.columns)
                    if self._roles.get(column) not in column_roles.LEFT_OUT
                }
            if clock:
                clock.follow(block)
            for column, values in self._values.items():
                if len(values) < _MANY_VALUES:
                    values.update(np.unique(block[np.isfinite(block[:, column]), column])[:_MANY_VALUES])
            yield block[:, list(self._values)]

    def channels(self, default_unit: str) -> list[Channel]:
        """Return the channels once all rows are read, and warn of each column that is left out or is no EEG."""
        signals = {column: len(values) for column, values in self._values.items() if column not in self._roles}
        if max(signals.values(), default=0) >= _MANY_VALUES:
            few = {column for column, count in signals.items() if count <= column_roles.FEW} - self._layout.electrodes
            self._roles |= dict.fromkeys(few, column_roles.FEW_VALUES)
        left_out = {column: role for column, role in self._roles.items() if column not in self._values}
        no_eeg = {column: role for column, role in self._roles.items() if column in self._values}
        worded = dict.fromkeys(self._with_words & set(self._values), column_roles.WORDS)
        for opening, roles in (("Left out", left_out), ("Not taken for EEG", no_eeg), ("Read as missing", worded)):
            if roles:
                self._header.warnings.append(f"{opening}: {self._describe(roles)}.")
        return [
            Channel(
                label=self._labels[column],
                rate_hz=self._rate_hz,
                file_unit=self._units[column] or ("" if column in no_eeg else default_unit),
                kind="other" if column in no_eeg else "eeg",
            )
            for column in self._values
        ]

    def _describe(self, roles: dict[int, str]) -> str:
        """Return the columns grouped by role, such as `t (time); column 2, state (words)`."""
        names: dict[str, list[str]] = {}
        for column, role in sorted(roles.items()):
            label = self._labels[column] if self._layout.headings or column in self._values else ""
            names.setdefault(role, []).append(label[:40] or f"column {column + 1}")
        return "; ".join(f"{listed(named)} ({role})" for role, named in names.items())

    def _blocks(self, lines: Iterable[tuple[int, str]]) -> Iterator[Samples]:
        """Parse numbered lines into arrays of shape (rows, columns), with NaN for missing values and for words.

        Empty lines and rows of events are skipped, with a warning. Any other bad line raises `UnreadableFileError`.
        """
        rows: list[list[float]] = []
        first_empty_line, last_line, events = 0, 0, 0
        for number, line in lines:
            cells = split_line(line, self._layout.delimiter)
            if not any(cells):
                first_empty_line = first_empty_line or number
            elif is_event(cells):
                events += 1
            else:
                last_line = number
                rows.append(self._row(cells, number))
            if len(rows) * self._layout.columns >= _BLOCK_VALUES:
                yield _block(rows)
                rows = []
        if rows:
            yield _block(rows)
        if 0 < first_empty_line < last_line:
            self._header.warnings.append(
                f"Empty lines were skipped, first at line {first_empty_line}. If they stand for samples, times are off."
            )
        if events := events + self._layout.events_above:
            self._header.warnings.append(
                f"Left out for holding a text and no samples: {counted(events, 'row', 'rows')}."
            )

    def _row(self, cells: list[str], number: int) -> list[float]:
        """Parse the cells of line `number`. It may end before the columns that are mostly empty."""
        columns, absent = self._layout.columns, range(len(cells), self._layout.columns)
        if len(cells) > columns or (absent and not (self._layout.blank | self._layout.worded).issuperset(absent)):
            raise UnreadableFileError(f"Line {number} has {len(cells)} values; the lines before have {columns}.")
        row = [np.nan] * columns
        for column, cell in enumerate(cells):
            try:
                row[column] = float(cell.replace(",", "."))
            except ValueError:
                if is_time_of_day(cell) and (column in self._written or number <= self._layout.first_line + 2):
                    self._written.setdefault(column, cell)
                    row[column] = clock_seconds(cell)
                elif is_word(cell) or is_time_of_day(cell):
                    if column not in self._may_hold_words:
                        raise UnreadableFileError(
                            f"Line {number} holds something that is no number: {cell[:60]!r}."
                        ) from None
                    self._with_words.add(column)
        return row


def _block(rows: list[list[float]]) -> Samples:
    """Return rows as an array in which infinite and absurdly large numbers are missing."""
    block = np.array(rows)
    return np.where(np.abs(block) < _LARGEST_VALUE, block, np.nan)


def _label_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `Fp1 (uV)` into its label and its unit, which is empty if it gives none."""
    opening = re.search(r"[(\[]", heading)
    if opening and heading.endswith((")", "]")):
        return heading[: opening.start()].rstrip(), heading[opening.end() : -1]
    return heading, ""
