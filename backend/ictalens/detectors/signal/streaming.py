"""Filters, windows and medians that carry their state from chunk to chunk, so that chunk size changes nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from ictalens.detectors.signal.compiled import kernel, map_on_threads
from ictalens.detectors.signal.feed import Chunk, Mask
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

#: A window is screened out if more than this share of it is flat or clipped, or if any of it is missing.
_TOLERATED_SHARE = 0.2
#: Channels are batched until a call to the feature function gets about this many windows.
_BATCH_WINDOWS = 400


class CausalFilter:
    """A band filter that uses no later sample, and starts afresh after a gap."""

    def __init__(self, band: Band, rate_hz: float, *, order: int = 2) -> None:
        self._sections = band.sections(rate_hz, order=order)
        self._state: Samples = np.empty(0)
        self._held: Samples = np.empty(0)

    def __call__(self, chunk: Chunk) -> Chunk:
        """Return the next chunk, filtered. Missing samples stay NaN."""
        values = chunk.values_uv.copy()
        if chunk.first == 0:
            # As if the first value had always been there, so that an offset does not ring.
            self._held = np.nan_to_num(values[:, 0])
            self._state = signal.sosfilt_zi(self._sections)[:, None, :] * self._held[None, :, None]
        _hold_over_missing(values, self._held)
        filtered, self._state = signal.sosfilt(self._sections, values, zi=self._state)
        filtered[np.isnan(chunk.values_uv)] = np.nan
        return chunk._replace(values_uv=filtered)


@kernel
def _hold_over_missing(values: Samples, held: Samples) -> None:
    """Replace each NaN, in place, by the last value before it. `held` carries each row's last value between calls."""
    for row in range(len(values)):
        for i in range(values.shape[1]):
            if np.isnan(values[row, i]):
                values[row, i] = held[row]
            held[row] = values[row, i]


class Windows(NamedTuple):
    """The windows that a chunk completed, as offsets into `values_uv`. `of` cuts them out."""

    end_s: Samples
    #: Shape (channels, windows).
    usable: Mask
    values_uv: Samples
    #: Each window's first sample in `values_uv`.
    starts: NDArray[np.int64]
    #: In samples.
    length: int

    def of(self, channel: int) -> Samples:
        """Return one channel's usable windows; shape (windows, samples)."""
        starts = self.starts[self.usable[channel]]
        windows: Samples = np.lib.stride_tricks.sliding_window_view(self.values_uv[channel], self.length)[starts]
        return windows


class SlidingWindows:
    """A cutter of chunks into overlapping windows. No window crosses a gap."""

    def __init__(self, rate_hz: float, *, window_s: float, step_s: float) -> None:
        self._rate_hz = rate_hz
        self._length = round(window_s * rate_hz)
        self._step = step_s * rate_hz
        self._next_window = 0
        self._values: Samples = np.empty((0, 0))
        self._unusable: Mask = np.empty((0, 0), np.bool_)

    def __call__(self, chunk: Chunk) -> Windows:
        """Return the windows that end in the next chunk."""
        values, unusable = chunk.values_uv, chunk.unusable
        stop = chunk.first + values.shape[1]
        if chunk.first == 0:
            self._next_window = 0
        else:
            values, unusable = np.hstack([self._values, values]), np.hstack([self._unusable, unusable])
        self._values, self._unusable = values[:, -self._length :], unusable[:, -self._length :]

        starts = np.rint(np.arange(self._next_window, math.ceil(stop / self._step) + 1) * self._step).astype(np.int64)
        starts = starts[starts + self._length <= stop]
        self._next_window += len(starts)
        end_s = chunk.origin_s + (starts + self._length) / self._rate_hz
        starts -= stop - values.shape[1]
        usable = np.ones((len(values), len(starts)), np.bool_)
        if unusable.any():
            usable &= self._count(unusable, starts) <= _TOLERATED_SHARE * self._length
            usable &= self._count(np.isnan(values), starts) == 0
        return Windows(end_s, usable, values, starts, self._length)

    def _count(self, flags: Mask, starts: NDArray[np.int64]) -> NDArray[np.int32]:
        """Return how many samples are flagged in each window; shape (channels, windows)."""
        cumulative = np.cumsum(np.pad(flags, ((0, 0), (1, 0))), axis=1, dtype=np.int32)
        return cumulative[:, starts + self._length] - cumulative[:, starts]


