"""Reading windows of a recording from disk, each channel at its own rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictalens.eeg.description import SAMPLE_BYTES, Annotation, Description, SampleType, Segment
from ictalens.eeg.limits import MAX_WINDOW_SAMPLES
from ictalens.eeg.units import MICROVOLTS_PER
from ictalens.errors import TooLargeError, UnreadableFileError
from ictalens.words import counted

Samples = NDArray[np.float64]

_READ_BYTES = 8 * 2**20
# A time that is this close to a sample, in samples, means that sample: 0.7 * 10 is not quite 7.
_ON_SAMPLE = 1e-6


class Trace(NamedTuple):
    """Evenly spaced values from `start_s`; NaN where nothing was recorded."""

    start_s: float
    rate_hz: float
    values: Samples


@dataclass(frozen=True, repr=False)
class Recording:
    """An EEG recording, read from disk a window at a time. It holds no open file and no signal."""

    #: The file that samples are read from: the original, or a converted copy.
    path: Path
    description: Description
    annotations: tuple[Annotation, ...] = ()
    #: Whatever must live as long as `path` is read, such as the owner of a temporary folder.
    keep_alive: object = None
    #: The main file that the user gave, if there is one.
    source: Path | None = None

    def __repr__(self) -> str:
        channels = counted(len(self.description.channels), "channel", "channels")
        return f"<Recording: {self.description.format}, {channels}, {self.description.duration_s:g} s>"

    def with_warnings(self, *warnings: str) -> "Recording":
        """Return a copy whose description has these warnings as well."""
        update = {"warnings": (*self.description.warnings, *warnings)}
        return replace(self, description=self.description.model_copy(update=update))

    def read(self, start_s: float, duration_s: float, channels: Sequence[int] | None = None) -> list[Trace]:
        """Return a trace for each channel index (by default all), cut to the recording, with NaN in gaps.

        Voltages are in microvolts. Sample k of a channel lies at k / rate seconds on the real clock; after a gap,
        samples move to the nearest such point. Raise `TooLargeError` if the window holds too many samples.
        """
        description = self.description
        indexes = range(len(description.channels)) if channels is None else channels
        start_s, end_s = (min(max(t, 0), description.duration_s) for t in (start_s, start_s + duration_s))
        rates = [description.channels[index].rate_hz for index in indexes]
        check_window(end_s - start_s, rates)
        traces: dict[int, Trace] = {}
        for rate_hz in set(rates):
            group = [index for index, rate in zip(indexes, rates, strict=True) if rate == rate_hz]
            first, stop = (math.ceil(t * rate_hz - _ON_SAMPLE) for t in (start_s, end_s))
            values = np.full((len(group), stop - first), np.nan)
            for segment in description.segments:
                origin = math.floor(segment.start_s * rate_hz + 0.5)
                low, high = max(first, origin), min(stop, origin + self.sample_count(segment, group[0]))
                if low < high:
                    stored = self.read_segment(segment, group, low - origin, high - origin)
                    values[:, low - first : high - first] = stored
            traces |= {i: Trace(first / rate_hz, rate_hz, row) for i, row in zip(group, values, strict=True)}
        return [traces[index] for index in indexes]

    def sample_count(self, segment: Segment, channel: int) -> int:
        """Return how many samples this channel has in the segment."""
        return segment.records * self.description.layout.slots[channel].samples

    def read_segment(self, segment: Segment, channels: Sequence[int], first: int, stop: int) -> Samples:
        """Return samples `first` to `stop` of a segment, shape (channels, samples), for channels of one rate.

        A segment is a stretch with no gap. Voltages are in microvolts, and an uncalibrated channel is NaN.
        """
        layout = self.description.layout
        per_record = layout.slots[channels[0]].samples
        width = per_record * SAMPLE_BYTES[layout.sample_type]
        values = np.empty((len(channels), stop - first))
        batch = max(1, _READ_BYTES // layout.record_bytes)
        stop_record = -(-stop // per_record)
        for record in range(first // per_record, stop_record, batch):
            block = self._records(segment.first_record + record, min(batch, stop_record - record))
            origin = record * per_record
            low, high = max(first, origin), min(stop, origin + len(block) * per_record)
            for row, index in zip(values, channels, strict=True):
                offset = layout.slots[index].offset_bytes
                numbers = _decode(block[:, offset : offset + width], layout.sample_type)
                row[low - first : high - first] = numbers[low - origin : high - origin]
        for row, index in zip(values, channels, strict=True):
            slot, channel = layout.slots[index], self.description.channels[index]
            scale = MICROVOLTS_PER.get(channel.file_unit, 1.0) if channel.calibrated else np.nan
            row *= slot.gain * scale
            row += slot.shift * scale
        return values

    def _records(self, first: int, count: int) -> NDArray[np.uint8]:
        """Read `count` data records from the file, shape (records, bytes)."""
        layout = self.description.layout
        offset = layout.header_bytes + first * layout.record_bytes
        data = np.fromfile(self.path, np.uint8, count * layout.record_bytes, offset=offset)
        if data.size < count * layout.record_bytes:
            raise UnreadableFileError("The file is shorter than it was when it was first read.")
        return data.reshape(count, layout.record_bytes)


def check_window(duration_s: float, rates_hz: Sequence[float]) -> None:
    """Raise `TooLargeError` if a window of channels at these rates would hold too many samples."""
    if (samples := duration_s * sum(rates_hz)) > MAX_WINDOW_SAMPLES:
        raise TooLargeError(
            f"That window holds {samples:,.0f} samples; the limit is {MAX_WINDOW_SAMPLES:,}. "
            f"Ask for at most {math.floor(MAX_WINDOW_SAMPLES / sum(rates_hz) * 10) / 10:g} s at a time."
        )


def _decode(columns: NDArray[np.uint8], sample_type: SampleType) -> NDArray[np.number]:
    """Return the little-endian numbers that these bytes hold, as one flat array."""
    if sample_type == "int24":
        padded = np.zeros((columns.size // 3, 4), np.uint8)
        padded[:, 1:] = columns.reshape(-1, 3)
        return np.asarray(padded.view("<i4").ravel() >> 8)
    numbers: NDArray[np.number] = columns.view(np.dtype(sample_type).newbyteorder("<")).ravel()
    return numbers
