"""What came before a window: its last few seconds, and the channel's background."""

import numpy as np

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.window_features import FEATURES, LEVELS
from ictalens.eeg.recording import Samples

_RECENT_S = 6
_SIZE = FEATURES.index("steady size")
_TRENDS = [*range(0, _SIZE, 2), _SIZE, _SIZE + 1]
_LASTING = list(range(FEATURES.index("peak, 1.5–4 Hz"), FEATURES.index("period") + 1))
#: The features, how far recent levels lie from them, and the recent mean of the rhythm's.
INPUTS = len(FEATURES) + len(_TRENDS) + len(_LASTING)
#: The features that are compared with the background.
COMPARED = [
    *range(len(LEVELS)),
    *_LASTING[:7],
    *(FEATURES.index(name) for name in FEATURES if name.startswith(("rhythm", "kurtosis"))),
]

_BACKGROUND_S = 600
#: The latest seconds may be a seizure's start, so they are not background yet.
LAG_S = 10
#: A window above these log-odds counts this little. It must count, or a rhythmic background is never learned.
_SUSPECT, _SUSPECT_WEIGHT = 1.5, 0.1
_HALF_TRUSTED_S, _KNOWN = 15, 0.6
#: The background is held for this long after a window stood out, and at most for an hour on end.
_HOLD_S, _LONGEST_HOLD_S = 30, 3600


@kernel
def _follow(
    values: Samples, weights: Samples, decay: float, lapse_decay: float, totals: Samples, counts: Samples
) -> tuple[Samples, Samples]:
    """Each channel's fading mean after each row, and the weight behind it. Over a NaN row, `lapse_decay` applies."""
    means, behind = np.empty(values.shape), np.empty(values.shape[:2])
    for row in range(len(values)):
        for channel in range(values.shape[1]):
            if np.isnan(values[row, channel, 0]):
                counts[channel] *= lapse_decay
                totals[channel] *= lapse_decay
            else:
                counts[channel] = decay * counts[channel] + weights[row]
                for k in range(values.shape[2]):
                    totals[channel, k] = decay * totals[channel, k] + weights[row] * values[row, channel, k]
            behind[row, channel] = counts[channel]
            for k in range(values.shape[2]):
                means[row, channel, k] = totals[channel, k] / max(counts[channel], 1e-12)
    return means, behind


class Recent:
    """Follows features, shape (windows, channels, `FEATURES`), over some seconds. Make a new one after a gap."""

    def __init__(self, channels: int, step_s: float) -> None:
        self._decay = float(np.exp(-step_s / _RECENT_S))
        self._totals, self._counts = np.zeros((channels, len(FEATURES))), np.zeros(channels)

    def __call__(self, features: Samples) -> tuple[Samples, Samples]:
        """The `INPUTS`, and the features' recent means."""
        means, _ = _follow(features, np.ones(len(features)), self._decay, self._decay, self._totals, self._counts)
        trends = means[..., _TRENDS] - features[..., _TRENDS]
        inputs = np.concatenate([features, trends, means[..., _LASTING]], axis=2)
        return inputs, np.where(np.isnan(features), np.nan, means)


class Background:
    """Each channel's usual features, over windows a second apart. It lasts across gaps.

    Call `compare` on at most `LAG_S` windows, then `learn` on the same.
    """

    def __init__(self, channels: int) -> None:
        self._totals, self._counts = np.zeros((channels, len(COMPARED))), np.zeros(channels)
        self._waiting, self._weights = np.full((LAG_S, channels, len(COMPARED)), np.nan), np.zeros(LAG_S)
        self._hold_s = self._held_s = 0

    def compare(self, inputs: Samples) -> tuple[Samples, Samples]:
        """How far each window lies from the background; and how far, from 0 to 1, that is known yet."""
        own, count, decay = inputs[..., COMPARED], len(inputs), float(np.exp(-1 / _BACKGROUND_S))
        means, behind = _follow(self._waiting[:count], self._weights[:count], decay, 1.0, self._totals, self._counts)
        self._waiting = np.concatenate([self._waiting[count:], own])
        # A channel that has only just begun to work has no background, and would pass for an unchanged one.
        known_s = np.where(np.isnan(own[..., 0]), np.inf, behind).min(axis=1, initial=np.inf)
        return np.where(behind[..., None] > 0, own - means, 0), 1 - _HALF_TRUSTED_S / (known_s + _HALF_TRUSTED_S)

    def learn(self, alone: Samples, judged: Samples, trust: Samples) -> None:
        """From the windows' log-odds without the background and with it.

        While they stand out from a known background, that is held, or a long seizure would become its own.
        """
        weights = np.where(alone > _SUSPECT, _SUSPECT_WEIGHT, 1.0)
        for row in range(len(weights)):
            if judged[row] > _SUSPECT and (self._hold_s or trust[row] > _KNOWN):
                self._hold_s = _HOLD_S
            self._held_s = self._held_s + 1 if self._hold_s else 0
            self._hold_s = max(self._hold_s - 1, 0)
            if 0 < self._held_s <= _LONGEST_HOLD_S:
                weights[row] = 0
        self._weights = np.concatenate([self._weights[len(weights) :], weights])
