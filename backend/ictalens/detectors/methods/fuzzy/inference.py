"""The four fuzzy rules (eq. 2), and the votes over channels and features that follow them.

The paper's figure of the membership functions is lost, so they are trapezoids:

- the feature level is P from 0.75 T_c, fully from 1.25 T_c; N likewise below zero; Z is the rest;
- the time at that level is H from N_s1 (5 s), fully from N_s2; L is the rest;
- on an output from 0 to 1, INT, NSP and SZP hand over from 0.2 to 0.4 and from 0.6 to 0.8.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictalens.detectors.methods.fuzzy.features import FEATURES, STEP_S, WINDOW_S
from ictalens.detectors.postprocessing.pooling import nth_highest
from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import contact_of
from ictalens.eeg.montages import Derivation
from ictalens.eeg.recording import Samples

#: Above this output level, SZP is the set that it belongs to most.
SEIZURE_PATTERN = 0.7
N_S1_S = 5.0
#: Segments that together last 5 s; a shorter detection is dropped.
_FEWEST_SEGMENTS = 3
_LONGEST_LAPSE = round(30 / STEP_S)
PAPER_CHANNELS = 3
_POINTS = 200


class Thresholds(NamedTuple):
    t_c: float
    n_s2_s: float
    n_f: int


@kernel
def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


@kernel
def output_level(z: float, lasted_s: float, t_c: float, n_s2_s: float) -> float:
    """η: Mamdani's minimum and maximum, then the centroid."""
    positive, negative = _ramp(z, 0.75 * t_c, 1.25 * t_c), _ramp(-z, 0.75 * t_c, 1.25 * t_c)
    high = _ramp(lasted_s, N_S1_S, n_s2_s)
    interictal = max(1 - high, min(1 - positive - negative, high))
    non_specific, seizure = min(negative, high), min(positive, high)
    if interictal == 1:
        return 7 / 45  # the centroid of INT alone, and by far the commonest case
    area = moment = 0.0
    for point in range(_POINTS):
        level = (point + 0.5) / _POINTS
        past_interictal, into_seizure = _ramp(level, 0.2, 0.4), _ramp(level, 0.6, 0.8)
        height = max(
            min(interictal, 1 - past_interictal),
            min(non_specific, past_interictal - into_seizure),
            min(seizure, into_seizure),
        )
        area += height
        moment += height * level
    return moment / area


@kernel
def output_levels(z: Samples, runs: np.ndarray, t_c: float, n_s2_s: float) -> Samples:
    """η for each segment, channel and feature. `runs` carries each one's level, length and lapse between calls.

    A rejected segment gives NaN, and neither lengthens nor ends a run. A lapse of over half a minute ends it.
    """
    levels = np.full(z.shape, np.nan)
    for row in range(len(z)):
        for channel in range(z.shape[1]):
            for feature in range(z.shape[2]):
                value, run = z[row, channel, feature], runs[channel, feature]
                if np.isnan(value):
                    run[2] += 1
                else:
                    level = int(value > t_c) - int(value < -t_c)
                    goes_on = level == run[0] and run[2] <= _LONGEST_LAPSE
                    run[0], run[1], run[2] = level, run[1] + 1 if goes_on else 1, 0
                    levels[row, channel, feature] = output_level(value, WINDOW_S + (run[1] - 1) * STEP_S, t_c, n_s2_s)
    return levels


def new_runs(channels: int) -> np.ndarray:
    return np.zeros((channels, len(FEATURES), 3), np.int64)


def fewest_segments(thresholds: Thresholds) -> int:
    """In which the clearest change becomes a detection."""
    t_c, n_s2_s, _ = thresholds
    levels = (output_level(2 * t_c, WINDOW_S + more * STEP_S, t_c, n_s2_s) for more in itertools.count())
    return next(more for more, level in enumerate(levels) if level > SEIZURE_PATTERN) + _FEWEST_SEGMENTS


def channels_needed(usable: np.ndarray, asked: int | None) -> np.ndarray:
    """More than two, as in the paper's four channels; of fewer, half; of many, a third."""
    needed = asked or np.where(usable < 4, np.ceil(usable / 2), np.maximum(np.rint(usable / 3), PAPER_CHANNELS))
    return np.asarray(np.minimum(needed, usable), np.int64)


def shafts_of(traces: Sequence[Derivation], channels: Sequence[Channel]) -> list[list[int]]:
    """The channels of each depth electrode, strip or grid that has enough contacts for a vote of its own."""
    shafts = defaultdict(list)
    for index, channel in enumerate(channels[trace.first_channel] for trace in traces):
        if channel.electrode is None and (contact := contact_of(channel.label)):
            shafts[contact[0]].append(index)
    return [each for each in shafts.values() if PAPER_CHANNELS < len(each) < len(traces)]


def vote_of_channels(levels: Samples, asked: int | None, shafts: Sequence[Sequence[int]] = ()) -> Samples:
    """For each segment and feature, the level that enough channels reach: of all, or of one shaft."""
    vote = nth_highest(levels, channels_needed(np.isfinite(levels).sum(axis=1), asked))
    for shaft in () if asked else shafts:
        own = levels[:, shaft]
        needed = np.maximum(channels_needed(np.isfinite(own).sum(axis=1), None), PAPER_CHANNELS)
        vote = np.fmax(vote, nth_highest(own, needed))
    return vote


class Lasting:
    """The level that a score has kept for 5 s, passing over rejected segments."""

    def __init__(self) -> None:
        self._past = np.zeros(_FEWEST_SEGMENTS - 1)

    def __call__(self, score: Samples) -> Samples:
        usable, lasting = np.isfinite(score), score.copy()
        if usable.any():
            series = np.concatenate([self._past, score[usable]])
            lasting[usable] = np.lib.stride_tricks.sliding_window_view(series, _FEWEST_SEGMENTS).min(axis=1)
            self._past = series[-len(self._past) :]
        return lasting
