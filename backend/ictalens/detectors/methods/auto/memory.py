"""What an adapted `auto` remembers of one patient: feature vectors of their seizures and false detections."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ictalens.detectors.assessment.feature_vectors import LENGTH
from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.training.weights import Matrix, Weights, check_shape
from ictalens.eeg.recording import Samples

#: The most that the memory moves the log-odds. A clear seizure scores above 6, so it survives being lowered.
_MOST_LOWERED, _MOST_RAISED = 4.0, 1.0
#: The distances from a remembered false detection, and from a seizure, at which its effect is halved.
_FALSE_HALF_DISTANCE, _SEIZURE_HALF_DISTANCE = 0.5, 0.35
#: Stands in for the distance to a class of which nothing is remembered.
_DEFAULT_DISTANCE = 0.25
#: How much nearer to one class a window must be, as a log ratio of distances, before it is lowered or raised; and
#: how much further the ratio must go for the full effect.
_LOWER_FROM, _RAISE_FROM, _RAMP_WIDTH = 0.05, 0.2, 0.3


class Memory(Weights):
    """Feature vectors, one a row, of windows from a patient's seizures and from their false detections."""

    seizures: Matrix | None = None
    false: Matrix | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless every row has the length of a feature vector."""
        for name, rows in (("seizures", self.seizures), ("false", self.false)):
            if rows is not None:
                check_shape(name, rows, len(rows), LENGTH)
        return self

    def __call__(self, signatures: Samples) -> Samples:
        """Return what to add to each window's log-odds, given the windows' feature vectors (`signatures`).

        A window is raised if it is clearly nearer to a seizure, and lowered if it is clearly nearer to a false
        detection.
        """
        to_seizure, to_false = (
            np.full(len(signatures), _DEFAULT_DISTANCE) if rows is None else _nearest_distance(signatures, rows)
            for rows in (self.seizures, self.false)
        )
        ratio = np.log(to_seizure / to_false)
        lowered = np.clip((ratio - _LOWER_FROM) / _RAMP_WIDTH, 0, 1) / (1 + (to_false / _FALSE_HALF_DISTANCE) ** 4)
        raised = np.clip((-ratio - _RAISE_FROM) / _RAMP_WIDTH, 0, 1) / (1 + (to_seizure / _SEIZURE_HALF_DISTANCE) ** 4)
        most_raised = 0.0 if self.seizures is None else _MOST_RAISED
        most_lowered = 0.0 if self.false is None else _MOST_LOWERED
        change = most_raised * raised - most_lowered * lowered
        return np.asarray(np.where(np.isnan(signatures[:, 0]), 0, change))


@kernel
def _nearest_distance(vectors: Samples, remembered: Samples) -> Samples:
    """Return each vector's root mean square difference from the nearest remembered one, kept above zero."""
    distances = np.empty(len(vectors))
    for row in range(len(vectors)):
        least = 1e6
        for other in range(len(remembered)):
            total = 0.0
            for i in range(remembered.shape[1]):
                total += (vectors[row, i] - remembered[other, i]) ** 2
            if total < least:
                least = total
        distances[row] = np.sqrt(least / remembered.shape[1]) + 1e-3
    return distances
