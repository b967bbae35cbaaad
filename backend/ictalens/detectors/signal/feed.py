"""The signal as detectors get it: in order, in chunks, at one rate, with unusable samples marked.

Every step here gives the same numbers however the signal is cut into chunks.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.description import Segment
from ictalens.eeg.montages import Derivation, apply_montage, channels_of
from ictalens.eeg.recording import Recording, Samples
from ictalens.spans import Span

Mask = NDArray[np.bool_]

#: A value that holds this long, and for this many samples, is a flat or saturated amplifier, not EEG.
_STUCK_S = 0.04
_STUCK_SAMPLES = 4
#: Far beyond any amplifier: such numbers are damage, and their squares could overflow.
_IMPOSSIBLE_UV = 1e12
_RESAMPLER_LOBES = 10
_KAISER_BETA = 5.0
_LARGEST_DENOMINATOR = 1000
#: The most samples in a chunk as read, and once resampled; it then grows fivefold into overlapping windows.
_READ_SAMPLES = 5_000_000
_CHUNK_SAMPLES = 1_000_000
_LONGEST_CHUNK_S = 300


class Chunk(NamedTuple):
    """Consecutive samples of every trace, from one stretch of signal without gaps."""

    #: When the stretch began.
    origin_s: float
    #: The index in the stretch of this chunk's first sample. 0 starts a stretch, so filters must start afresh.
    first: int
    #: Shape (channels, samples). NaN where the recording has no finite value.
    values_uv: Samples
    #: True at each sample that is flat, clipped or missing.
    unusable: Mask


class Feed:
    """A reader of the chosen traces of a recording, resampled to one rate.

    The attribute `rate_hz` is the exact rate, which may differ slightly from the one requested. `look_ahead_s` is how
    far past a sample the signal is read to resample and screen it.
    """

    def __init__(self, recording: Recording, derivations: Sequence[Derivation], rate_hz: float) -> None:
        self.recording, self.derivations = recording, derivations
        description = recording.description
        rows_by_count: dict[int, list[int]] = {}
        for row, derivation in enumerate(derivations):
            rows_by_count.setdefault(description.layout.slots[derivation.first_channel].samples, []).append(row)
        most_per_record = max(rows_by_count)
        fastest_hz = most_per_record / description.layout.record_s
        self._per_record = most_per_record * Fraction(rate_hz / fastest_hz).limit_denominator(_LARGEST_DENOMINATOR)
        # Time is kept at the rate that the ratio really gives, so that an odd rate cannot drift.
        self.rate_hz = float(self._per_record) / description.layout.record_s
        self._groups = [
            (rows, _RateGroup(recording, [derivations[row] for row in rows], self._per_record / count))
            for count, rows in rows_by_count.items()
        ]
        self.look_ahead_s = max(group.margin / group.rate_hz for _, group in self._groups)
        read_s = _READ_SAMPLES / (len(channels_of(derivations)) * fastest_hz)
        self._default_chunk_s = min(read_s, _CHUNK_SAMPLES / (len(derivations) * rate_hz), _LONGEST_CHUNK_S)

    def chunks(self, *, within: Span | None = None, chunk_s: float | None = None) -> Iterator[Chunk]:
        """Yield the signal in time order, in chunks of at most `chunk_s`; only the part in `within`, if given."""
        length = max(1, round((chunk_s or self._default_chunk_s) * self.rate_hz))
        for segment in self.recording.description.segments:
            begin, end = 0, math.floor(segment.records * self._per_record)
            if within:
                begin = max(begin, math.ceil((within.start_s - segment.start_s) * self.rate_hz))
                end = min(end, math.floor((within.end_s - segment.start_s) * self.rate_hz))
            for first in range(begin, end, length):
                stop = min(first + length, end)
                values = np.empty((len(self.derivations), stop - first))
                unusable = np.empty(values.shape, np.bool_)
                for rows, group in self._groups:
                    values[rows], unusable[rows] = group.read(segment, first, stop)
                yield Chunk(segment.start_s + begin / self.rate_hz, first - begin, values, unusable)


class _RateGroup:
    """A reader of traces that were recorded at the same rate, and so share a resampling ratio."""

    def __init__(self, recording: Recording, derivations: Sequence[Derivation], ratio: Fraction) -> None:
        self._recording, self._derivations = recording, derivations
        self._channels = channels_of(derivations)
        self._up, self._down = ratio.numerator, ratio.denominator
        self.rate_hz = recording.description.channels[self._channels[0]].rate_hz
        self._stuck_samples = max(_STUCK_SAMPLES, round(_STUCK_S * self.rate_hz))
        self._taps = None if ratio == 1 else _resampling_taps(self._up, self._down)
        reach = 0 if self._taps is None else math.ceil(len(self._taps) / 2 / self._up)
        #: Recorded samples to read on each side of a chunk, so that its edges are treated like its middle.
        self.margin = max(self._stuck_samples, reach) + 1

    def read(self, segment: Segment, first: int, stop: int) -> tuple[Samples, Mask]:
        """Return a segment's resampled values from sample `first` up to `stop`, and which of them are unusable."""
        up, down = self._up, self._down
        # Starting on a multiple of `down` keeps the output samples on one grid for all chunks.
        low = (first * down // up - self.margin) // down * down
        high = -(-stop * down // up) + self.margin
        count = self._recording.sample_count(segment, self._channels[0])
        recorded = self._recording.read_segment(segment, self._channels, max(low, 0), min(high, count))
        faults = dict(zip(self._channels, _mark_faults(recorded, self._stuck_samples), strict=True))
        unusable = np.array(
            [np.logical_or.reduce([faults[index] for index, _ in derivation.terms]) for derivation in self._derivations]
        )
        values = apply_montage(self._derivations, self._channels, recorded)
        if self._taps is None:
            wanted = slice(first - max(low, 0), stop - max(low, 0))
            return values[:, wanted], unusable[:, wanted]
        padded = np.pad(values, ((0, 0), (max(-low, 0), max(high - count, 0))), mode="edge")
        skip = first - low * up // down
        values = signal.resample_poly(padded, up, down, axis=1, window=self._taps)[:, skip : skip + stop - first]
        return values, unusable[:, np.arange(first, stop) * down // up - max(low, 0)] | np.isnan(values)


def _resampling_taps(up: int, down: int) -> Samples:
    """Return the anti-aliasing FIR filter for resampling by the ratio `up` / `down`."""
    widest = max(up, down)
    taps: Samples = signal.firwin(2 * _RESAMPLER_LOBES * widest + 1, 1 / widest, window=("kaiser", _KAISER_BETA))
    # Each phase must pass a constant unchanged, or a DC amplifier's offset would come out as a tone.
    for phase in range(up):
        taps[phase::up] /= taps[phase::up].sum() * up
    return taps


@kernel
def _mark_faults(values: Samples, stuck_samples: int) -> Mask:
    """Return a mask of the flat, clipped and non-finite samples. The non-finite or impossible become NaN, in place."""
    faults = np.zeros(values.shape, np.bool_)
    for row in range(len(values)):
        repeats, previous = 0, np.nan
        for i in range(values.shape[1]):
            value = values[row, i]
            repeats = repeats + 1 if value == previous else 1
            previous = value
            if repeats >= stuck_samples:
                faults[row, i + 1 - (stuck_samples if repeats == stuck_samples else 1) : i + 1] = True
            if not abs(value) < _IMPOSSIBLE_UV:
                values[row, i], faults[row, i] = np.nan, True
    return faults
