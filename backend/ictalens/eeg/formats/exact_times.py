"""Placing the samples and marks of the formats that state exactly where each stretch of recording begins.

Those times are no readings of a wall clock, so no allowance is made for drift or summer time, as `stamps` makes.
"""

from collections.abc import Sequence
from dataclasses import replace

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation, Segment
from ictalens.eeg.formats.multiplexed import possible_annotations
from ictalens.eeg.formats.stamps import segments_from
from ictalens.eeg.recording import Recording
from ictalens.errors import UnreadableFileError

#: Stretches may overlap by this much, since their times are rounded.
_MOST_OVERLAP_S = 0.1


def with_exact_times(
    recording: Recording, starts: Sequence[tuple[int, float]], annotations: Sequence[Annotation]
) -> Recording:
    """Return a recording that was stored as one segment with its gaps, and with annotations on the real clock.

    `starts` gives each stretch's first stored sample, and its time in seconds after the recording's first sample.
    """
    warnings: list[str] = []
    possible = possible_annotations(annotations, warnings)
    if len(possible) > limits.MAX_ANNOTATIONS:
        warnings.append(f"Only the first {limits.MAX_ANNOTATIONS:,} annotations were read.")
    possible.sort(key=lambda annotation: annotation.onset_s)
    description = recording.with_warnings(*warnings).description
    segments = _segments(starts, description.segments[0].records, description.layout.record_s)
    description = description.model_copy(update={"segments": segments})
    return replace(recording, description=description, annotations=tuple(possible[: limits.MAX_ANNOTATIONS]))


def _segments(starts: Sequence[tuple[int, float]], samples: int, sample_s: float) -> tuple[Segment, ...]:
    """Return the segments of the stretches that begin within `samples`. Stretches with no pause between are joined."""
    kept = [(0, 0.0)]
    for first, start_s in starts[1:]:
        last_first, last_start_s = kept[-1]
        pause_s = start_s - last_start_s - (first - last_first) * sample_s
        if first <= last_first or pause_s < -_MOST_OVERLAP_S:
            raise UnreadableFileError("The file's stretches of recording overlap, or are out of order.")
        if first < samples and pause_s > sample_s / 2:
            kept.append((first, round(start_s, 7)))
    return segments_from(kept, samples)
