"""The context that `auto` gives each window: the features of its last few seconds, and its channel's background."""

import numpy as np

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.window_features import FEATURES, LEVELS
from ictalens.eeg.recording import Samples

#: The time constant of the recent means.
_RECENT_S = 6
_SIZE_COLUMN = FEATURES.index("steady size")
#: The levels whose trend is an input: every other band, the size and the line length.
_TREND_COLUMNS = [*range(0, _SIZE_COLUMN, 2), _SIZE_COLUMN, _SIZE_COLUMN + 1]
#: The features of spectral peaks and rhythm, whose recent mean is an input.
_RHYTHM_COLUMNS = list(range(FEATURES.index("peak, 1.5–4 Hz"), FEATURES.index("period") + 1))
#: The number of network inputs: the features, the levels' trends, and the recent means of the rhythm features.
INPUTS = len(FEATURES) + len(_TREND_COLUMNS) + len(_RHYTHM_COLUMNS)
#: The columns of the features that are compared with the background.
COMPARED = [
    *range(len(LEVELS)),
    *range(FEATURES.index("peak, 1.5–4 Hz"), FEATURES.index("peak share") + 1),
    *(FEATURES.index(name) for name in FEATURES if name.startswith(("rhythm", "kurtosis"))),
]

#: The time constant of the background.
_BACKGROUND_S = 600
#: The latest seconds may be a seizure's start, so they are not background yet.
LAG_S = 10
#: A window above these log-odds has this small weight. It must have some, or a rhythmic background is never learned.
_SUSPECT_LOG_ODDS, _SUSPECT_WEIGHT = 1.5, 0.1
#: Trust in the background is 0.5 once this much of it has been seen.
_HALF_TRUSTED_S = 15
_LEAST_TRUST_TO_HOLD = 0.6
#: The background is frozen for this long after a window stood out, and at most for an hour on end.
_HOLD_S, _LONGEST_HOLD_S = 30, 3600


@kernel
def _exponential_means(
    values: Samples, weights: Samples, decay: float, lapse_decay: float, totals: Samples, counts: Samples
) -> tuple[Samples, Samples]:
    """Return each channel's exponentially fading, weighted mean after each row, and the total weight in it.

    `totals` and `counts` carry the state, and are updated in place. Over a NaN row they fade by `lapse_decay`.
    """
    means, total_weights = np.empty(values.shape), np.empty(values.shape[:2])
    for row in range(len(values)):
        for channel in range(values.shape[1]):
            if np.isnan(values[row, channel, 0]):
                counts[channel] *= lapse_decay
                totals[channel] *= lapse_decay
            else:
                counts[channel] = decay * counts[channel] + weights[row]
                for k in range(values.shape[2]):
                    totals[channel, k] = decay * totals[channel, k] + weights[row] * values[row, channel, k]
            total_weights[row, channel] = counts[channel]
            for k in range(values.shape[2]):
                means[row, channel, k] = totals[channel, k] / max(counts[channel], 1e-12)
    return means, total_weights


class Recent:
    """The running means of each channel's features over the last few seconds. Make a new one after a gap."""

    def __init__(self, channels: int, step_s: float) -> None:
        self._decay = float(np.exp(-step_s / _RECENT_S))
        self._totals, self._counts = np.zeros((channels, len(FEATURES))), np.zeros(channels)

    def __call__(self, features: Samples) -> tuple[Samples, Samples]:
        """Return the `INPUTS` and the recent means for the next features, shape (windows, channels, `FEATURES`)."""
        means, _ = _exponential_means(
            features, np.ones(len(features)), self._decay, self._decay, self._totals, self._counts
        )
        trends = means[..., _TREND_COLUMNS] - features[..., _TREND_COLUMNS]
        inputs = np.concatenate([features, trends, means[..., _RHYTHM_COLUMNS]], axis=2)
        return inputs, np.where(np.isnan(features), np.nan, means)


class Background:
    """The running mean of each channel's `COMPARED` features, over windows a second apart. It lasts across gaps.

    Call `compare` on at most `LAG_S` windows, then `learn` on the same.
    """

    def __init__(self, channels: int) -> None:
        self._totals, self._counts = np.zeros((channels, len(COMPARED))), np.zeros(channels)
        self._waiting, self._weights = np.full((LAG_S, channels, len(COMPARED)), np.nan), np.zeros(LAG_S)
        self._hold_s = self._held_s = 0

    def compare(self, inputs: Samples) -> tuple[Samples, Samples]:
        """Return each channel's departure from its background, and how far to trust each window's, from 0 to 1.

        This also advances the background: the windows from `LAG_S` earlier join it, and these are queued. Trust grows
        with the background seen so far, on the usable channel that has the least.
        """
        features, count, decay = inputs[..., COMPARED], len(inputs), float(np.exp(-1 / _BACKGROUND_S))
        means, total_weights = _exponential_means(
            self._waiting[:count], self._weights[:count], decay, 1.0, self._totals, self._counts
        )
        self._waiting = np.concatenate([self._waiting[count:], features])
        # A channel that has only just begun to work has no background, and would pass for an unchanged one.
        seen_s = np.where(np.isnan(features[..., 0]), np.inf, total_weights).min(axis=1, initial=np.inf)
        return np.where(total_weights[..., None] > 0, features - means, 0), 1 - _HALF_TRUSTED_S / (
            seen_s + _HALF_TRUSTED_S
        )

    def learn(self, alone: Samples, judged: Samples, trust: Samples) -> None:
        """Set the weight with which each window that was just compared will join the background.

        `alone` and `judged` are their log-odds without the background and with it. While windows stand out from a
        trusted background it is frozen, or a long seizure would become its own background.
        """
        weights = np.where(alone > _SUSPECT_LOG_ODDS, _SUSPECT_WEIGHT, 1.0)
        for row in range(len(weights)):
            if judged[row] > _SUSPECT_LOG_ODDS and (self._hold_s or trust[row] > _LEAST_TRUST_TO_HOLD):
                self._hold_s = _HOLD_S
            self._held_s = self._held_s + 1 if self._hold_s else 0
            self._hold_s = max(self._hold_s - 1, 0)
            if 0 < self._held_s <= _LONGEST_HOLD_S:
                weights[row] = 0
        self._weights = np.concatenate([self._weights[len(weights) :], weights])
