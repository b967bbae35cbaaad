"""Pooling the channels' scores into one score for each window. NaN is a channel that was unusable there."""

import math

import numpy as np

from ictalens.eeg.recording import Samples

_MOST_POOLED = 4
#: A sentence for the `blind_to` of each detector that uses `mean_of_highest`.
BLIND_TO_FOCAL = "It averages the highest channels, so it can miss a seizure on one or two of a full montage."


def _pooled_count(channels: int) -> int:
    """Return how many channels `mean_of_highest` averages: a quarter, rounded up, and at most four."""
    return min(math.ceil(channels / 4), _MOST_POOLED)


def pooling_note(channels: int) -> str:
    """Return a clause for a run's notes that says how many channels are pooled; "" for a single channel."""
    return f"; the {_pooled_count(channels)} highest at each moment count" if channels > 1 else ""


def mean_of_highest(scores: Samples) -> Samples:
    """Return each window's mean over its highest-scoring quarter of channels, at most four.

    Several are averaged because a seizure spreads to neighbouring channels, and a loose electrode does not.
    """
    highest = -np.sort(-scores, axis=1)[:, : _pooled_count(scores.shape[1])]
    with np.errstate(invalid="ignore"):
        pooled: Samples = np.nansum(highest, axis=1) / np.isfinite(highest).sum(axis=1)
    return pooled


def nth_highest(scores: Samples, ranks: np.ndarray | int) -> Samples:
    """Return the n-th highest entry along axis 1, where `ranks` gives n.

    It exceeds a threshold exactly when n entries do, so it is a vote whose threshold can be chosen later.
    """
    ordered = -np.sort(-scores, axis=1)
    index = np.broadcast_to(np.maximum(ranks, 1) - 1, np.delete(scores.shape, 1))
    return np.take_along_axis(ordered, np.expand_dims(index, 1), axis=1).squeeze(1)
