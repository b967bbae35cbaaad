"""From preliminary detections to seizures: the memory of habitual rhythms, and the two counting rules.

A margin above zero is a preliminary detection. The counting rules are applied to the margins themselves ("two pass"
is "the second highest passes"), so they hold at any threshold.
"""

import numpy as np

from ictalens.detectors.methods.wavelet.features import FREQUENCY, RATE_HZ, STEP_S
from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.training.window_classifier import BOUND, Decided
from ictalens.eeg.recording import Samples

#: In windows.
_EPOCH, _WITHIN = round(5 / STEP_S), round(15 / STEP_S)
FEWEST_WINDOWS = 2 * _EPOCH
_SLOT_S = 30
_SLOTS = 3600 // _SLOT_S
#: The latest minute is not yet a habit, or a seizure would soon be its own.
_RECENT_SLOTS = 2
_SIMILAR_HZ = 0.5


class Memory:
    """For each channel and frequency, the half-minutes of the last hour that had a preliminary detection."""

    def __init__(self, channels: int, often: int) -> None:
        self._often = often
        self._seen = np.full((channels, round(RATE_HZ / 2 / _SIMILAR_HZ) + 2, _SLOTS), -_SLOTS - 1)

    def __call__(self, end_s: Samples, margins: Samples, frequency_hz: Samples) -> Mask:
        """Whether each window's frequency was habitual on its channel."""
        bins = np.rint(np.nan_to_num(frequency_hz) / _SIMILAR_HZ).astype(np.int64)
        return _recall((end_s // _SLOT_S).astype(np.int64), margins, bins, self._seen, self._often)


@kernel
def _recall(slots: np.ndarray, margins: Samples, bins: np.ndarray, seen: np.ndarray, often: int) -> Mask:
    habitual = np.zeros(margins.shape, np.bool_)
    for row in range(len(slots)):
        for channel in range(margins.shape[1]):
            own, count = bins[row, channel], 0
            for slot in seen[channel, own]:
                count += _RECENT_SLOTS < slots[row] - slot < _SLOTS
            habitual[row, channel] = count >= often
            if margins[row, channel] > 0:
                seen[channel, max(own - 1, 0) : own + 2, slots[row] % _SLOTS] = slots[row]
    return habitual


class Counting:
    """Two preliminary detections in 5 s are a channel detection; two of those, within 15 s, a seizure."""

    def __init__(self, channels: int) -> None:
        self._past = np.full((_EPOCH - 1 + _WITHIN, channels), -BOUND)

    def __call__(self, margins: Samples) -> Samples:
        series = np.vstack([self._past, np.nan_to_num(margins, nan=-BOUND)])
        self._past = series[-len(self._past) :]
        if len(margins) == 0:
            return margins
        view = np.lib.stride_tricks.sliding_window_view
        epochs = np.sort(view(series, _EPOCH, axis=0), axis=2)[:, :, -2]
        earlier = view(epochs[:-_EPOCH], _WITHIN - _EPOCH + 1, axis=0).max(axis=2)
        return np.where(np.isnan(margins), np.nan, np.minimum(epochs[_WITHIN:], earlier))


class WaveletRule:
    def __init__(self, channels: int, *, often: int) -> None:
        self._memory = Memory(channels, often) if often else None
        self._confirmed, self._all = Counting(channels), Counting(channels)

    def __call__(self, end_s: Samples, margins: Samples, features: Samples, after_gap: bool) -> Decided:
        if after_gap:
            self._confirmed, self._all = Counting(margins.shape[1]), Counting(margins.shape[1])
        confirmed = margins
        if self._memory:
            habitual = self._memory(end_s, margins, features[:, :, FREQUENCY])
            confirmed = np.where(habitual & np.isfinite(margins), -BOUND, margins)
        levels, unsuppressed = self._confirmed(confirmed), self._all(margins)
        highest, instant = np.fmax.reduce(levels, axis=1), np.fmax.reduce(confirmed, axis=1)
        return Decided(highest, instant, levels, np.where(unsuppressed > levels, unsuppressed, -BOUND))
