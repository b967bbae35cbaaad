"""Filter design, shared by the viewer and the detectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from ictalens.eeg.recording import Samples

_NOTCH_QUALITY = 15.0
#: No edge is placed above this share of the sampling rate.
HIGHEST_EDGE = 0.45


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

    def sections(self, rate_hz: float, *, order: int) -> Samples:
        """Butterworth edges and notches as second-order sections, shape (sections, 6)."""
        high_pass_hz, low_pass_hz, notches_hz = self.clamped(rate_hz)
        parts = [np.empty((0, 6))]
        if high_pass_hz:
            parts.append(signal.butter(order, high_pass_hz, "highpass", fs=rate_hz, output="sos"))
        if low_pass_hz:
            parts.append(signal.butter(order, low_pass_hz, "lowpass", fs=rate_hz, output="sos"))
        parts += [signal.tf2sos(*signal.iirnotch(hz, _NOTCH_QUALITY, fs=rate_hz)) for hz in notches_hz]
        return np.vstack(parts)
