"""The four features of Qi et al.: the variance of three intrinsic mode functions, and of the envelope range."""

import numpy as np
from scipy import ndimage

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.emd import Engine, decompose, find_extrema
from ictalens.eeg.recording import Samples

FEATURES = ("VoIMF1", "VoIMF2", "VoIMF3", "VoE")
WINDOW_S = 1.0
STEP_S = 0.2
#: A window with no third IMF, or no envelope, has a variance of zero. This stands in, for the logarithm.
_FLOOR_UV2 = 1e-3


def in_doublings(features_uv2: Samples) -> Samples:
    """Return log₂ of the variances, so that a difference of 1 is a doubling."""
    doublings: Samples = np.log2(np.maximum(features_uv2, _FLOOR_UV2))
    return doublings


def level_of(features_uv2: Samples) -> Samples:
    """Return the four features as one level: log₂ of their geometric mean."""
    level: Samples = in_doublings(features_uv2).mean(axis=-1)
    return level


def imf_variances(windows_uv: Samples, *, engine: Engine) -> Samples:
    """Return VoIMF (eq. 1): the variance, in µV², of each window's first three IMFs; shape (windows, 3)."""
    return _variances(decompose(windows_uv, modes=3, engine=engine))


@kernel
def _variances(imfs: Samples) -> Samples:
    """Return the sample variance of each mode: shape (windows, modes, samples) to (windows, modes)."""
    variances = np.empty(imfs.shape[:2])
    samples = imfs.shape[2]
    for window in range(imfs.shape[0]):
        for mode in range(imfs.shape[1]):
            total = squares = 0.0
            for i in range(samples):
                total += imfs[window, mode, i]
                squares += imfs[window, mode, i] ** 2
            variances[window, mode] = max(squares - total * total / samples, 0.0) / (samples - 1)
    return variances


def envelope_variance(windows_uv: Samples, *, smoothing_samples: int) -> Samples:
    """Return VoE (eq. 2): the variance, in µV², of the range between each window's upper and lower envelope.

    After a mean filter, straight lines join the maxima into the upper envelope E_u, and the minima into the lower one
    E_l. Each envelope stays level outside its outermost extremum.
    """
    return _range_variance(ndimage.uniform_filter1d(windows_uv, smoothing_samples, axis=1, mode="nearest"))


@kernel
def _range_variance(windows: Samples) -> Samples:
    """Return the sample variance of E_u − E_l in each smoothed window, or 0 if it lacks a maximum or a minimum."""
    samples = windows.shape[1]
    extrema = np.empty((2, samples), np.int64)
    envelope_range = np.empty(samples)
    variances = np.zeros(len(windows))
    for row in range(len(windows)):
        window = windows[row]
        counts = find_extrema(window, extrema)
        if min(counts) == 0:
            continue
        envelope_range[:] = 0.0
        for side, sign in enumerate((1.0, -1.0)):
            start, level = 0, sign * window[extrema[side, 0]]
            for stop in extrema[side, : counts[side]]:
                slope = (sign * window[stop] - level) / (stop - start)
                for i in range(start, stop):
                    envelope_range[i] += level + slope * (i - start)
                start, level = stop, sign * window[stop]
            for i in range(start, samples):
                envelope_range[i] += level
        variances[row] = envelope_range.var() * samples / (samples - 1)
    return variances


def features_of(windows_uv: Samples, *, smoothing_samples: int, engine: Engine) -> Samples:
    """Return each window's VoIMF1, VoIMF2, VoIMF3 and VoE, in µV²; shape (windows, 4)."""
    envelope = envelope_variance(windows_uv, smoothing_samples=smoothing_samples)
    return np.column_stack([imf_variances(windows_uv, engine=engine), envelope])
