"""Spectrograms and amplitude-integrated EEG of each hemisphere, in columns over the whole recording."""

import base64
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field
from scipy import fft, signal

from ictalens.eeg import montages
from ictalens.eeg.description import Channel
from ictalens.eeg.filters import Band
from ictalens.eeg.montages import Derivation
from ictalens.eeg.pages import read_page
from ictalens.eeg.recording import Recording, Samples, Trace
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span, merge

_EPOCH_S = 2
_BINS = 48
_MOST_COLUMNS = 8640
_MOST_TRACES = 16
_LOWEST_RATE_HZ = 32
_CHUNK_SAMPLES = 2_000_000
_FLOOR_DB, _STEP_DB = -30.0, 0.5
_AEEG_BAND = Band(2, 15)
_AEEG_WINDOW_S = 0.5
_AEEG_MARGINS = (10, 90)
_AEEG_PAIRS = ("C3-P3", "C4-P4")


class SideTrends(BaseModel):
    side: str = Field(description="`left` or `right`; `all` where the channels do not say which side they are on.")
    traces: list[str] = Field(description="The spectrogram is the mean power of these.")
    spectrogram: str = Field(
        description="Base64 of one byte a bin, column after column. 0 is no signal; n is `floor_db + n * step_db`."
    )
    aeeg_trace: str
    aeeg_lower_uv: list[float | None] = Field(description="10th percentile of the 2–15 Hz peak-to-peak amplitude.")
    aeeg_upper_uv: list[float | None] = Field(description="Its 90th percentile.")


class Trends(BaseModel):
    step_s: float = Field(description="The length of a column. The first begins at 0 s.")
    bins: int = _BINS
    bin_hz: float = Field(1 / _EPOCH_S, description="Bin k, from 0, is centred on (k + 1) times this.")
    floor_db: float = Field(_FLOOR_DB, description="Relative to 1 µV²/Hz.")
    step_db: float = _STEP_DB
    sides: list[SideTrends]


