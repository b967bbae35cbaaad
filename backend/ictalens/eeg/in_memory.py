"""Recordings whose samples come from an array or from MNE, not from a file that Ictalens reads."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ictalens.eeg import limits
from ictalens.eeg.channels import identify_channels
from ictalens.eeg.description import Annotation, Channel, Description, Layout, Segment, Slot
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.units import MICROVOLTS_PER
from ictalens.errors import InputError

#: Takes channel indexes, a first and a stop sample; returns shape (channels, samples), in each channel's `file_unit`.
SampleReader = Callable[[Sequence[int], int, int], Samples]


@dataclass(frozen=True, repr=False)
class InMemoryRecording(Recording):
    """A recording with one rate and no gaps, whose samples come from a function."""

    read_samples: SampleReader = field(kw_only=True, compare=False)
    #: The MNE `Raw` that `read_samples` reads, if it reads one.
    raw: Any = field(default=None, kw_only=True, compare=False)

    def read_segment(self, segment: Segment, channels: Sequence[int], first: int, stop: int) -> Samples:
        """Return samples `first` to `stop` as a new array, shape (channels, samples), with voltages in microvolts."""
        scales = [[MICROVOLTS_PER.get(self.description.channels[index].file_unit, 1.0)] for index in channels]
        return self.read_samples(channels, first, stop) * scales


def open_in_memory(
    read_samples: SampleReader,
    channels: Sequence[Channel],
    sample_count: int,
    *,
    format_name: str,
    start_time: datetime | None = None,
    annotations: Sequence[Annotation] = (),
) -> InMemoryRecording:
    """Return a recording whose channels are identified from their labels, as those of a file are."""
    if not channels or not sample_count:
        raise InputError(f"The {format_name} holds no signal.")
    rate_hz = channels[0].rate_hz
    limits.check_channel_count(len(channels))
    limits.check_rate(rate_hz)
    # Only the timing of this layout is used: each record is one sample of every channel.
    slots = (Slot(offset_bytes=0, samples=1),) * len(channels)
    description = Description(
        format=format_name,
        start_time=start_time,
        channels=tuple(channels),
        segments=(Segment(start_s=0, first_record=0, records=sample_count),),
        layout=Layout(header_bytes=0, record_bytes=0, record_s=1 / rate_hz, sample_type="float32", slots=slots),
    )
    recording = InMemoryRecording(Path(os.devnull), description, tuple(annotations), read_samples=read_samples)
    return replace(recording, description=identify_channels(recording).description)
