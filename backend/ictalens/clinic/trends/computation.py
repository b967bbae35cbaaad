"""Computing a spectrogram and amplitude-integrated EEG (aEEG) for each hemisphere over a whole recording.

Time is divided into columns of equal length. For each, the spectrogram gives the mean power at each frequency, and the
aEEG gives the lower and upper margin of one trace's peak-to-peak amplitude.
"""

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

#: The length of each Fourier transform. Bins are thus 0.5 Hz apart, and cover 0.5 to 24 Hz.
_EPOCH_S = 2
_BINS = 48
#: Enough for 24 hours in columns of 10 s.
_MOST_COLUMNS = 8640
_MOST_TRACES_PER_SIDE = 16
_LOWEST_RATE_HZ = 32
_CHUNK_SAMPLES = 2_000_000
_FLOOR_DB, _STEP_DB = -30.0, 0.5
#: Keeps the logarithm finite, in µV²/Hz.
_LEAST_POWER = 1e-12
#: A level is stored in one byte, where 0 means no signal.
_HIGHEST_LEVEL = 255
#: Keeps a product that should be a whole number of samples from rounding down.
_ROUNDING_SAMPLES = 1e-6
_AEEG_BAND = Band(2, 15)
_AEEG_WINDOW_S = 0.5
_AEEG_PERCENTILES = (10, 90)
_AEEG_PREFERRED_TRACES = ("C3-P3", "C4-P4")


class SideTrends(BaseModel):
    """The spectrogram and amplitude-integrated EEG (aEEG) of one hemisphere, with one entry a column."""

    side: str = Field(description="`left` or `right`; `all` where the channels do not say which side they are on.")
    traces: list[str] = Field(description="The spectrogram is the mean power of these.")
    spectrogram: str = Field(
        description="Base64 of one byte a bin, column after column. 0 is no signal; n is `floor_db + n * step_db`."
    )
    aeeg_trace: str
    aeeg_lower_uv: list[float | None] = Field(description="10th percentile of the 2–15 Hz peak-to-peak amplitude.")
    aeeg_upper_uv: list[float | None] = Field(description="Its 90th percentile.")


class Trends(BaseModel):
    """A whole recording's trends, in columns of equal length."""

    step_s: float = Field(description="The length of a column. The first begins at 0 s.")
    bins: int = _BINS
    bin_hz: float = Field(1 / _EPOCH_S, description="Bin k, from 0, is centred on (k + 1) times this.")
    floor_db: float = Field(_FLOOR_DB, description="Relative to 1 µV²/Hz.")
    step_db: float = _STEP_DB
    sides: list[SideTrends]


