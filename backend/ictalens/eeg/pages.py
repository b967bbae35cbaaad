"""Reading a page of EEG for display: in a montage, filtered, and with no filter artifact at its edges."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from ictalens.eeg.filters import Band
from ictalens.eeg.montages import Derivation, channels_of
from ictalens.eeg.muscle import subtract_muscle
from ictalens.eeg.recording import Recording, Trace, check_window
from ictalens.spans import runs_of

#: A filter's start-up transient has died away after this many periods of its lowest cutoff.
_SETTLING_PERIODS = 2.5
_NOTCH_SETTLING_S = 1.0
_BATCH_SAMPLES = 2_000_000
#: A time this close to a sample, in samples, means that sample despite floating-point error.
_ON_SAMPLE = 1e-6


def read_page(
    recording: Recording,
    derivations: Sequence[Derivation],
    band: Band,
    start_s: float,
    duration_s: float,
    *,
    reduce_muscle: bool = False,
) -> list[Trace]:
    """Return one filtered trace for each derivation, from `start_s` for `duration_s`.

    A margin is read on both sides for the filters to settle in. They run forwards and backwards, so that no wave moves
    in time, and never across a gap. A channel of kind `other` is not filtered.
    """
    channels = recording.description.channels
    end_s = min(start_s + duration_s, recording.description.duration_s)
    check_window(end_s - max(start_s, 0), [channels[derivation.first_channel].rate_hz for derivation in derivations])
    edges_hz = [edge for edge in (band.high_pass_hz, band.low_pass_hz) if edge]
    notch_margin_s = _NOTCH_SETTLING_S if band.notches_hz else 0.0
    margin_s = max([_SETTLING_PERIODS / edge for edge in edges_hz] + [notch_margin_s])
    padded_s = end_s - start_s + 2 * margin_s
    needed = channels_of(derivations)
    batch = max(1, int(_BATCH_SAMPLES / max(padded_s * max(channels[index].rate_hz for index in needed), 1)))
    recorded: dict[int, Trace] = {}
    # Filtering is linear, so it can come before the montage, a few channels at a time.
    for first in range(0, len(needed), batch):
        indexes = needed[first : first + batch]
        traces = dict(zip(indexes, recording.read(start_s - margin_s, padded_s, indexes), strict=True))
        if reduce_muscle:
            subtract_muscle(recording, traces)
        by_rate_and_gaps: dict[tuple[float, bytes], list[Trace]] = {}
        for index, trace in traces.items():
            if margin_s and channels[index].kind != "other":
                by_rate_and_gaps.setdefault((trace.rate_hz, np.isfinite(trace.values).tobytes()), []).append(trace)
        for group in by_rate_and_gaps.values():
            _filter_in_place(group, band, margin_s)
        recorded |= {index: _cut(trace, start_s, end_s) for index, trace in traces.items()}
    values = {index: trace.values for index, trace in recorded.items()}
    return [
        recorded[derivation.first_channel]._replace(values=derivation.combine(values)) for derivation in derivations
    ]


def _filter_in_place(traces: Sequence[Trace], band: Band, margin_s: float) -> None:
    """Apply the zero-phase filter to each gap-free stretch of traces that share a rate and the same gaps.

    The traces go to SciPy together, because the overhead of a call is most of its cost.
    """
    rate_hz = traces[0].rate_hz
    sections = band.sections(rate_hz, order=2, passes=2)
    if not len(sections):
        return
    for first, stop in runs_of(np.isfinite(traces[0].values)):
        padding = min(round(margin_s * rate_hz), stop - first - 1)
        rows = signal.sosfiltfilt(
            sections, [trace.values[first:stop] for trace in traces], padtype="even", padlen=padding
        )
        for trace, row in zip(traces, rows, strict=True):
            trace.values[first:stop] = row


def _cut(trace: Trace, start_s: float, end_s: float) -> Trace:
    """Return a copy of the part of a trace from `start_s` up to `end_s`."""
    first, stop = (max(math.ceil((t - trace.start_s) * trace.rate_hz - _ON_SAMPLE), 0) for t in (start_s, end_s))
    return Trace(trace.start_s + first / trace.rate_hz, trace.rate_hz, trace.values[first:stop].copy())
