"""Ranking features and channels by the k-factor (Qi et al., eq. 4): how well they tell seizures from background."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ictalens.detectors.scores import Rows, Scores
from ictalens.eeg.recording import Samples
from ictalens.spans import Span

COMBINED = "combined score"


class WithCombined(Scores):
    """A view of stored scores in which each channel's score is one more feature, so that it is ranked too."""

    def __init__(self, stored: Scores) -> None:
        vars(self).update(vars(stored))
        self.info = stored.info.model_copy(update={"features": (*stored.info.features, COMBINED)})

    def rows(self, first: int, stop: int) -> Rows:
        """Return the stored rows from `first` up to `stop`, with the channels' scores as their last feature."""
        stored = super().rows(first, stop)
        rows = self.info.empty_rows(len(stored))
        for name in set(stored.dtype.names or ()) - {"features"}:
            rows[name] = stored[name]
        rows["features"] = np.concatenate([stored["features"], stored["channel_scores"][..., None]], axis=2)
        return rows


class KFactor(NamedTuple):
    """The k-factor of one feature on one channel. Higher separates seizures better."""

    channel: str
    feature: str
    k: float


def rank_features(labelled: Iterable[tuple[Scores, Sequence[Span]]]) -> list[KFactor]:
    """Return the k-factor of each feature on each channel, over the windows of all the recordings, highest first.

    k = |m₁ − m₂| / √((v₁ + v₂) / 2), where m and v are the feature's mean and variance inside and outside seizures.
    Each pair in `labelled` is a recording's scores and its seizures. A window belongs where its middle lies. A feature
    is left out if it has no variance, or fewer than two windows in either class.
    """
    pooled: dict[tuple[str, str], Samples] = {}
    for scores, seizures in labelled:
        moments = _moments(scores, seizures)
        for row, channel in enumerate(scores.info.channels):
            for column, feature in enumerate(scores.info.features):
                pooled[channel, feature] = pooled.get((channel, feature), 0) + moments[:, :, row, column]
    ranked = []
    for (channel, feature), (counts, sums, squares) in pooled.items():
        if counts.min() < 2:
            continue
        means = sums / counts
        variance = float(np.mean((squares - sums * means) / (counts - 1)))
        if variance > 0:
            ranked.append(KFactor(channel, feature, float(abs(means[0] - means[1])) / variance**0.5))
    return sorted(ranked, key=lambda factor: -factor.k)


def _moments(scores: Scores, seizures: Sequence[Span]) -> Samples:
    """Return the count, sum and sum of squares of the features; shape (3, 2, channels, features).

    The second axis is outside seizures, then inside.
    """
    moments = np.zeros((3, 2, len(scores.info.channels), len(scores.info.features)))
    for rows in scores.blocks(0, len(scores.time_s)):
        middle_s = rows["time_s"] - scores.info.window_s / 2
        ictal = np.zeros(len(rows), np.bool_)
        for seizure in seizures:
            ictal |= (middle_s >= seizure.start_s) & (middle_s < seizure.end_s)
        for state, chosen in enumerate((~ictal, ictal)):
            features = rows["features"][chosen].astype(np.float64)
            moments[:, state] += np.isfinite(features).sum(0), np.nansum(features, 0), np.nansum(features**2, 0)
    return moments
