"""The two models of the background. Each turns features into a score for every window and channel."""

from collections.abc import Sequence

import numpy as np

from ictalens.detectors.methods.imf_voe.features import FEATURES, STEP_S, in_doublings, level_of
from ictalens.detectors.signal.streaming import RunningMedian
from ictalens.eeg.recording import Samples

#: The probability of a bin that the background left empty, and of a value past the last bin.
_EMPTY_BIN = 1e-6

BRIEF_S = 12
LASTING_S = 30
#: A rise that lasts counts this many doublings more than a brief one.
LASTING_BONUS = 1.0
_REFERENCE_S = 600
#: The reference may fall freely, and rise by this many doublings a window: one in five minutes.
_FASTEST_RISE = STEP_S / 300
#: A rise in the features' sum counts this many doublings less than one in their geometric mean.
_SUM_HANDICAP = 1.0


class PaperModel:
    """The published histograms (Qi et al., eq. 3). The score is −log₁₀ PoIV.

    PoIV is the share of background windows whose IMF-VoE is as low as this one's, or lower.
    """

    def __init__(self, backgrounds: Sequence[Samples], *, bins: int, bin_width_uv2: float) -> None:
        self._bins, self._width = bins, bin_width_uv2
        self._log_probabilities = []
        for background in backgrounds:
            counts = np.array([np.bincount(column, minlength=bins + 1) for column in self._bin(background).T])
            counts[:, bins] = 0
            self._log_probabilities.append(np.log2(np.maximum(counts / len(background), _EMPTY_BIN)))
        self._ranked = [np.sort(self._imf_voe(channel, each)) for channel, each in enumerate(backgrounds)]

    def _bin(self, features: Samples) -> np.ndarray:
        return np.minimum(features // self._width, self._bins).astype(np.int64)

    def _imf_voe(self, channel: int, features: Samples) -> Samples:
        table = self._log_probabilities[channel]
        total: Samples = table[np.arange(len(table)), self._bin(features)].sum(axis=1)
        return total

    def highest_scores(self) -> Samples:
        """Each channel's, for features past the last bin. Background windows that lie there too hold it down."""
        beyond = np.full((1, len(self._ranked), len(FEATURES)), (self._bins + 1) * self._width)
        return self(beyond, after_gap=False)[0]

    def __call__(self, features: Samples, *, after_gap: bool) -> tuple[Samples, Samples]:
        scores = np.full(features.shape[:2], np.nan)
        for channel, ranked in enumerate(self._ranked):
            usable = np.isfinite(features[:, channel, 0])
            as_low = np.searchsorted(ranked, self._imf_voe(channel, features[usable, channel]), side="right")
            scores[usable, channel] = -np.log10(np.maximum(as_low / len(ranked), _EMPTY_BIN))
        return scores, scores


def _sum_level(features_uv2: Samples) -> Samples:
    return in_doublings(features_uv2.sum(axis=-1))


class RobustModel:
    """The score is the rise of the features over their background, in doublings, that has lasted.

    A logarithm follows any amplifier's scale and keeps growing beyond the background's range. Medians over
    time ignore an artifact, however large, that is shorter than half their span. The reference starts at the
    calibrated level and follows the last ten minutes, since sleep and electrodes change it; but it rises only
    slowly, or a cluster of seizures would soon be the background.
    """

    def __init__(self, backgrounds: Sequence[Samples]) -> None:
        self._sum_offsets = np.array([np.median(_sum_level(each) - level_of(each)) for each in backgrounds])
        levels = np.array([np.median(self._level(each, channel)) for channel, each in enumerate(backgrounds)])
        self._recent = RunningMedian(round(_REFERENCE_S / STEP_S), levels, forgets=False)
        self._lowest, self._windows = levels, 0
        self._start_afresh(len(levels))

    def _level(self, features: Samples, channels: int | slice = slice(None)) -> Samples:
        """A pure rhythm raises one IMF alone, which the geometric mean would dilute and the sum does not."""
        level: Samples = np.maximum(
            level_of(features), _sum_level(features) - self._sum_offsets[channels] - _SUM_HANDICAP
        )
        return level

    def _reference(self, level: Samples) -> Samples:
        """The recent median, held under a ramp from each of its earlier values."""
        ramp = _FASTEST_RISE * np.arange(self._windows, self._windows + len(level))[:, None]
        lowest = np.fmin.accumulate(np.vstack([self._lowest, self._recent(level) - ramp]))
        self._lowest, self._windows = lowest[-1], self._windows + len(level)
        reference: Samples = lowest[1:] + ramp
        return reference

    def _start_afresh(self, channels: int) -> None:
        self._brief = RunningMedian(round(BRIEF_S / STEP_S), np.zeros(channels))
        self._lasting = RunningMedian(round(LASTING_S / STEP_S), np.zeros(channels))

    def __call__(self, features: Samples, *, after_gap: bool) -> tuple[Samples, Samples]:
        """Scores, and the same unsmoothed, both of shape (windows, channels)."""
        if after_gap:
            self._start_afresh(features.shape[1])
        level = self._level(features)
        rise = level - self._reference(level)
        return np.maximum(self._brief(rise), self._lasting(rise) + LASTING_BONUS), rise
