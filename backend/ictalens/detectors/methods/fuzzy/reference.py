"""Normalising the features to z-scores against the reference window, which may follow the recording's drift."""

from collections.abc import Sequence

import numpy as np

from ictalens.detectors.methods.fuzzy.features import DEVIATION, FEATURES, STEP_S
from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

#: The least standard deviation of each feature, since a dominant frequency can be the same in every reference segment.
_LEAST_SPREADS = np.array([0.01, 0.5, 0.05, 0.01])
#: The time constant of a moving reference: half an hour.
_MEMORY_SEGMENTS = 1800 / STEP_S
#: An excursion beyond this z-score may be a seizure. From its third segment until it has lasted five minutes, it does
#: not move the reference.
_EXCURSION_Z, _BRIEF_SEGMENTS, _LASTING_SEGMENTS = 3.0, 2, 300 / STEP_S
#: A segment moves the reference no more than one with this z-score would.
_OUTLIER_Z = 5.0


def reference_statistics(references: Sequence[Samples]) -> Samples:
    """Return the threshold network's five inputs, from each channel's features in the reference window.

    They are the standard deviations of the signal and of each feature, averaged over the channels.
    """
    rows = [
        [np.sqrt(np.mean(channel[:, DEVIATION] ** 2)), *channel[:, :DEVIATION].std(axis=0)] for channel in references
    ]
    return np.asarray(np.mean(rows, axis=0))


class Reference:
    """Each channel's mean and variance of the four features, which start as those of the reference window."""

    def __init__(self, references: Sequence[Samples], *, moving: bool) -> None:
        self._moving = moving
        self._mean = np.array([channel[:, : len(FEATURES)].mean(axis=0) for channel in references])
        self._variance = np.array([channel[:, : len(FEATURES)].var(axis=0) for channel in references])
        self._excursions = np.zeros(self._mean.shape, np.int64)

    def __call__(self, features: Samples) -> Samples:
        """Return the next segments' signed z-scores, shape (segments, channels, 4), and update a moving reference."""
        return _standardise(features, self._mean, self._variance, self._excursions, self._moving)


@kernel
def _standardise(features: Samples, mean: Samples, variance: Samples, excursions: np.ndarray, moving: bool) -> Samples:
    """Return the z-scores and, if `moving`, update the mean, the variance and each excursion's length in place."""
    z = np.empty((len(features), *mean.shape))
    for row in range(len(features)):
        for cell in np.ndindex(mean.shape):
            spread = max(np.sqrt(variance[cell]), _LEAST_SPREADS[cell[1]])
            z[row][cell] = value = (features[row][cell] - mean[cell]) / spread
            if not moving or np.isnan(value):
                continue
            excursions[cell] = excursions[cell] + 1 if abs(value) > _EXCURSION_Z else 0
            if not _BRIEF_SEGMENTS < excursions[cell] < _LASTING_SEGMENTS:
                step = min(max(value, -_OUTLIER_Z), _OUTLIER_Z) * spread
                mean[cell] += step / _MEMORY_SEGMENTS
                variance[cell] += (step * step - variance[cell]) / _MEMORY_SEGMENTS
    return z
