"""Copying a recording's samples to a multiplexed file, a block at a time, so that memory does not grow with length."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed, write_samples
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import DiskFullError, UnreadableFileError

_BLOCK_VALUES = 2_000_000


class StoredSamples(NamedTuple):
    """A table of binary numbers in a file: `samples` of each of `channels`, beginning at `first_byte`."""

    path: Path
    #: NumPy's name for one number, such as `<i2`.
    dtype: str
    channels: int
    samples: int
    first_byte: int = 0
    #: True if the file holds the whole of one channel, then the next; False if it is multiplexed.
    by_channel: bool = False

    def blocks(self) -> Iterator[Samples]:
        """Yield the numbers in order, in blocks of shape (samples, channels)."""
        for start, stop in block_ranges(0, self.samples, self.channels):
            if self.by_channel:
                yield np.array([self._read(n * self.samples + start, stop - start) for n in range(self.channels)]).T
            else:
                yield self._read(start * self.channels, (stop - start) * self.channels).reshape(-1, self.channels)

    def _read(self, first: int, count: int) -> Samples:
        """Return `count` numbers, beginning with the table's number `first`."""
        offset = self.first_byte + first * np.dtype(self.dtype).itemsize
        with np.errstate(invalid="ignore"):  # some bit patterns are signalling NaNs
            return np.fromfile(self.path, self.dtype, count, offset=offset).astype(float)


def block_ranges(start: int, stop: int, channels: int) -> Iterator[tuple[int, int]]:
    """Yield ranges that divide the samples from `start` to `stop` into blocks of a size that is safe to hold."""
    length = _BLOCK_VALUES // max(channels, 1)
    return ((first, min(first + length, stop)) for first in range(start, stop, length))


def store(blocks: Iterable[Samples], samples: int, facts: HeaderInfo, work_dir: Path) -> Recording:
    """Write blocks of shape (samples, channels) to `work_dir`, and return the recording that `facts` describes.

    `samples` is how many the blocks hold in all. Raise `DiskFullError` if they would not fit.
    """
    if not facts.channels:
        raise UnreadableFileError("The file holds no signal: its header lists no channels.")
    count, rate_hz = len(facts.channels), facts.channels[0].rate_hz
    limits.check_channel_count(count)
    limits.check_rate(rate_hz)
    limits.check_duration(samples / rate_hz)
    DiskFullError.check(needed_bytes=4 * count * samples, free_bytes=shutil.disk_usage(work_dir).free)
    path = work_dir / "samples.f32"
    write_samples(path, blocks)
    return open_multiplexed(path, facts)


def count_samples(facts: HeaderInfo, size: int, value_bytes: int, *, by_channel: bool, hidden_channels: int = 0) -> int:
    """Return how many samples of each channel lie in `size` bytes. `hidden_channels` are stored but not described.

    Raise `UnreadableFileError` if the size shows that channels would be mixed up, and warn if they might be.
    """
    count, declared = len(facts.channels) + hidden_channels, facts.declared_samples
    samples, spare_bytes = divmod(max(size, 0), value_bytes * count)
    is_as_declared = not spare_bytes and declared in (None, samples)
    fits_other_count = bool(declared and samples and not is_as_declared and size % (declared * value_bytes) == 0)
    if (by_channel and not is_as_declared) or (fits_other_count and spare_bytes):
        raise UnreadableFileError("The data file's size does not fit its header, so its channels cannot be told apart.")
    if fits_other_count:
        facts.warnings.append(
            f"The data file's size would also fit another number of channels than {count}. "
            "If the header is wrong about that, the channels are mixed up."
        )
    return samples
