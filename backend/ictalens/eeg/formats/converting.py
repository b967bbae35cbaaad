"""Converting a signal that a reader yields a block at a time, so that memory does not grow with its length."""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed, write_samples
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import DiskFullError

_BLOCK_VALUES = 1_000_000


def samples_per_block(channels: int) -> int:
    """Return how many samples of each channel to convert at once."""
    return _BLOCK_VALUES // channels


def convert_blocks(blocks: Iterable[Samples], samples: int, info: HeaderInfo, work_dir: Path) -> Recording:
    """Store blocks of shape (samples, channels) in `work_dir`, and return the recording that `info` describes.

    They hold `samples` of each channel in all. Raise `DiskFullError` if those would not fit.
    """
    limits.check_channel_count(len(info.channels))
    limits.check_duration(samples / info.channels[0].rate_hz)
    DiskFullError.check(needed_bytes=4 * len(info.channels) * samples, free_bytes=shutil.disk_usage(work_dir).free)
    path = work_dir / "samples.f32"
    write_samples(path, blocks)
    return open_multiplexed(path, info)


def with_annotations(recording: Recording, annotations: Sequence[Annotation]) -> Recording:
    """Return the recording with annotations that are timed by the real clock, gaps included."""
    if len(annotations) > limits.MAX_ANNOTATIONS:
        recording = recording.with_warnings(f"Only the first {limits.MAX_ANNOTATIONS:,} annotations were read.")
    in_order = sorted(annotations, key=lambda annotation: annotation.onset_s)
    return replace(recording, annotations=tuple(in_order[: limits.MAX_ANNOTATIONS]))
