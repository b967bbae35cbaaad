"""Features as z-scores against the reference window, which may follow the recording as it drifts."""

from collections.abc import Sequence

import numpy as np

from ictalens.detectors.methods.fuzzy.features import DEVIATION, FEATURES, STEP_S
from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

#: A dominant frequency can be the same in every reference segment. No spread is taken as less than these.
_LEAST_SPREADS = np.array([0.01, 0.5, 0.05, 0.01])
_MEMORY = 1800 / STEP_S
#: An excursion beyond 3 deviations, from its third segment until it has lasted five minutes, may be a seizure.
_EXCURSION, _BRIEF, _LASTING = 3.0, 2, 300 / STEP_S
_OUTLIER = 5.0


def reference_statistics(references: Sequence[Samples]) -> Samples:
    """The threshold network's five inputs: the deviation of the signal, and of each feature, averaged over channels."""
    rows = [[np.sqrt(np.mean(each[:, DEVIATION] ** 2)), *each[:, :DEVIATION].std(axis=0)] for each in references]
    return np.asarray(np.mean(rows, axis=0))


class Reference:
    def __init__(self, references: Sequence[Samples], *, moving: bool) -> None:
        self._moving = moving
        self._mean = np.array([each[:, : len(FEATURES)].mean(axis=0) for each in references])
        self._variance = np.array([each[:, : len(FEATURES)].var(axis=0) for each in references])
        self._excursions = np.zeros(self._mean.shape, np.int64)

    def __call__(self, features: Samples) -> Samples:
        """Shape (segments, channels, 4)."""
        return _standardise(features, self._mean, self._variance, self._excursions, self._moving)


@kernel
def _standardise(features: Samples, mean: Samples, variance: Samples, excursions: np.ndarray, moving: bool) -> Samples:
    z = np.empty((len(features), *mean.shape))
    for row in range(len(features)):
        for at in np.ndindex(mean.shape):
            spread = max(np.sqrt(variance[at]), _LEAST_SPREADS[at[1]])
            z[row][at] = value = (features[row][at] - mean[at]) / spread
            if not moving or np.isnan(value):
                continue
            excursions[at] = excursions[at] + 1 if abs(value) > _EXCURSION else 0
            if not _BRIEF < excursions[at] < _LASTING:
                step = min(max(value, -_OUTLIER), _OUTLIER) * spread
                mean[at] += step / _MEMORY
                variance[at] += (step * step - variance[at]) / _MEMORY
    return z
