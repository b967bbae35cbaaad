"""Exporting any span of a recording as an EDF+ file."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ictalens.eeg.clock import wall_time
from ictalens.eeg.description import Annotation, Channel, Description
from ictalens.eeg.edf_writer import EdfPlan, SignalPlan, write_edf
from ictalens.eeg.formats.edf_signals import StatedRole, prefiltering_text, transducer_text
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.roles import intracranial_channels
from ictalens.errors import InputError
from ictalens.spans import Span, subtract

NO_SIGNAL = "No signal recorded"
_BLOCK_SAMPLES = 1_000_000
_LONGEST_RECORD_S = 10.5
#: Keeps floating-point error from moving a time that lies on a sample or record boundary to the next one.
_ROUNDING = 1e-6


def edf_clip(
    recording: Recording,
    span: Span,
    annotations: Sequence[Annotation],
    *,
    patient_code: str | None = None,
    time_zone: str | None = None,
) -> Iterator[bytes]:
    """Return the bytes, in chunks, of an EDF+ file that holds the span and the annotations that touch it.

    The span is lengthened to whole data records. The header carries the patient code and the start time only if
    `patient_code` is given; that time is what the clocks of `time_zone` showed. Each channel keeps its role and the
    amplifier's filters. Gaps are filled with zeros and annotated, because common readers refuse discontinuous files
    (EDF+D) or close their gaps. Raise `InputError` if the span is empty or starts outside the recording.
    """
    description = recording.description
    if not 0 <= span.start_s < min(span.end_s, description.duration_s):
        raise InputError(
            f"The clip must start inside the recording, 0–{description.duration_s:g} s, and have a length."
        )
    record_s, samples_per_record = _record_shape(description)
    # The first moment, at or before the start, at which every channel has a sample.
    tick_s = record_s / math.gcd(*samples_per_record)
    start_s = math.floor(span.start_s / tick_s + _ROUNDING) * tick_s
    records = max(1, math.ceil((min(span.end_s, description.duration_s) - start_s) / record_s - _ROUNDING))
    clip = Span(start_s, start_s + records * record_s)

    def blocks() -> Iterator[list[Samples]]:
        """Yield the clip's samples a batch of records at a time, as one array for each channel."""
        batch = max(1, _BLOCK_SAMPLES // sum(samples_per_record))
        for first in range(0, records, batch):
            length = min(batch, records - first)
            traces = recording.read(start_s + first * record_s, length * record_s)
            yield [
                _fit_to_length(trace.values, length * count)
                for trace, count in zip(traces, samples_per_record, strict=True)
            ]

    # The header needs each channel's range before any sample is written, so the signal is read twice.
    lowest, highest = np.full(len(samples_per_record), np.inf), np.full(len(samples_per_record), -np.inf)
    for block in blocks():
        lowest = np.minimum(lowest, [values.min() for values in block])
        highest = np.maximum(highest, [values.max() for values in block])
    gap_annotations = [
        Annotation(gap.start_s, gap.duration_s, NO_SIGNAL) for gap in subtract([clip], description.spans)
    ]
    start_time = description.start_time if patient_code else None
    roles = map(_role, description.channels, intracranial_channels(description.channels))
    plan = EdfPlan(
        signals=[
            SignalPlan(
                channel.label,
                channel.unit,
                count,
                float(low),
                float(high),
                transducer_text(role),
                prefiltering_text(channel.filters),
            )
            for channel, role, count, low, high in zip(
                description.channels, roles, samples_per_record, lowest, highest, strict=True
            )
        ],
        record_s=float(f"{record_s:.6f}"[:8]),  # the header's field has eight characters
        records=records,
        annotations=[
            inside for annotation in (*annotations, *gap_annotations) if (inside := _cut_to_clip(annotation, clip))
        ],
        start_time=wall_time(start_time, start_s, time_zone) if start_time else None,
        patient_code=patient_code,
        simulated=description.simulated,
    )
    return write_edf(plan, blocks())


def _role(channel: Channel, is_intracranial: bool) -> StatedRole:
    """Return what a header must state for the channel to be given the same role when the clip is read."""
    stated_type = channel.kind.upper()
    if channel.kind == "eeg" and channel.reason:
        stated_type = "SCALP"  # unlike EEG, this prevails over a label
    if channel.kind == "other":
        stated_type = "TRIG" if channel.label.lower() == "status" else "MISC"  # BioSemi's trigger channel
    return StatedRole("IEEG" if is_intracranial else stated_type, channel.stated_reference, channel.bad)


def _record_shape(description: Description) -> tuple[float, list[int]]:
    """Return the length in seconds of the clip's data records, and each channel's samples per record.

    The length is a whole number of seconds where one of at most 10 s holds a whole number of samples of every channel.
    Otherwise it is the nearest to one second that does.
    """
    layout = description.layout
    ticks_per_stored_record = math.gcd(*(slot.samples for slot in layout.slots))
    # A tick is the shortest time in which every channel has a whole number of samples.
    tick_s = layout.record_s / ticks_per_stored_record
    ticks_for_whole_seconds = Fraction(tick_s).limit_denominator(10**6).denominator
    ticks = (
        ticks_for_whole_seconds if ticks_for_whole_seconds * tick_s < _LONGEST_RECORD_S else max(1, round(1 / tick_s))
    )
    return ticks * tick_s, [slot.samples // ticks_per_stored_record * ticks for slot in layout.slots]


def _fit_to_length(values: Samples, length: int) -> Samples:
    """Return exactly `length` values, cut or padded with zeros, with NaN and infinities set to zero."""
    fitted = np.zeros(length)
    fitted[: len(values)] = np.nan_to_num(values[:length], posinf=0, neginf=0)
    return fitted


def _cut_to_clip(annotation: Annotation, clip: Span) -> Annotation | None:
    """Return the annotation cut to the clip and timed from its start, or None if it lies outside."""
    span = Span(annotation.onset_s, annotation.onset_s + annotation.duration_s)
    if not span.overlaps(clip):
        return None
    start_s, end_s = max(span.start_s, clip.start_s), min(span.end_s, clip.end_s)
    return Annotation(onset_s=start_s - clip.start_s, duration_s=end_s - start_s, text=annotation.text)
