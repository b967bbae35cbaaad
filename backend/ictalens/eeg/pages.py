"""A page of traces as a reader sees it: in a montage, filtered, with no filter artifact at its edges."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from ictalens.eeg.filters import Band
from ictalens.eeg.montages import Derivation, channels_of
from ictalens.eeg.muscle import subtract_muscle
from ictalens.eeg.recording import Recording, Trace, check_window
from ictalens.spans import runs_of

#: A filter has forgotten its start after this many periods of its lowest edge.
_SETTLING_PERIODS = 2.5
_NOTCH_SETTLING_S = 1.0
_BATCH_SAMPLES = 2_000_000


def read_page(
    recording: Recording,
    derivations: Sequence[Derivation],
    band: Band,
    start_s: float,
    duration_s: float,
    *,
    reduce_muscle: bool = False,
) -> list[Trace]:
    """The filters run forwards and backwards, so that no wave moves in time, and never across a gap.

    They apply to voltages from the body; a channel of kind `other` comes as recorded.
    """
    channels = recording.description.channels
    end_s = min(start_s + duration_s, recording.description.duration_s)
    check_window(end_s - max(start_s, 0), [channels[each.first_channel].rate_hz for each in derivations])
    edges_hz = [edge for edge in (band.high_pass_hz, band.low_pass_hz) if edge]
    margin_s = max([_SETTLING_PERIODS / edge for edge in edges_hz] + [_NOTCH_SETTLING_S * bool(band.notches_hz)])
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
        alike: dict[tuple[float, bytes], list[Trace]] = {}
        for index, trace in traces.items():
            if margin_s and channels[index].kind != "other":
                alike.setdefault((trace.rate_hz, np.isfinite(trace.values).tobytes()), []).append(trace)
        for group in alike.values():
            _filter_in_place(group, band, margin_s)
        recorded |= {index: _cut(trace, start_s, end_s) for index, trace in traces.items()}
    values = {index: trace.values for index, trace in recorded.items()}
    return [recorded[each.first_channel]._replace(values=each.combine(values)) for each in derivations]


def _filter_in_place(traces: Sequence[Trace], band: Band, margin_s: float) -> None:
    """Traces of one rate with the same gaps, in one call: its overhead is most of the cost."""
    rate_hz = traces[0].rate_hz
    sections = band.sections(rate_hz, order=2, passes=2)
    for first, stop in runs_of(np.isfinite(traces[0].values)) if len(sections) else ():
        padding = min(round(margin_s * rate_hz), stop - first - 1)
        rows = signal.sosfiltfilt(
            sections, [each.values[first:stop] for each in traces], padtype="even", padlen=padding
        )
        for trace, row in zip(traces, rows, strict=True):
            trace.values[first:stop] = row


def _cut(trace: Trace, start_s: float, end_s: float) -> Trace:
    first, stop = (max(math.ceil((t - trace.start_s) * trace.rate_hz - 1e-6), 0) for t in (start_s, end_s))
    return Trace(trace.start_s + first / trace.rate_hz, trace.rate_hz, trace.values[first:stop].copy())
