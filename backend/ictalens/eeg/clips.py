"""Any span of a recording as an EDF+ file."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from fractions import Fraction

import numpy as np

from ictalens.eeg.description import Annotation, Description
from ictalens.eeg.edf_writer import EdfPlan, SignalPlan, write_edf
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import InputError
from ictalens.spans import Span, subtract

NO_SIGNAL = "No signal recorded"
_BLOCK_SAMPLES = 1_000_000


def edf_clip(
    recording: Recording, span: Span, annotations: Sequence[Annotation], *, patient_code: str | None = None
) -> Iterator[bytes]:
    """The span, lengthened to whole records, with the annotations that touch it.

    Only with a `patient_code` does the header carry it and the start time. Gaps are filled with zeros and
    annotated, because common readers refuse EDF+D or close its gaps.
    """
    description = recording.description
    if not 0 <= span.start_s < min(span.end_s, description.duration_s):
        raise InputError(
            f"The clip must start inside the recording, 0–{description.duration_s:g} s, and have a length."
        )
    record_s, counts = _record_shape(description)
    # The first moment, at or before the start, at which every channel has a sample.
    tick_s = record_s / math.gcd(*counts)
    start_s = math.floor(span.start_s / tick_s + 1e-6) * tick_s
    records = max(1, math.ceil((min(span.end_s, description.duration_s) - start_s) / record_s - 1e-6))
    clip = Span(start_s, start_s + records * record_s)

    def blocks() -> Iterator[list[Samples]]:
        batch = max(1, _BLOCK_SAMPLES // sum(counts))
        for first in range(0, records, batch):
            length = min(batch, records - first)
            traces = recording.read(start_s + first * record_s, length * record_s)
            yield [_fitted(trace.values, length * count) for trace, count in zip(traces, counts, strict=True)]

    lowest, highest = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
    for block in blocks():
        lowest = np.minimum(lowest, [values.min() for values in block])
        highest = np.maximum(highest, [values.max() for values in block])
    holes = [Annotation(onset_s=a, duration_s=b - a, text=NO_SIGNAL) for a, b in subtract([clip], description.spans)]
    started = description.start_time if patient_code else None
    plan = EdfPlan(
        signals=[
            SignalPlan(channel.label, channel.unit, count, float(low), float(high))
            for channel, count, low, high in zip(description.channels, counts, lowest, highest, strict=True)
        ],
        record_s=float(f"{record_s:.6f}"[:8]),
        records=records,
        annotations=[inside for each in (*annotations, *holes) if (inside := _within(each, clip))],
        start_time=started and started + timedelta(seconds=start_s),
        patient_code=patient_code,
        simulated=description.simulated,
    )
    return write_edf(plan, blocks())


def _record_shape(description: Description) -> tuple[float, list[int]]:
    """A record's length, near one second, and each channel's whole number of samples in it."""
    layout = description.layout
    common = math.gcd(*(slot.samples for slot in layout.slots))
    tick_s = layout.record_s / common
    exact = Fraction(tick_s).limit_denominator(10**6).denominator
    ticks = exact if exact * tick_s < 10.5 else max(1, round(1 / tick_s))
    return ticks * tick_s, [slot.samples // common * ticks for slot in layout.slots]


def _fitted(values: Samples, length: int) -> Samples:
    fitted = np.zeros(length)
    fitted[: len(values)] = np.nan_to_num(values[:length], posinf=0, neginf=0)
    return fitted


def _within(annotation: Annotation, clip: Span) -> Annotation | None:
    span = Span(annotation.onset_s, annotation.onset_s + annotation.duration_s)
    if not span.overlaps(clip):
        return None
    start_s, end_s = max(span.start_s, clip.start_s), min(span.end_s, clip.end_s)
    return Annotation(onset_s=start_s - clip.start_s, duration_s=end_s - start_s, text=annotation.text)
