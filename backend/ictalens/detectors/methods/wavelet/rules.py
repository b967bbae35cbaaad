"""From preliminary detections to seizures (Kale, section 2.2.2): the memory of habitual rhythms, and two counts.

A margin above zero is a preliminary detection. The counting rules are applied to the margins themselves ("two pass" is
"the second highest passes"), so they hold at any threshold.
"""

import numpy as np

from ictalens.detectors.methods.wavelet.features import FREQUENCY, RATE_HZ, STEP_S
from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.training.window_classifier import MARGIN_BOUND, RuleOutput
from ictalens.eeg.recording import Samples

#: The report's epoch of 5 s, and the 15 s within which a second channel detection must follow.
_EPOCH_WINDOWS, _WITHIN_WINDOWS = round(5 / STEP_S), round(15 / STEP_S)
FEWEST_WINDOWS = 2 * _EPOCH_WINDOWS
#: The memory covers an hour, in slots of this length.
_SLOT_S = 30
_SLOTS = 3600 // _SLOT_S
#: The latest minute does not count towards a habit, or a seizure would soon make its own rhythm habitual.
_RECENT_SLOTS = 2
#: The width of a frequency bin. A preliminary detection is recorded in its own bin and in both neighbours.
_SIMILAR_HZ = 0.5


class Memory:
    """A record, by channel and frequency, of the half-minutes of the last hour that had a preliminary detection.

    This is the report's background array. A frequency is habitual once it is in `often` of those half-minutes.
    """

    def __init__(self, channels: int, often: int) -> None:
        self._often = often
        self._history = np.full((channels, round(RATE_HZ / 2 / _SIMILAR_HZ) + 2, _SLOTS), -_SLOTS - 1)

    def __call__(self, end_s: Samples, margins: Samples, frequency_hz: Samples) -> Mask:
        """Return whether each window's frequency was habitual on its channel, and record the preliminary detections."""
        bins = np.rint(np.nan_to_num(frequency_hz) / _SIMILAR_HZ).astype(np.int64)
        return _recall_and_record((end_s // _SLOT_S).astype(np.int64), margins, bins, self._history, self._often)


@kernel
def _recall_and_record(slots: np.ndarray, margins: Samples, bins: np.ndarray, history: np.ndarray, often: int) -> Mask:
    """Do the work of `Memory`. For each channel and bin, `history` is a ring of the slots that had a detection."""
    habitual = np.zeros(margins.shape, np.bool_)
    for row in range(len(slots)):
        for channel in range(margins.shape[1]):
            frequency_bin, count = bins[row, channel], 0
            for slot in history[channel, frequency_bin]:
                count += _RECENT_SLOTS < slots[row] - slot < _SLOTS
            habitual[row, channel] = count >= often
            if margins[row, channel] > 0:
                history[channel, max(frequency_bin - 1, 0) : frequency_bin + 2, slots[row] % _SLOTS] = slots[row]
    return habitual


class CountingRules:
    """The two counting rules.

    Two preliminary detections in 5 s make a channel detection; two of those within 15 s make a seizure.
    """

    def __init__(self, channels: int) -> None:
        self._past = np.full((_EPOCH_WINDOWS - 1 + _WITHIN_WINDOWS, channels), -MARGIN_BOUND)

    def __call__(self, margins: Samples) -> Samples:
        """Return, for each window and channel, the highest threshold up to which the rules would report a seizure."""
        series = np.vstack([self._past, np.nan_to_num(margins, nan=-MARGIN_BOUND)])
        self._past = series[-len(self._past) :]
        if len(margins) == 0:
            return margins
        view = np.lib.stride_tricks.sliding_window_view
        epochs = np.sort(view(series, _EPOCH_WINDOWS, axis=0), axis=2)[:, :, -2]
        earlier = view(epochs[:-_EPOCH_WINDOWS], _WITHIN_WINDOWS - _EPOCH_WINDOWS + 1, axis=0).max(axis=2)
        return np.where(np.isnan(margins), np.nan, np.minimum(epochs[_WITHIN_WINDOWS:], earlier))


class WaveletRule:
    """The rule that turns margins into scores: drop habitual rhythms, count, and take the highest channel."""

    def __init__(self, channels: int, *, often: int) -> None:
        self._memory = Memory(channels, often) if often else None
        self._count_confirmed, self._count_all = CountingRules(channels), CountingRules(channels)

    def __call__(self, end_s: Samples, margins: Samples, features: Samples, after_gap: bool) -> RuleOutput:
        """Return the scores of the next windows. Counting also runs without the memory, to show what that excluded."""
        if after_gap:
            self._count_confirmed, self._count_all = CountingRules(margins.shape[1]), CountingRules(margins.shape[1])
        confirmed = margins
        if self._memory:
            habitual = self._memory(end_s, margins, features[:, :, FREQUENCY])
            confirmed = np.where(habitual & np.isfinite(margins), -MARGIN_BOUND, margins)
        channel_scores, without_memory = self._count_confirmed(confirmed), self._count_all(margins)
        highest, instant = np.fmax.reduce(channel_scores, axis=1), np.fmax.reduce(confirmed, axis=1)
        return RuleOutput(
            highest, instant, channel_scores, np.where(without_memory > channel_scores, without_memory, -MARGIN_BOUND)
        )
