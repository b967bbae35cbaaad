"""Filter design, shared by the viewer and the detectors."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from ictalens.eeg.recording import Samples

_NOTCH_QUALITY = 15.0
#: No cutoff is placed above this fraction of the sampling rate.
HIGHEST_EDGE = 0.45
#: A notch at or above this fraction of the sampling rate is left out.
_HIGHEST_NOTCH = 0.49


@lru_cache(maxsize=256)
def _butterworth(order: int, edge: float, kind: str) -> Samples:
    """Return a Butterworth filter's second-order sections. `edge` is a fraction of the Nyquist frequency.

    It is cached because designing a page's filters takes half as long as applying them. Callers share the array, so
    they must copy it before changing it.
    """
    return np.asarray(signal.butter(order, edge, kind, output="sos"))


class Band(NamedTuple):
    """The cutoff and notch frequencies of a filter. A cutoff of None leaves that side unfiltered."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notches_hz: Sequence[float] = ()

    def clamped(self, rate_hz: float) -> "Band":
        """Return the band with its cutoffs lowered to safely below the Nyquist frequency, and no notch beyond it."""
        highest_hz = HIGHEST_EDGE * rate_hz
        return Band(
            min(self.high_pass_hz, highest_hz / 2) if self.high_pass_hz else self.high_pass_hz,
            min(self.low_pass_hz, highest_hz) if self.low_pass_hz else self.low_pass_hz,
            tuple(notch_hz for notch_hz in self.notches_hz if notch_hz < _HIGHEST_NOTCH * rate_hz),
        )

    def sections(self, rate_hz: float, *, order: int, passes: int = 1) -> Samples:
        """Return the Butterworth filters and notches as second-order sections, shape (sections, 6).

        The cutoffs are shifted so that the response after `passes` applications is 3 dB down at each, as an EEG reader
        expects of a "1 Hz" filter.
        """
        high_pass_hz, low_pass_hz, notches_hz = self.clamped(rate_hz)
        widening = (2 ** (1 / passes) - 1) ** (1 / (2 * order))
        parts = [np.empty((0, 6))]
        for edge_hz, kind, factor in ((high_pass_hz, "highpass", widening), (low_pass_hz, "lowpass", 1 / widening)):
            if edge_hz:
                # The shift applies to the analogue prototype, whose frequencies the bilinear transform warps.
                edge = 2 / math.pi * math.atan(factor * math.tan(math.pi * edge_hz / rate_hz))
                parts.append(_butterworth(order, edge, kind))
        parts += [signal.tf2sos(*signal.iirnotch(hz, _NOTCH_QUALITY, fs=rate_hz)) for hz in notches_hz]
        return np.vstack(parts)
