"""Half-waves: the pieces of a signal from each turning point to the next (Gotman and Gloor 1976)."""

import numpy as np

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples


@kernel
def half_wave_amplitudes(windows: Samples) -> Samples:
    """Return the mean, standard deviation and count of each window's half-wave amplitudes; shape (windows, 3).

    The unfinished pieces at both ends are left out. A window with no whole half-wave gives zeros.
    """
    results = np.zeros((len(windows), 3))
    turning_values = np.empty(windows.shape[1])
    for row in range(len(windows)):
        count, direction = 0, 0.0
        for i in range(1, windows.shape[1]):
            step = windows[row, i] - windows[row, i - 1]
            turning_values[count] = windows[row, i - 1]
            count += step * direction < 0  # the value just written is kept only if the signal turned there
            direction = step if step != 0 else direction
        if count > 1:
            total = squares = 0.0
            for i in range(1, count):
                total += abs(turning_values[i] - turning_values[i - 1])
                squares += (turning_values[i] - turning_values[i - 1]) ** 2
            mean = total / (count - 1)
            results[row, 0], results[row, 2] = mean, count - 1
            results[row, 1] = np.sqrt(max(squares / (count - 1) - mean * mean, 0.0))
    return results
