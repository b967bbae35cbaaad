"""Feature vectors, by which stretches of one patient's EEG are compared whichever detector found them.

A feature vector holds the mean of some of the window features in each of six regions of the head.
"""

import base64
from collections.abc import Sequence

import numpy as np

from ictalens.detectors.signal.window_features import FEATURES, LEVELS
from ictalens.eeg.montages import Derivation
from ictalens.eeg.recording import Samples

_REGIONS = 6
#: The features used besides the amplitude levels, with their weights. A level weighs 1.
_SHAPE_WEIGHTS = {
    **dict.fromkeys(("peak, 1.5–4 Hz", "peak, 4–7.5 Hz", "peak, 7.5–13 Hz", "peak, 13–26 Hz"), 2.0),
    **dict.fromkeys(("rhythm", "rhythm of slopes", "rhythm of sharp points"), 4.0),
    **dict.fromkeys(("kurtosis", "kurtosis of bends"), 1.0),
}
_COLUMNS = [*range(len(LEVELS)), *map(FEATURES.index, _SHAPE_WEIGHTS)]
_WEIGHTS = np.array([1.0] * len(LEVELS) + list(_SHAPE_WEIGHTS.values()))
#: The number of values in a feature vector.
LENGTH = _REGIONS * len(_COLUMNS)
#: The root mean square difference between two feature vectors at which their similarity is 0.5.
_HALF_DISTANCE = 0.3


def regions_of(traces: Sequence[Derivation]) -> np.ndarray:
    """Return each trace's region of the head: 0 to 2 are left front, middle and back, and 3 to 5 the right.

    Traces with no side are spread over the regions by their order.
    """

    def region(number: int, trace: Derivation) -> int:
        if trace.side is None:
            return number * _REGIONS // len(traces)
        rows = {name[0] for name in trace.electrodes}
        front = 3 if trace.side == "right" else 0
        if rows <= set("AF"):
            return front
        return front + 2 if rows <= set("POI") else front + 1

    return np.array([region(number, trace) for number, trace in enumerate(traces)])


def window_feature_vectors(features: Samples, regions: np.ndarray) -> Samples:
    """Return each window's feature vector: shape (windows, channels, `FEATURES` or more) to (windows, `LENGTH`).

    A region with no usable trace takes the mean of the whole head.
    """
    weighted = features[..., _COLUMNS] * _WEIGHTS
    parts = [_mean_over_channels(weighted[:, regions == region]) for region in range(_REGIONS)]
    whole_head = _mean_over_channels(weighted)
    return np.hstack([np.where(np.isnan(part), whole_head, part) for part in parts])


def _mean_over_channels(channels: Samples) -> Samples:
    """Return the mean along axis 1, ignoring NaN; NaN where there is nothing else."""
    with np.errstate(invalid="ignore"):
        mean: Samples = np.nansum(channels, axis=1) / np.isfinite(channels).sum(axis=1)
    return mean


def similarity(these: Samples, those: Samples) -> Samples:
    """Return the similarity, from 0 to 1, of each feature vector in `these` (rows) to each in `those` (columns)."""
    squared_distances = (these**2).sum(axis=1)[:, None] + (those**2).sum(axis=1) - 2 * these @ those.T
    return np.asarray(1 / (1 + (squared_distances / LENGTH / _HALF_DISTANCE**2) ** 2))


def to_text(signature: Samples) -> str:
    """Return a feature vector as text for storage: half-precision numbers in base64."""
    return base64.b64encode(signature.astype("<f2").tobytes()).decode()


def from_text(text: str) -> Samples:
    """Return the feature vector that `to_text` stored."""
    return np.frombuffer(base64.b64decode(text), "<f2").astype(float)