class FeatureStream:
    """A pipeline that filters chunks of signal, cuts them into windows and computes each window's features.

    `features_of` turns single-channel windows, shape (windows, samples), into shape (windows, `width`).
    """

    def __init__(
        self,
        features_of: Callable[[Samples], Samples],
        *,
        width: int,
        rate_hz: float,
        band: Band,
        window_s: float,
        step_s: float,
        threads: int,
    ) -> None:
        self.width, self.window_s, self.step_s = width, window_s, step_s
        self._features_of, self._threads = features_of, threads
        self._filter = CausalFilter(band, rate_hz)
        self._windows = SlidingWindows(rate_hz, window_s=window_s, step_s=step_s)

    def window_count(self, duration_s: float) -> int:
        """Return how many windows cover this duration."""
        return round((duration_s - self.window_s) / self.step_s) + 1

    def __call__(self, chunk: Chunk) -> tuple[Samples, Samples]:
        """Return the end times and the features of the windows that the next chunk completes.

        The features have the shape (windows, channels, width), and are NaN where a window was screened out.
        """
        windows = self._windows(self._filter(chunk))
        features = np.full((len(windows.end_s), len(windows.usable), self.width), np.nan)

        def fill(channels: NDArray[np.intp]) -> None:
            """Compute the features of these channels in one call, and store them."""
            by_channel = [windows.of(channel) for channel in channels]
            stacked = self._features_of(by_channel[0] if len(by_channel) == 1 else np.vstack(by_channel))
            boundaries = np.cumsum([len(channel_windows) for channel_windows in by_channel[:-1]])
            for channel, rows in zip(channels, np.split(stacked, boundaries), strict=True):
                features[windows.usable[channel], channel] = rows

        usable_channels = np.flatnonzero(windows.usable.any(axis=1))
        per_batch = max(_BATCH_WINDOWS // max(len(windows.end_s), 1), 1)
        batches = [usable_channels[i : i + per_batch] for i in range(0, len(usable_channels), per_batch)]
        map_on_threads(fill, batches, threads=self._threads)
        return windows.end_s, features


class RunningMedian:
    """The median of each column's latest `length` values (made odd), with a past that starts filled with `initial`.

    A NaN is skipped, and gives NaN. If it `forgets`, a column starts afresh after more than `length` NaNs in a row.
    """

    def __init__(self, length: int, initial: Samples, *, forgets: bool = True) -> None:
        self._length, self._initial = length | 1, initial
        self._longest_lapse = self._length if forgets else np.inf
        self._past = np.repeat(initial[:, None], self._length - 1, axis=1)
        #: The row of each column's latest value, counted from the first row of the next call.
        self._latest = np.full(len(initial), -1)

    @staticmethod
    def fewest(length: int) -> int:
        """Return how many values it takes to outweigh `initial`."""
        return length // 2 + 1

    def __call__(self, values: Samples) -> Samples:
        """Return the running median at each of the next rows; shape (rows, columns)."""
        if self._length == 1:
            return values
        medians = np.full(values.shape, np.nan)
        half = self._length // 2
        for column, past in enumerate(self._past):
            present = np.flatnonzero(np.isfinite(values[:, column]))
            lapses = np.diff(present, prepend=self._latest[column]) - 1
            for number, rows in enumerate(np.split(present, np.flatnonzero(lapses > self._longest_lapse))):
                if number:
                    past[:] = self._initial[column]
                if len(rows):
                    series = np.concatenate([past, values[rows, column]])
                    medians[rows, column] = ndimage.median_filter(series, self._length)[half:-half]
                    past[:], self._latest[column] = series[-len(past) :], rows[-1]
        self._latest -= len(values)
        return medians
