"""Filter design, shared by the viewer and the detectors."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from ictalens.eeg.recording import Samples

_NOTCH_QUALITY = 15.0
#: No edge is placed above this share of the sampling rate.
HIGHEST_EDGE = 0.45


@lru_cache(maxsize=256)
def _butterworth(order: int, edge: float, kind: str) -> Samples:
    """Designing a page's filters takes half as long as applying them. The result is shared: copy it to change it."""
    return np.asarray(signal.butter(order, edge, kind, output="sos"))


class Band(NamedTuple):
    """Filter edges. None leaves that side open."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notches_hz: Sequence[float] = ()

    def clamped(self, rate_hz: float) -> "Band":
        """The band with every edge safely below the Nyquist frequency."""
        highest_hz = HIGHEST_EDGE * rate_hz
        return Band(
            self.high_pass_hz and min(self.high_pass_hz, highest_hz / 2),
            self.low_pass_hz and min(self.low_pass_hz, highest_hz),
            tuple(notch_hz for notch_hz in self.notches_hz if notch_hz < 0.49 * rate_hz),
        )

    def sections(self, rate_hz: float, *, order: int, passes: int = 1) -> Samples:
        """Butterworth edges and notches as second-order sections, shape (sections, 6).

        Applied `passes` times over, they are 3 dB down at each edge, as a reader expects of a "1 Hz" filter.
        """
        high_pass_hz, low_pass_hz, notches_hz = self.clamped(rate_hz)
        widening = (2 ** (1 / passes) - 1) ** (1 / (2 * order))
        parts = [np.empty((0, 6))]
        for edge_hz, kind, factor in ((high_pass_hz, "highpass", widening), (low_pass_hz, "lowpass", 1 / widening)):
            if edge_hz:
                edge = 2 / math.pi * math.atan(factor * math.tan(math.pi * edge_hz / rate_hz))
                parts.append(_butterworth(order, edge, kind))
        parts += [signal.tf2sos(*signal.iirnotch(hz, _NOTCH_QUALITY, fs=rate_hz)) for hz in notches_hz]
        return np.vstack(parts)
