"""Multiplexed sample files, which hold one sample of every channel, then the next sample of every channel.

Some formats are stored this way and are read in place. The others, except EDF and BDF, are converted to it.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import SAMPLE_BYTES, Annotation, Channel, Description, Layout, SampleType, Segment, Slot
from ictalens.eeg.formats.ini import LARGEST_NUMBER
from ictalens.eeg.formats.stamps import Clock, Reading, time_records
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import UnreadableFileError
from ictalens.words import counted, listed

#: A fraction of a sample. It puts an onset that lies exactly at a gap after the gap, and an end there before it.
_NUDGE_SAMPLES = 0.01


@dataclass
class HeaderInfo:
    """What a format's reader has learned from the header, from which `open_multiplexed` builds a recording."""

    format: str
    channels: Sequence[Channel]
    start_time: datetime | None = None
    #: Timed by the stored samples, as if there were no gaps.
    annotations: list[Annotation] = field(default_factory=list)
    #: The time stamps: a sample's number, and the file's clock there, in seconds after its reading at the first sample.
    resumptions: list[tuple[int, float]] = field(default_factory=list)
    #: How exact those times are. A smaller lag is no gap.
    clock_tolerance_s: float = 0.1
    declared_samples: int | None = None
    patient_code: str | None = None
    warnings: list[str] = field(default_factory=list)
    #: What the stamps count, and whether they are written while recording goes on or only where it resumed.
    clock_reading: Reading = "date and time"
    stamps_are_regular: bool = False
    #: The site's zone, by which a change of summer time is told from a pause.
    time_zone: str | None = None


def write_samples(path: Path, blocks: Iterable[Samples]) -> None:
    """Store blocks of shape (samples, channels) as 32-bit floats."""
    with path.open("wb") as file, np.errstate(over="ignore"):
        for block in blocks:
            file.write(np.ascontiguousarray(block, "<f4").tobytes())


def open_multiplexed(
    path: Path, facts: HeaderInfo, *, sample_type: SampleType = "float32", gain: float = 1.0, header_bytes: int = 0
) -> Recording:
    """Return the recording whose samples are in a multiplexed file and whose header said `facts`.

    The samples begin after `header_bytes`, and `gain` scales them to the channels' unit. The file's size decides the
    length, with a warning if the header declares another.
    """
    if not facts.channels:
        raise UnreadableFileError("The file holds no signal: its header lists no channels.")
    rate_hz, sample_bytes = facts.channels[0].rate_hz, SAMPLE_BYTES[sample_type]
    limits.check_channel_count(len(facts.channels))
    limits.check_labels(channel.label for channel in facts.channels)
    limits.check_rate(rate_hz)
    if not 0 < abs(gain) < LARGEST_NUMBER:
        raise UnreadableFileError(f"The header's calibration, {gain:g}, cannot be right.")
    samples, spare_bytes = divmod(path.stat().st_size - header_bytes, sample_bytes * len(facts.channels))
    if samples <= 0:
        raise UnreadableFileError("The data file holds no signal.")
    warnings = list(facts.warnings)
    if facts.declared_samples not in (None, samples):
        warnings.append(length_warning(facts.declared_samples or 0, samples, rate_hz))
    elif spare_bytes:
        warnings.append("The data file ends in the middle of a sample, so it may be cut short.")
    start_time = facts.start_time if facts.start_time and facts.start_time.year in limits.POSSIBLE_YEARS else None
    clock = Clock(facts.clock_reading, facts.clock_tolerance_s, facts.stamps_are_regular, start_time, facts.time_zone)
    timing = time_records(facts.resumptions, samples, 1 / rate_hz, clock)
    segments = timing.segments
    warnings += timing.warnings
    annotations = possible_annotations(facts.annotations, warnings)
    if len(segments) > 1 and annotations:
        warnings.append("This format times its marks by stored samples; those after a gap moved with the signal.")
    description = Description(
        format=facts.format,
        start_time=start_time,
        channels=tuple(facts.channels),
        segments=segments,
        layout=Layout(
            header_bytes=header_bytes,
            record_bytes=sample_bytes * len(facts.channels),
            record_s=1 / rate_hz,
            sample_type=sample_type,
            slots=tuple(Slot(offset_bytes=i * sample_bytes, samples=1, gain=gain) for i in range(len(facts.channels))),
        ),
        warnings=tuple(warnings),
        patient_code=facts.patient_code or None,
    )
    placed = [_shift_past_gaps(annotation, segments, rate_hz) for annotation in annotations]
    return Recording(path, description, tuple(sorted(placed, key=lambda annotation: annotation.onset_s)))


def possible_annotations(annotations: Sequence[Annotation], warnings: list[str]) -> list[Annotation]:
    """Return the annotations whose times a recording could have, and warn of the others."""
    possible = [note for note in annotations if limits.is_possible_time(note.onset_s, note.duration_s)]
    if impossible := len(annotations) - len(possible):
        warnings.append(f"Left out for an impossible time: {counted(impossible, 'mark', 'marks')}.")
    return possible


def header_count(number: float, meaning: str) -> int:
    """Return a header's number as a count. Raise `UnreadableFileError`, naming `meaning`, if it is none."""
    if number < 0 or number % 1:
        raise UnreadableFileError(f"The header is damaged: its {meaning} is {number:g}.")
    return int(number)


def unknown_fields_warnings(fields: Iterable[tuple[str, str]], *, known: Iterable[str]) -> list[str]:
    """Return the warnings for a header's keys that are not `known`, and for those that it gives two values."""
    values: dict[str, set[str]] = {}
    spellings = {}
    for key, value in fields:
        if value:
            values.setdefault(key.lower(), set()).add(value)
            spellings[key.lower()] = key[:40]
    known_keys = {key.lower() for key in known}
    warnings = []
    if unknown := [spellings[key] for key in values if key not in known_keys]:
        warnings.append(f"These fields of the header are unknown and were ignored: {listed(unknown)}.")
    if repeated := [spellings[key] for key in values if key in known_keys and len(values[key]) > 1]:
        warnings.append(f"The header gives more than one value for {', '.join(repeated)}. The first was used.")
    return warnings


def length_warning(declared: int, present: int, rate_hz: float) -> str:
    """Return the warning for a data file that holds `present` samples where its header says `declared`."""
    if present > declared:
        return f"The data file holds {(present - declared) / rate_hz:g} s more than its header says; all was read."
    return (
        f"The data file is cut short: {(declared - present) / rate_hz:g} s of {declared / rate_hz:g} s "
        "are missing. The rest was read."
    )


def _shift_past_gaps(annotation: Annotation, segments: Sequence[Segment], rate_hz: float) -> Annotation:
    """Convert an annotation's times from stored-sample time, which skips gaps, to real time, which has them."""

    def lag_s(sample: float) -> float:
        """Return the total length of the gaps before a stored sample."""
        segment = segments[max(bisect_right(segments, sample, key=lambda segment: segment.first_record) - 1, 0)]
        return segment.start_s - segment.first_record / rate_hz

    onset_lag_s = lag_s(annotation.onset_s * rate_hz + _NUDGE_SAMPLES)
    end_lag_s = max(onset_lag_s, lag_s((annotation.onset_s + annotation.duration_s) * rate_hz - _NUDGE_SAMPLES))
    return Annotation(
        onset_s=round(annotation.onset_s + onset_lag_s, 7),
        duration_s=round(annotation.duration_s + end_lag_s - onset_lag_s, 7),
        text=annotation.text,
    )
