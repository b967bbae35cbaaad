"""From a score for each channel to one for the moment. NaN is a channel that was screened out."""

import math

import numpy as np

from ictalens.eeg.recording import Samples

_MOST_POOLED = 4
BLIND_TO_FOCAL = "It averages the highest channels, so it can miss a seizure on one or two of a full montage."


def _pooled_count(channels: int) -> int:
    return min(math.ceil(channels / 4), _MOST_POOLED)


def pooling_note(channels: int) -> str:
    return f"; the {_pooled_count(channels)} highest at each moment count" if channels > 1 else ""


def mean_of_highest(scores: Samples) -> Samples:
    """The highest quarter, at most four: a seizure has a field, and a loose electrode has none."""
    highest = -np.sort(-scores, axis=1)[:, : _pooled_count(scores.shape[1])]
    with np.errstate(invalid="ignore"):
        pooled: Samples = np.nansum(highest, axis=1) / np.isfinite(highest).sum(axis=1)
    return pooled


def nth_highest(scores: Samples, ranks: np.ndarray | int) -> Samples:
    """The level that `ranks` of the entries along axis 1 reach: a vote whose threshold can still move."""
    ordered = -np.sort(-scores, axis=1)
    index = np.broadcast_to(np.maximum(ranks, 1) - 1, np.delete(scores.shape, 1))
    return np.take_along_axis(ordered, np.expand_dims(index, 1), axis=1).squeeze(1)
