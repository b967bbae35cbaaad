"""Muscle reduction by blind source separation with canonical correlation (BSS-CCA; De Clercq et al. 2006).

The scalp channels are unmixed into sources ordered by how well each correlates with itself 4 ms later. Muscle is
broadband noise, so its sources come last, and they are subtracted. Two guards keep a seizure: a source with a spectral
peak is a rhythm and stays, and nothing slow is subtracted.

It works in windows that are fixed to the recording's clock and fade into each other, so a sample's value does not
depend on the page that it is shown on.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from ictalens.eeg.description import Channel
from ictalens.eeg.recording import Recording, Samples, Trace
from ictalens.errors import InputError

FEWEST_CHANNELS = 8
LOWEST_RATE_HZ = 100

_HOP_S = 2
_LAG_S = 1 / 256
#: The sources are found in this band.
_FITTED_HZ = (2, 100)
#: A source is muscle if most of its power lies above `_FAST_HZ`: not at all at the first share, fully at the second.
_FAST_HZ, _FAST_SHARES = 20, (0.5, 0.75)
#: Nothing below the first frequency is subtracted, and everything above the second.
_SUBTRACTED_HZ = (7, 13)
#: A source is a rhythm if a band this wide holds much of its power: not at all at the first share, fully at the second.
_RHYTHM_WIDTH_HZ, _RHYTHM_SHARES = 3, (0.3, 0.45)
#: Bipolar channels can be sums of each other. Directions with less of the variance than this are only rounding.
_EMPTY_SHARE = 1e-7


def unmixed_channels(channels: Sequence[Channel]) -> list[int]:
    """Return the indexes of the channels that muscle reduction works on: scalp EEG at the commonest rate.

    Rates under `LOWEST_RATE_HZ` do not count. Intracranial channels are left alone, because fast activity there is the
    signal.
    """
    scalp = [
        index
        for index, channel in enumerate(channels)
        if channel.is_usable_eeg and channel.electrode and channel.rate_hz >= LOWEST_RATE_HZ
    ]
    rates = Counter(channels[index].rate_hz for index in scalp)
    return [index for index in scalp if channels[index].rate_hz == rates.most_common(1)[0][0]]


def why_unavailable(channels: Sequence[Channel]) -> str | None:
    """Return a message that says why muscle reduction cannot work on these channels, or None if it can."""
    count = len(unmixed_channels(channels))
    if count >= FEWEST_CHANNELS:
        return None
    return (
        f"Muscle reduction needs {FEWEST_CHANNELS} scalp channels at one rate of {LOWEST_RATE_HZ} Hz or more, and "
        f"this recording has {count}. Lower the HFF (low-pass filter) instead."
    )


def subtract_muscle(recording: Recording, traces: dict[int, Trace]) -> None:
    """Subtract muscle artifact in place from the scalp channels among `traces`.

    `traces` maps channel indexes to unfiltered traces of one span. The artifact is estimated from all the recording's
    scalp channels, whichever are passed. Raise `InputError` if there are too few.
    """
    channels = recording.description.channels
    if reason := why_unavailable(channels):
        raise InputError(reason)
    unmixed = unmixed_channels(channels)
    to_clean = [(row, traces[index].values) for row, index in enumerate(unmixed) if index in traces]
    if not to_clean:
        return
    start_s, rate_hz, values = traces[unmixed[to_clean[0][0]]]
    first, hop = round(start_s * rate_hz), round(_HOP_S * rate_hz)
    stop = first + len(values)
    for origin in range((first // hop - 1) * hop, stop, hop):
        muscle_uv = _muscle_in(_read_window(recording, unmixed, origin, 2 * hop), rate_hz)
        low, high = max(first, origin), min(stop, origin + 2 * hop)
        for row, values in to_clean:
            values[low - first : high - first] -= muscle_uv[row, low - origin : high - origin]


def _read_window(recording: Recording, indexes: Sequence[int], origin: int, length: int) -> Samples:
    """Read `length` samples of the channels from sample `origin`, shape (channels, length).

    Missing samples are interpolated, because a step at a gap would look like fast activity.
    """
    rate_hz = recording.description.channels[indexes[0]].rate_hz
    rows = np.zeros((len(indexes), length))
    for row, trace in zip(rows, recording.read(origin / rate_hz, length / rate_hz, indexes), strict=True):
        recorded = np.flatnonzero(np.isfinite(trace.values))
        if len(recorded) == length:
            row[:] = trace.values
        elif len(recorded):
            row[:] = np.interp(np.arange(length), recorded + max(-origin, 0), trace.values[recorded])
    return rows


def _muscle_in(window_uv: Samples, rate_hz: float) -> Samples:
    """Return the muscle artifact in a window, tapered so that windows half a length apart add up to the whole."""
    length = window_uv.shape[1]
    taper = np.sqrt(signal.windows.hann(length, sym=False))
    spectra = fft.rfft((window_uv - window_uv.mean(axis=1, keepdims=True)) * taper)
    hz = fft.rfftfreq(length, 1 / rate_hz)
    fitted = (hz >= _FITTED_HZ[0]) & (hz <= _FITTED_HZ[1])
    unmixing, mixing = _separate(spectra[:, fitted], hz[fitted])
    sources = unmixing @ spectra
    shares = _muscle_shares(np.abs(sources[:, fitted]) ** 2, hz[fitted])
    muscle = (mixing * shares) @ sources * np.interp(hz, _SUBTRACTED_HZ, (0, 1))
    muscle_uv: Samples = fft.irfft(muscle, length) * taper
    return muscle_uv


def _separate(spectra: NDArray[np.complex128], hz: Samples) -> tuple[Samples, Samples]:
    """Return the unmixing and mixing matrices of the canonical correlation of the signal with its lagged self."""
    variances, axes = np.linalg.eigh((spectra @ spectra.conj().T).real)
    has_variance = variances > _EMPTY_SHARE * variances[-1]
    axes, deviations = axes[:, has_variance], np.sqrt(variances[has_variance])
    whitened = (axes / deviations).T @ spectra
    _, rotation = np.linalg.eigh((whitened * np.cos(2 * math.pi * _LAG_S * hz) @ whitened.conj().T).real)
    return (axes / deviations @ rotation).T, axes * deviations @ rotation


def _muscle_shares(power: Samples, hz: Samples) -> Samples:
    """Return the fraction of each source to subtract, from its power spectrum, shape (sources, frequencies).

    The fraction is graded, so that a borderline source does not come and go between windows.
    """
    power = power / power.sum(axis=1, keepdims=True)
    width = round(_RHYTHM_WIDTH_HZ / (hz[1] - hz[0]))
    peak = width * ndimage.uniform_filter1d(power, width, mode="constant").max(axis=1)
    fast = power[:, hz >= _FAST_HZ].sum(axis=1)
    shares: Samples = np.interp(fast, _FAST_SHARES, (0, 1)) * np.interp(peak, _RHYTHM_SHARES, (1, 0))
    return shares
