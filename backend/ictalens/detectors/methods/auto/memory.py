"""What `auto` remembers of one patient: moments of their seizures, and of their false detections."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ictalens.detectors.assessment.feature_vectors import LENGTH
from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.training.weights import Matrix, Weights, check_shape
from ictalens.eeg.recording import Samples

#: In log-odds. A clear seizure scores above 6, so it survives even the most.
_MOST_LOWERED, _MOST_RAISED = 4.0, 1.0
#: Distances between signatures: at which a false detection, and a seizure, count by half; and what stands in for the
#: distance to a kind of which none is known.
_FALSE_REACH, _SEIZURE_REACH, _UNKNOWN = 0.5, 0.35, 0.25


class Memory(Weights):
    """Rows of signatures."""

    seizures: Matrix | None = None
    false: Matrix | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, rows in (("seizures", self.seizures), ("false", self.false)):
            if rows is not None:
                check_shape(name, rows, len(rows), LENGTH)
        return self

    def __call__(self, signatures: Samples) -> Samples:
        """What to add to each window's log-odds. Only a window that is clearly nearer to one kind is moved."""
        to_seizure, to_false = (
            np.full(len(signatures), _UNKNOWN) if rows is None else _nearest(signatures, rows)
            for rows in (self.seizures, self.false)
        )
        ratio = np.log(to_seizure / to_false)
        lowered = np.clip((ratio - 0.05) / 0.3, 0, 1) / (1 + (to_false / _FALSE_REACH) ** 4)
        raised = np.clip((-ratio - 0.2) / 0.3, 0, 1) / (1 + (to_seizure / _SEIZURE_REACH) ** 4)
        change = _MOST_RAISED * raised * (self.seizures is not None) - _MOST_LOWERED * lowered * (
            self.false is not None
        )
        return np.asarray(np.where(np.isnan(signatures[:, 0]), 0, change))


@kernel
def _nearest(signatures: Samples, known: Samples) -> Samples:
    """The root mean square difference from the nearest known row."""
    distances = np.empty(len(signatures))
    for row in range(len(signatures)):
        least = 1e6
        for other in range(len(known)):
            total = 0.0
            for i in range(known.shape[1]):
                total += (signatures[row, i] - known[other, i]) ** 2
            if total < least:
                least = total
        distances[row] = np.sqrt(least / known.shape[1]) + 1e-3
    return distances
