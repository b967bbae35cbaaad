"""Relative energy and half-wave variation in four wavelet levels, with their median and mode."""

import numpy as np
import pywt

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.half_waves import half_wave_amplitudes
from ictalens.eeg.recording import Samples

RATE_HZ = 64
WINDOW_S, STEP_S = 4.0, 2.5
LEVELS = ("2–4 Hz", "4–8 Hz", "8–16 Hz", "16–32 Hz")
FEATURES = (
    *(f"energy share, {level}" for level in LEVELS),
    *(f"variation, {level}" for level in LEVELS),
    *(f"amplitude, {level}, µV" for level in LEVELS),
    "median energy share",
    "mode of variation",
    "frequency, Hz",
)
ENERGY, VARIATION, AMPLITUDE = (slice(n * len(LEVELS), (n + 1) * len(LEVELS)) for n in range(3))
MEDIAN, MODE, FREQUENCY = range(3 * len(LEVELS), len(FEATURES))


def wavelet_features(windows_uv: Samples) -> Samples:
    """Shape (windows, `FEATURES`). Variation is σ²/μ² of the half-waves of a level's coefficients."""
    bands = pywt.wavedec(windows_uv, "db4", mode="periodization", level=len(LEVELS), axis=1)
    energies = np.column_stack([(band**2).sum(axis=1) for band in bands])
    shares = energies / np.maximum(energies.sum(axis=1, keepdims=True), 1e-12)
    waves = np.stack([half_wave_amplitudes(band) for band in bands[1:]], axis=1)
    # With fewer than two half-waves there is no rhythm, however even they are.
    variation = np.where(waves[:, :, 2] >= 2, (waves[:, :, 1] / np.maximum(waves[:, :, 0], 1e-9)) ** 2, 1.0)
    amplitude = np.sqrt(energies[:, 1:] / windows_uv.shape[1])
    return np.column_stack(
        [shares[:, 1:], variation, amplitude, np.median(shares, axis=1), mode_of(variation), _frequency(windows_uv)]
    )


def mode_of(values: Samples) -> Samples:
    """The middle of each row's closest pair: real numbers never repeat, so this is the half-sample mode of four."""
    ordered = np.sort(values, axis=1)
    closest = np.diff(ordered, axis=1).argmin(axis=1)
    rows = np.arange(len(values))
    mode: Samples = (ordered[rows, closest] + ordered[rows, closest + 1]) / 2
    return mode


@kernel
def _frequency(windows: Samples) -> Samples:
    """Mean frequency, as that of the sine whose neighbouring samples are as alike."""
    hz = np.empty(len(windows))
    for row in range(len(windows)):
        power = lagged = 0.0
        for i in range(1, windows.shape[1]):
            power += (windows[row, i] ** 2 + windows[row, i - 1] ** 2) / 2
            lagged += windows[row, i] * windows[row, i - 1]
        hz[row] = np.arccos(min(max(lagged / max(power, 1e-12), -1.0), 1.0)) * RATE_HZ / (2 * np.pi)
    return hz
