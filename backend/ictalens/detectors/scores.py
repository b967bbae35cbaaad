"""A detector's scores, kept on disk so that memory stays flat and thresholds can move later.

The file is a NumPy `.npy` array with one row a window, in time order, and these fields:

- `time_s`: the end of the window;
- `score`: higher is more like a seizure; NaN where the window was screened out as flat, clipped or missing;
- `instant`: the same before any smoothing over time, which places onsets and ends;
- `channel_scores`, shape (channels,), and `features`, shape (channels, features);
- `set_aside`, shape (channels,), if the detector has a rule that excludes windows: high where that rule applied.
"""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ictalens.eeg.description import Frozen
from ictalens.eeg.recording import Samples
from ictalens.spans import Span, merge, runs_of

Rows = NDArray[np.void]

_BLOCK_BYTES = 4 * 2**20
#: Channels that are unusable for less than this are not worth a warning.
_NOTABLE_LOSS_S = 5
_LARGEST_FLOAT16 = 65504


class ScoreInfo(Frozen):
    """The metadata of a file of scores: its channels, its features, and how its windows are timed."""

    channels: tuple[str, ...]
    features: tuple[str, ...]
    window_s: float
    step_s: float
    #: How far past a window's end the signal is read to score it.
    look_ahead_s: float
    #: The background that was calibrated on. No alarm before its end could have been raised live.
    calibrated_on: tuple[Span, ...] = ()
    #: How much signal, at the start and after each gap, only serves as background.
    warm_up_s: float = 0.0
    #: A stretch between gaps with fewer scored windows can give no detection, so it does not count as analysed.
    fewest_windows: int = 1
    #: Whether rows have the field `set_aside`.
    sets_aside: bool = False
    #: The detector that made these scores, if the one that was run delegated to another.
    handed_to: str | None = None
    #: What was chosen or assumed, and what the reader should be wary of.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def shortest_s(self) -> float:
        """Return the shortest stretch of signal in which a detection is possible."""
        return self.warm_up_s + self.window_s + (self.fewest_windows - 1) * self.step_s

    def empty_rows(self, count: int) -> Rows:
        """Return `count` zeroed rows, for a scorer to fill in."""
        channels, features = len(self.channels), len(self.features)
        fields = [
            ("time_s", "<f8", ()),
            ("score", "<f4", ()),
            ("instant", "<f4", ()),
            ("channel_scores", "<f2", (channels,)),
            ("features", "<f2", (channels, features)),
        ]
        if self.sets_aside:
            fields.append(("set_aside", "<f2", (channels,)))
        return np.zeros(count, fields)


def storable(values: Samples) -> Samples:
    """Return the values clipped to the range of the half-precision fields."""
    return np.clip(values, -_LARGEST_FLOAT16, _LARGEST_FLOAT16)


def gap_breaks(end_s: Samples, step_s: float) -> NDArray[np.intp]:
    """Return the index of each window that follows a gap."""
    return np.flatnonzero(np.diff(end_s) > 2 * step_s) + 1


class Scores:
    """A file of scores. `time_s` and `score` are held in memory; `rows` reads the other fields from disk."""

    def __init__(self, path: Path, info: ScoreInfo) -> None:
        self.info, self._path = info, path
        with path.open("rb") as file:
            npy.read_magic(file)
            (self._count,), _, self._row_type = npy.read_array_header_1_0(file)
            self._offset = file.tell()
        size = self._offset + self._count * self._row_type.itemsize
        if (self._row_type, size) != (info.empty_rows(0).dtype, path.stat().st_size):
            raise ValueError("The file of scores is cut short, or is of another run.")
        self._block_rows = max(1, _BLOCK_BYTES // self._row_type.itemsize)
        self.time_s: Samples = np.empty(self._count)
        self.score = np.empty(self._count, np.float32)
        filled = 0
        for rows in self.blocks(0, self._count):
            self.time_s[filled : filled + len(rows)] = rows["time_s"]
            self.score[filled : filled + len(rows)] = rows["score"]
            filled += len(rows)

    @classmethod
    def write(cls, path: Path, info: ScoreInfo, blocks: Iterable[Rows]) -> "Scores":
        """Write blocks of rows to a new file as they come, and open it."""
        header = npy.header_data_from_array_1_0(info.empty_rows(0))
        with path.open("wb") as file:
            npy.write_array_header_1_0(file, header)
            count = 0
            for rows in blocks:
                file.write(rows.tobytes())
                count += len(rows)
            # NumPy pads the header so that the length can grow in place.
            file.seek(0)
            npy.write_array_header_1_0(file, header | {"shape": (count,)})
        return cls(path, info)

    def rows(self, first: int, stop: int) -> Rows:
        """Read rows `first` up to `stop`."""
        offset = self._offset + first * self._row_type.itemsize
        return np.fromfile(self._path, self._row_type, max(stop - first, 0), offset=offset)

    def blocks(self, first: int, stop: int) -> Iterator[Rows]:
        """Yield rows `first` up to `stop`, a few megabytes at a time."""
        for start in range(first, stop, self._block_rows):
            yield self.rows(start, min(start + self._block_rows, stop))

    def stretches(self) -> list[tuple[int, int]]:
        """Return the first and stop row of each part between gaps."""
        breaks = gap_breaks(self.time_s, self.info.step_s).tolist()
        return list(zip([0, *breaks], [*breaks, self._count], strict=True)) if self._count else []

    def analysed(self) -> list[Span]:
        """Return the time covered by scored windows, less any stretch between gaps with too few for a detection."""
        spans = []
        for first, stop in self.stretches():
            scored = np.isfinite(self.score[first:stop])
            if scored.sum() < self.info.fewest_windows:
                continue
            for low, high in runs_of(scored) + first:
                start_s = max(float(self.time_s[low]) - self.info.window_s, 0)
                spans.append(Span(round(start_s, 6), round(float(self.time_s[high - 1]), 6)))
        return merge(spans)

    def lost_channels(self) -> list[tuple[Span, tuple[str, ...]]]:
        """Return each stretch of 5 s or more in which only some channels were usable, with the labels of the others.

        These matter because a focal seizure may saturate just the channels that show it.
        """
        is_partial = np.zeros(self._count, np.bool_)
        for first, rows in zip(itertools.count(0, self._block_rows), self.blocks(0, self._count), strict=False):
            is_partial[first : first + len(rows)] = np.isnan(rows["channel_scores"]).any(axis=1) & np.isfinite(
                rows["score"]
            )
        runs = (
            Span(float(self.time_s[a]) - self.info.step_s, float(self.time_s[b - 1])) for a, b in runs_of(is_partial)
        )
        stretches = []
        for span in merge(runs, within_s=_NOTABLE_LOSS_S):
            if span.duration_s >= _NOTABLE_LOSS_S:
                first, stop = np.searchsorted(self.time_s, span, side="right")
                lost = np.zeros(len(self.info.channels), np.bool_)
                for rows in self.blocks(first, stop):
                    lost |= np.isnan(rows["channel_scores"][np.isfinite(rows["score"])]).any(axis=0)
                start_s = max(span.start_s - self.info.window_s / 2, 0)
                stretches.append((Span(start_s, span.end_s), tuple(itertools.compress(self.info.channels, lost))))
        return stretches
