"""The features of Kale's wavelet method (section 2.2.1), in four detail levels of a Daubechies-4 transform."""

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
#: The columns of `FEATURES`: a slice over the levels for each of these three, then single columns.
ENERGY, VARIATION, AMPLITUDE = (slice(n * len(LEVELS), (n + 1) * len(LEVELS)) for n in range(3))
MEDIAN, MODE, FREQUENCY = range(3 * len(LEVELS), len(FEATURES))


def wavelet_features(windows_uv: Samples) -> Samples:
    """Return the features of each window; shape (windows, `FEATURES`).

    The energy share is the report's e_r(l), here a level's sum of squares over that of all levels and the
    approximation. The variation is its c(l): σ²/μ² of the half-wave amplitudes of the level's coefficients. The
    amplitude is the level's RMS.
    """
    bands = pywt.wavedec(windows_uv, "db4", mode="periodization", level=len(LEVELS), axis=1)
    energies = np.column_stack([(band**2).sum(axis=1) for band in bands])
    shares = energies / np.maximum(energies.sum(axis=1, keepdims=True), 1e-12)
    half_waves = np.stack([half_wave_amplitudes(band) for band in bands[1:]], axis=1)
    mean, deviation, count = np.moveaxis(half_waves, 2, 0)
    # With fewer than two half-waves there is no rhythm, however even they are.
    variation = np.where(count >= 2, (deviation / np.maximum(mean, 1e-9)) ** 2, 1.0)
    amplitude = np.sqrt(energies[:, 1:] / windows_uv.shape[1])
    return np.column_stack(
        [shares[:, 1:], variation, amplitude, np.median(shares, axis=1), mode_of(variation), _frequency(windows_uv)]
    )


def mode_of(values: Samples) -> Samples:
    """Return the mode of each row, as the middle of its two closest values.

    Real numbers never repeat, so the mode must be estimated. For four values this is the half-sample mode.
    """
    ordered = np.sort(values, axis=1)
    closest = np.diff(ordered, axis=1).argmin(axis=1)
    rows = np.arange(len(values))
    mode: Samples = (ordered[rows, closest] + ordered[rows, closest + 1]) / 2
    return mode


@kernel
def _frequency(windows: Samples) -> Samples:
    """Return each window's mean frequency in Hz: that of a sine with the same correlation between adjacent samples."""
    hz = np.empty(len(windows))
    for row in range(len(windows)):
        power = lagged = 0.0
        for i in range(1, windows.shape[1]):
            power += (windows[row, i] ** 2 + windows[row, i - 1] ** 2) / 2
            lagged += windows[row, i] * windows[row, i - 1]
        hz[row] = np.arccos(min(max(lagged / max(power, 1e-12), -1.0), 1.0)) * RATE_HZ / (2 * np.pi)
    return hz
