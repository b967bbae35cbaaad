"""A stretch of EEG as a few numbers, so that stretches of one patient can be compared whichever detector found them.

A signature is the mean of some of `auto`'s features in each of six regions of the head.
"""

import base64
from collections.abc import Sequence

import numpy as np

from ictalens.detectors.signal.window_features import FEATURES, LEVELS
from ictalens.eeg.montages import Derivation
from ictalens.eeg.recording import Samples

_REGIONS = 6
_SHAPES = {
    **dict.fromkeys(("peak, 1.5–4 Hz", "peak, 4–7.5 Hz", "peak, 7.5–13 Hz", "peak, 13–26 Hz"), 2.0),
    **dict.fromkeys(("rhythm", "rhythm of slopes", "rhythm of sharp points"), 4.0),
    **dict.fromkeys(("kurtosis", "kurtosis of bends"), 1.0),
}
_KEPT = [*range(len(LEVELS)), *map(FEATURES.index, _SHAPES)]
_WEIGHTS = np.array([1.0] * len(LEVELS) + list(_SHAPES.values()))
LENGTH = _REGIONS * len(_KEPT)
#: The distance at which two stretches resemble each other by a half.
_HALF_DISTANCE = 0.3


def regions_of(traces: Sequence[Derivation]) -> np.ndarray:
    """Front, middle and back, of the left and then of the right. Traces with no place are dealt out in their order."""

    def region(number: int, trace: Derivation) -> int:
        if trace.side is None:
            return number * _REGIONS // len(traces)
        row = "".join(name[0] for name in trace.electrodes)
        return 3 * (trace.side == "right") + (0 if set(row) <= set("AF") else 2 if set(row) <= set("POI") else 1)

    return np.array([region(number, trace) for number, trace in enumerate(traces)])


def window_feature_vectors(features: Samples, regions: np.ndarray) -> Samples:
    """Shape (windows, channels, `FEATURES` or more) to (windows, `LENGTH`). An empty region takes the head's mean."""
    kept = features[..., _KEPT] * _WEIGHTS
    parts = [_mean(kept[:, regions == region]) for region in range(_REGIONS)]
    everywhere = _mean(kept)
    return np.hstack([np.where(np.isnan(part), everywhere, part) for part in parts])


def _mean(channels: Samples) -> Samples:
    with np.errstate(invalid="ignore"):
        mean: Samples = np.nansum(channels, axis=1) / np.isfinite(channels).sum(axis=1)
    return mean


def similarity(these: Samples, those: Samples) -> Samples:
    """From 0 to 1, of each row of `these` to each row of `those`."""
    squares = (these**2).sum(axis=1)[:, None] + (those**2).sum(axis=1) - 2 * these @ those.T
    return np.asarray(1 / (1 + (squares / LENGTH / _HALF_DISTANCE**2) ** 2))


def to_text(signature: Samples) -> str:
    return base64.b64encode(signature.astype("<f2").tobytes()).decode()


def from_text(text: str) -> Samples:
    return np.frombuffer(base64.b64decode(text), "<f2").astype(float)
