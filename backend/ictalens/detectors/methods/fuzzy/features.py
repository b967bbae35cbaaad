"""The four features of Aarabi et al. (section II.A), for segments of 2.5 s."""

import numpy as np
from scipy import signal

from ictalens.detectors.methods.fuzzy.entropy import sample_entropy
from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.half_waves import half_wave_amplitudes
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

FEATURES = ("sample entropy", "dominant frequency, Hz", "mean amplitude, µV", "amplitude variation")
#: The column of the mean amplitude.
AMPLITUDE = 2
#: Two more columns follow the features: the segment's standard deviation, and its largest absolute value.
DEVIATION, PEAK = len(FEATURES), len(FEATURES) + 1
WINDOW_S, STEP_S = 2.5, 2.0
_AUTOREGRESSIVE_ORDER = 20
_RESOLUTION_HZ = 0.25
_LOWEST_DOMINANT_HZ = 0.5
#: Slower activity is filtered out before amplitudes are measured.
_AMPLITUDE_BAND = Band(3.0)


def segment_features(segments_uv: Samples, *, rate_hz: float) -> Samples:
    """Return each segment's four `FEATURES`, then the columns `DEVIATION` and `PEAK`.

    The mean amplitude A_μ is that of the half-waves above 3 Hz. Their variation, which is low in a regular rhythm, is
    δ_cv = A_std / A_μ (eq. 1).
    """
    high_passed = signal.sosfiltfilt(_AMPLITUDE_BAND.sections(rate_hz, order=2, passes=2), segments_uv, axis=1)
    mean, deviation, _ = half_wave_amplitudes(np.ascontiguousarray(high_passed)).T
    return np.column_stack(
        [
            sample_entropy(segments_uv),
            dominant_frequency(segments_uv, rate_hz=rate_hz),
            mean,
            deviation / np.maximum(mean, 1e-9),
            segments_uv.std(axis=1),
            np.abs(segments_uv).max(axis=1),
        ]
    )


def dominant_frequency(segments: Samples, *, rate_hz: float) -> Samples:
    """Return the frequency, from 0.5 Hz up, at which the spectrum of each row's autoregressive model is highest."""
    points = round(rate_hz / _RESOLUTION_HZ)
    lowest = round(_LOWEST_DOMINANT_HZ / _RESOLUTION_HZ)
    response = np.fft.rfft(burg(segments, _AUTOREGRESSIVE_ORDER), points, axis=1)[:, lowest:]
    hz: Samples = (lowest + (response.real**2 + response.imag**2).argmin(axis=1)) * rate_hz / points
    return hz


@kernel
def burg(segments: Samples, order: int) -> Samples:
    """Return each row's prediction-error filter, 1 + a₁z⁻¹ + …, by Burg's method; shape (rows, order + 1)."""
    filters = np.zeros((len(segments), order + 1))
    for row in range(len(segments)):
        forward = segments[row] - segments[row].mean()
        backward, taps = forward.copy(), filters[row]
        taps[0] = 1.0
        for stage in range(1, order + 1):
            ahead, behind = forward[stage:], backward[:-stage]
            cross = power = 0.0
            for i in range(len(ahead)):
                cross += ahead[i] * behind[i]
                power += ahead[i] ** 2 + behind[i] ** 2
            reflection = -2 * cross / power if power > 0 else 0.0
            for i in range(len(ahead)):
                ahead[i], behind[i] = ahead[i] + reflection * behind[i], behind[i] + reflection * ahead[i]
            for i in range(stage // 2 + 1):
                taps[i], taps[stage - i] = (
                    taps[i] + reflection * taps[stage - i],
                    taps[stage - i] + reflection * taps[i],
                )
    return filters
