"""The two models of the background. Each turns features into a score for every window and channel."""

from collections.abc import Sequence

import numpy as np

from ictalens.detectors.methods.imf_voe.features import FEATURES, STEP_S, in_doublings, level_of
from ictalens.detectors.signal.streaming import RunningMedian
from ictalens.eeg.recording import Samples

#: The probability of a bin that the background left empty, and of a value past the last bin.
_EMPTY_BIN = 1e-6

#: The spans of the robust model's two running medians.
BRIEF_S = 12
LASTING_S = 30
#: A rise that lasts counts this many doublings more than a brief one.
LASTING_BONUS = 1.0
#: The reference follows the median level over this long.
_REFERENCE_S = 600
#: The reference may fall freely, and rise by this many doublings a window: one in five minutes.
_FASTEST_RISE = STEP_S / 300
#: A rise in the features' sum counts this many doublings less than one in their geometric mean.
_SUM_HANDICAP = 1.0


class PaperModel:
    """The paper's model: a histogram of each feature in each channel's background. The score is −log₁₀ PoIV.

    IMF-VoE is the sum of log₂ P over the four features, where P is the share of the background in the feature's bin
    (eq. 3). PoIV is the share of background windows whose IMF-VoE is as low as this one's, or lower.
    """

    def __init__(self, backgrounds: Sequence[Samples], *, bins: int, bin_width_uv2: float) -> None:
        self._bins, self._width = bins, bin_width_uv2
        self._log_probabilities = []
        for background in backgrounds:
            counts = np.array([np.bincount(column, minlength=bins + 1) for column in self._bin(background).T])
            counts[:, bins] = 0
            self._log_probabilities.append(np.log2(np.maximum(counts / len(background), _EMPTY_BIN)))
        self._ranked = [np.sort(self._imf_voe(channel, background)) for channel, background in enumerate(backgrounds)]

    def _bin(self, features: Samples) -> np.ndarray:
        """Return the histogram bin of each value. Values past the last bin share one extra bin."""
        return np.minimum(features // self._width, self._bins).astype(np.int64)

    def _imf_voe(self, channel: int, features: Samples) -> Samples:
        """Return IMF-VoE (eq. 3) for each of one channel's windows."""
        table = self._log_probabilities[channel]
        total: Samples = table[np.arange(len(table)), self._bin(features)].sum(axis=1)
        return total

    def highest_scores(self) -> Samples:
        """Return the highest score that each channel can reach; shape (1, channels).

        That is the score of features past the last bin. Background windows that lie there too hold it down.
        """
        beyond = np.full((1, len(self._ranked), len(FEATURES)), (self._bins + 1) * self._width)
        return self(beyond, after_gap=False)[0]

    def __call__(self, features: Samples, *, after_gap: bool) -> tuple[Samples, Samples]:
        """Return the scores, shape (windows, channels), twice: this model does not smooth, so both forms are equal."""
        scores = np.full(features.shape[:2], np.nan)
        for channel, ranked in enumerate(self._ranked):
            usable = np.isfinite(features[:, channel, 0])
            as_low = np.searchsorted(ranked, self._imf_voe(channel, features[usable, channel]), side="right")
            scores[usable, channel] = -np.log10(np.maximum(as_low / len(ranked), _EMPTY_BIN))
        return scores, scores


def _sum_level(features_uv2: Samples) -> Samples:
    """Return log₂ of the sum of the four features."""
    return in_doublings(features_uv2.sum(axis=-1))


class RobustModel:
    """The default model, whose score is the lasting rise of the features over their background, in doublings.

    A logarithm follows any amplifier's scale and keeps growing beyond the background's range. Medians over time ignore
    an artifact, however large, that is shorter than half their span. The reference starts at the calibrated level and
    follows the last ten minutes, since sleep and electrodes change it; but it rises only slowly, or a cluster of
    seizures would soon be the background.
    """

    def __init__(self, backgrounds: Sequence[Samples]) -> None:
        self._sum_offsets = np.array(
            [np.median(_sum_level(background) - level_of(background)) for background in backgrounds]
        )
        levels = np.array(
            [np.median(self._level(background, channel)) for channel, background in enumerate(backgrounds)]
        )
        self._recent = RunningMedian(round(_REFERENCE_S / STEP_S), levels, forgets=False)
        self._lowest, self._window_count = levels, 0
        self._reset_medians(len(levels))

    def _level(self, features: Samples, channels: int | slice = slice(None)) -> Samples:
        """Return each window's level in doublings: the higher of those by the features' geometric mean and sum.

        A pure rhythm raises one IMF alone, which the geometric mean would dilute and the sum does not.
        """
        level: Samples = np.maximum(
            level_of(features), _sum_level(features) - self._sum_offsets[channels] - _SUM_HANDICAP
        )
        return level

    def _advance_reference(self, level: Samples) -> Samples:
        """Take in the next windows; return the reference at each: the recent median, rising at most `_FASTEST_RISE`."""
        ramp = _FASTEST_RISE * np.arange(self._window_count, self._window_count + len(level))[:, None]
        lowest = np.fmin.accumulate(np.vstack([self._lowest, self._recent(level) - ramp]))
        self._lowest, self._window_count = lowest[-1], self._window_count + len(level)
        reference: Samples = lowest[1:] + ramp
        return reference

    def _reset_medians(self, channels: int) -> None:
        """Start the brief and the lasting median afresh, with a past of no rise."""
        self._brief = RunningMedian(round(BRIEF_S / STEP_S), np.zeros(channels))
        self._lasting = RunningMedian(round(LASTING_S / STEP_S), np.zeros(channels))

    def __call__(self, features: Samples, *, after_gap: bool) -> tuple[Samples, Samples]:
        """Return the next windows' scores, and the same unsmoothed, both of shape (windows, channels)."""
        if after_gap:
            self._reset_medians(features.shape[1])
        level = self._level(features)
        rise = level - self._advance_reference(level)
        return np.maximum(self._brief(rise), self._lasting(rise) + LASTING_BONUS), rise