class _Columns(NamedTuple):
    total: int
    step_s: int

    def at(self, times_s: Samples) -> NDArray[np.intp]:
        return np.minimum(times_s // self.step_s, self.total - 1).astype(np.intp)


def compute_trends(recording: Recording, progress: Callable[[float], None] = lambda _share: None) -> Trends:
    """Reads the signal a chunk at a time, and skips its gaps."""
    description = recording.description
    step_s = _EPOCH_S * math.ceil(description.duration_s / _MOST_COLUMNS / _EPOCH_S)
    columns = _Columns(math.ceil(description.duration_s / step_s), step_s)
    sides = [_Side(name, traces, columns) for name, traces in _traces_by_side(description.channels).items()]
    needed = montages.channels_of([trace for side in sides for trace in side.traces])
    chunks = list(_chunks(description.spans, sum(description.channels[index].rate_hz for index in needed)))
    for done, (start_s, end_s) in enumerate(chunks, 1):
        for side in sides:
            side.add(recording, start_s, end_s - start_s)
        progress(done / len(chunks))
    return Trends(step_s=step_s, sides=[side.result() for side in sides])


def _traces_by_side(channels: Sequence[Channel]) -> dict[str, list[Derivation]]:
    """Bipolar where possible, so that a noisy reference does not light up both sides."""
    bipolar = montages.longitudinal(channels) if montages.covers_the_scalp(channels) else []
    traces = [
        trace
        for trace in bipolar or montages.as_recorded(channels)
        if (channel := channels[trace.first_channel]).is_usable_eeg and channel.rate_hz >= _LOWEST_RATE_HZ
    ]
    if not traces:
        raise CannotAnalyseError(f"There are no trends, since no channel is EEG at {_LOWEST_RATE_HZ} Hz or more.")
    sides = {side: [trace for trace in traces if trace.side == side] for side in ("left", "right")}
    if sum(map(len, sides.values())) < len(traces) / 2:
        sides = {"all": traces}
    return {side: each[:: math.ceil(len(each) / _MOST_TRACES)] for side, each in sides.items() if each}


def _chunks(spans: Sequence[Span], samples_per_s: float) -> Iterator[Span]:
    """Whole epochs, counted from the first sample, that cover the spans."""
    chunk_s = _EPOCH_S * max(1, int(_CHUNK_SAMPLES / samples_per_s / _EPOCH_S))
    whole = (Span(_EPOCH_S * math.floor(a / _EPOCH_S), _EPOCH_S * math.ceil(b / _EPOCH_S)) for a, b in spans)
    for start_s, end_s in merge(whole):
        for first_s in range(int(start_s), int(end_s), chunk_s):
            yield Span(first_s, min(first_s + chunk_s, end_s))


def _windows(trace: Trace, start_s: float, window_s: float) -> tuple[Samples, Samples]:
    """The starts and samples of those windows that lie whole in the trace and miss no sample."""
    length = math.floor(window_s * trace.rate_hz + 1e-6)
    offsets_s = np.arange(math.ceil(len(trace.values) / length)) * window_s
    firsts = np.floor(offsets_s * trace.rate_hz + 1e-6).astype(np.intp)
    fits = firsts + length <= len(trace.values)
    if not fits.any():
        return np.empty(0), np.empty((0, length))
    rows = np.lib.stride_tricks.sliding_window_view(trace.values, length)[firsts[fits]]
    whole = np.isfinite(rows).all(axis=1)
    return start_s + offsets_s[fits][whole], rows[whole]


class _Side:
    def __init__(self, name: str, traces: Sequence[Derivation], columns: _Columns) -> None:
        self.name, self.traces, self._columns = name, traces, columns
        self._aeeg = next((trace for trace in traces if trace.label in _AEEG_PAIRS), traces[0])
        self._power = np.zeros((columns.total, _BINS))
        self._epochs = np.zeros((columns.total, _BINS))
        self._amplitudes_uv: dict[int, list[Samples]] = {}

    def add(self, recording: Recording, start_s: float, duration_s: float) -> None:
        for trace in read_page(recording, self.traces, Band(), start_s, duration_s):
            times_s, epochs = _windows(trace, start_s, _EPOCH_S)
            density = _density(epochs, trace.rate_hz)
            columns, bins = self._columns.at(times_s), density.shape[1]
            np.add.at(self._power[:, :bins], columns, density)
            np.add.at(self._epochs[:, :bins], columns, 1)
        (filtered,) = read_page(recording, [self._aeeg], _AEEG_BAND, start_s, duration_s)
        times_s, windows = _windows(filtered, start_s, _AEEG_WINDOW_S)
        columns, firsts = np.unique(self._columns.at(times_s), return_index=True)
        for column, values in zip(columns.tolist(), np.split(np.ptp(windows, axis=1), firsts)[1:], strict=True):
            self._amplitudes_uv.setdefault(column, []).append(values)

    def result(self) -> SideTrends:
        decibels = 10 * np.log10(np.maximum(self._power / np.maximum(self._epochs, 1), 1e-12))
        levels = np.clip(np.rint((decibels - _FLOOR_DB) / _STEP_DB), 1, 255) * (self._epochs > 0)
        margins: list[list[float | None]] = [[None, None]] * self._columns.total
        for column, parts in self._amplitudes_uv.items():
            margins[column] = np.percentile(np.concatenate(parts), _AEEG_MARGINS).round(1).tolist()
        return SideTrends(
            side=self.name,
            traces=[trace.label for trace in self.traces],
            spectrogram=base64.b64encode(levels.astype(np.uint8).tobytes()).decode(),
            aeeg_trace=self._aeeg.label,
            aeeg_lower_uv=[lower for lower, _ in margins],
            aeeg_upper_uv=[upper for _, upper in margins],
        )


def _density(epochs_uv: Samples, rate_hz: float) -> Samples:
    """Each epoch's one-sided power density in µV²/Hz under a Hann window, from the first bin above 0 Hz."""
    window = signal.windows.hann(epochs_uv.shape[1], sym=False)
    spectra = fft.rfft((epochs_uv - epochs_uv.mean(axis=1, keepdims=True)) * window)[:, 1 : _BINS + 1]
    density: Samples = np.abs(spectra) ** 2 * (2 / rate_hz / (window**2).sum())
    return density