class _Columns(NamedTuple):
    """The division of a recording into `total` columns of `step_s` seconds."""

    total: int
    step_s: int

    def at(self, times_s: Samples) -> NDArray[np.intp]:
        """Return the index of the column that each time falls in."""
        return np.minimum(times_s // self.step_s, self.total - 1).astype(np.intp)


def compute_trends(recording: Recording, progress: Callable[[float], None] = lambda _share: None) -> Trends:
    """Return the trends of a recording, reading its signal a chunk at a time and skipping its gaps.

    `progress` is called after each chunk with the share that is done, from 0 to 1.
    """
    description = recording.description
    step_s = _EPOCH_S * math.ceil(description.duration_s / _MOST_COLUMNS / _EPOCH_S)
    columns = _Columns(math.ceil(description.duration_s / step_s), step_s)
    sides = [_SideAccumulator(name, traces, columns) for name, traces in _traces_by_side(description.channels).items()]
    needed = montages.channels_of([trace for side in sides for trace in side.traces])
    chunks = list(_chunks(description.spans, sum(description.channels[index].rate_hz for index in needed)))
    for done, (start_s, end_s) in enumerate(chunks, 1):
        for side in sides:
            side.add(recording, start_s, end_s - start_s)
        progress(done / len(chunks))
    return Trends(step_s=step_s, sides=[side.result() for side in sides])


def _traces_by_side(channels: Sequence[Channel]) -> dict[str, list[Derivation]]:
    """Return the EEG traces to use for `left` and `right`; or for `all`, if fewer than half are on either side.

    They are bipolar where possible, so that a noisy reference does not show on both sides. A side with too many traces
    is thinned evenly.
    """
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
    return {
        side: members[:: math.ceil(len(members) / _MOST_TRACES_PER_SIDE)] for side, members in sides.items() if members
    }


def _chunks(spans: Sequence[Span], samples_per_s: float) -> Iterator[Span]:
    """Yield chunks small enough to read at once that cover the spans in whole epochs, counted from time 0."""
    chunk_s = _EPOCH_S * max(1, int(_CHUNK_SAMPLES / samples_per_s / _EPOCH_S))
    whole = (
        Span(_EPOCH_S * math.floor(start / _EPOCH_S), _EPOCH_S * math.ceil(end / _EPOCH_S)) for start, end in spans
    )
    for start_s, end_s in merge(whole):
        for first_s in range(int(start_s), int(end_s), chunk_s):
            yield Span(first_s, min(first_s + chunk_s, end_s))


def _windows(trace: Trace, start_s: float, window_s: float) -> tuple[Samples, Samples]:
    """Cut a trace into consecutive windows, and return their start times and samples, shape (windows, samples).

    Windows that run past the trace's end or miss a sample are left out.
    """
    length = math.floor(window_s * trace.rate_hz + _ROUNDING_SAMPLES)
    offsets_s = np.arange(math.ceil(len(trace.values) / length)) * window_s
    firsts = np.floor(offsets_s * trace.rate_hz + _ROUNDING_SAMPLES).astype(np.intp)
    fits = firsts + length <= len(trace.values)
    if not fits.any():
        return np.empty(0), np.empty((0, length))
    rows = np.lib.stride_tricks.sliding_window_view(trace.values, length)[firsts[fits]]
    whole = np.isfinite(rows).all(axis=1)
    return start_s + offsets_s[fits][whole], rows[whole]


class _SideAccumulator:
    """Collects one hemisphere's spectra and aEEG amplitudes by column, as the recording is read."""

    def __init__(self, name: str, traces: Sequence[Derivation], columns: _Columns) -> None:
        self.name, self.traces, self._columns = name, traces, columns
        self._aeeg = next((trace for trace in traces if trace.label in _AEEG_PREFERRED_TRACES), traces[0])
        self._power = np.zeros((columns.total, _BINS))
        self._epochs = np.zeros((columns.total, _BINS))
        self._amplitudes_uv: dict[int, list[Samples]] = {}

    def add(self, recording: Recording, start_s: float, duration_s: float) -> None:
        """Read one chunk, and add its power spectra and peak-to-peak amplitudes to their columns."""
        for trace in read_page(recording, self.traces, Band(), start_s, duration_s):
            times_s, epochs = _windows(trace, start_s, _EPOCH_S)
            density = _power_density(epochs, trace.rate_hz)
            columns, bins = self._columns.at(times_s), density.shape[1]
            np.add.at(self._power[:, :bins], columns, density)
            np.add.at(self._epochs[:, :bins], columns, 1)
        (filtered,) = read_page(recording, [self._aeeg], _AEEG_BAND, start_s, duration_s)
        times_s, windows = _windows(filtered, start_s, _AEEG_WINDOW_S)
        columns, firsts = np.unique(self._columns.at(times_s), return_index=True)
        for column, values in zip(columns.tolist(), np.split(np.ptp(windows, axis=1), firsts)[1:], strict=True):
            self._amplitudes_uv.setdefault(column, []).append(values)

    def result(self) -> SideTrends:
        """Return each column's mean power, in decibel levels of one byte, and its aEEG margins."""
        decibels = 10 * np.log10(np.maximum(self._power / np.maximum(self._epochs, 1), _LEAST_POWER))
        levels = np.clip(np.rint((decibels - _FLOOR_DB) / _STEP_DB), 1, _HIGHEST_LEVEL) * (self._epochs > 0)
        margins: list[list[float | None]] = [[None, None]] * self._columns.total
        for column, parts in self._amplitudes_uv.items():
            margins[column] = np.percentile(np.concatenate(parts), _AEEG_PERCENTILES).round(1).tolist()
        return SideTrends(
            side=self.name,
            traces=[trace.label for trace in self.traces],
            spectrogram=base64.b64encode(levels.astype(np.uint8).tobytes()).decode(),
            aeeg_trace=self._aeeg.label,
            aeeg_lower_uv=[lower for lower, _ in margins],
            aeeg_upper_uv=[upper for _, upper in margins],
        )


def _power_density(epochs_uv: Samples, rate_hz: float) -> Samples:
    """Return each epoch's one-sided power density in µV²/Hz under a Hann window, from the first bin above 0 Hz."""
    window = signal.windows.hann(epochs_uv.shape[1], sym=False)
    spectra = fft.rfft((epochs_uv - epochs_uv.mean(axis=1, keepdims=True)) * window)[:, 1 : _BINS + 1]
    density: Samples = np.abs(spectra) ** 2 * (2 / rate_hz / (window**2).sum())
    return density
