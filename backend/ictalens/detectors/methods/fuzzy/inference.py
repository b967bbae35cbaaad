"""The four fuzzy rules (Aarabi et al., eq. 2), and the votes over channels and features that follow them.

The inputs are a feature's level F, which is negative (N), zero (Z) or positive (P), and the time N_s that it has kept
that level, which is low (L) or high (H). The output η is interictal (INT), a non-specific pattern (NSP) or a seizure
pattern (SZP). The rules are: L gives INT; N and H give NSP; Z and H give INT; P and H give SZP.

Our copy of the paper lacks the figure of the membership functions, so they are trapezoids:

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
from ictalens.eeg.montages import Derivation, numbered_contacts
from ictalens.eeg.recording import Samples

#: An output level above this belongs more to SZP than to any other set.
SEIZURE_PATTERN = 0.7
#: The paper's N_s1: a change no longer than this, such as a spike-wave burst, is never a seizure pattern.
N_S1_S = 5.0
#: Segments that together last 5 s; a shorter detection is dropped.
_FEWEST_SEGMENTS = 3
_LONGEST_LAPSE_SEGMENTS = round(30 / STEP_S)
#: How many channels must agree in the paper, which has four.
PAPER_CHANNELS = 3
_CENTROID_POINTS = 200
_INTERICTAL_CENTROID = 7 / 45
#: The entries of a run: its feature level (−1, 0 or 1), its length, and the rejected segments since its last.
_LEVEL, _LENGTH, _LAPSE = range(3)


class Thresholds(NamedTuple):
    """The paper's three learned thresholds."""

    #: T_c: the z-score that counts as a change.
    t_c: float
    #: N_s2: the shortest seizure expected.
    n_s2_s: float
    #: N_F: how many of the four features must agree.
    n_f: int


@kernel
def _ramp(value: float, start: float, end: float) -> float:
    """Return a membership that rises in a straight line from 0 at `start` to 1 at `end`."""
    return min(max((value - start) / (end - start), 0.0), 1.0)


@kernel
def output_level(z: float, lasted_s: float, t_c: float, n_s2_s: float) -> float:
    """Return the rules' output η for a z-score that has kept its level for `lasted_s`.

    This is Mamdani inference: "and" is the minimum, rules combine by the maximum, and η is the result's centroid.
    """
    positive, negative = _ramp(z, 0.75 * t_c, 1.25 * t_c), _ramp(-z, 0.75 * t_c, 1.25 * t_c)
    high = _ramp(lasted_s, N_S1_S, n_s2_s)
    interictal = max(1 - high, min(1 - positive - negative, high))
    non_specific, seizure = min(negative, high), min(positive, high)
    if interictal == 1:
        return _INTERICTAL_CENTROID  # by far the commonest case
    area = moment = 0.0
    for point in range(_CENTROID_POINTS):
        level = (point + 0.5) / _CENTROID_POINTS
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
    """Return η for each segment, channel and feature.

    A run is the consecutive segments at one feature level; `runs`, from `new_runs`, carries them between calls. A
    rejected segment gives NaN, and neither lengthens nor ends a run. Over half a minute of rejected segments ends it.
    """
    levels = np.full(z.shape, np.nan)
    for row in range(len(z)):
        for channel in range(z.shape[1]):
            for feature in range(z.shape[2]):
                value, run = z[row, channel, feature], runs[channel, feature]
                if np.isnan(value):
                    run[_LAPSE] += 1
                else:
                    level = int(value > t_c) - int(value < -t_c)
                    goes_on = level == run[_LEVEL] and run[_LAPSE] <= _LONGEST_LAPSE_SEGMENTS
                    run[_LEVEL], run[_LENGTH], run[_LAPSE] = level, run[_LENGTH] + 1 if goes_on else 1, 0
                    lasted_s = WINDOW_S + (run[_LENGTH] - 1) * STEP_S
                    levels[row, channel, feature] = output_level(value, lasted_s, t_c, n_s2_s)
    return levels


def new_runs(channels: int) -> np.ndarray:
    """Return the state that `output_levels` starts from, at the start of a recording or after a gap."""
    return np.zeros((channels, len(FEATURES), 3), np.int64)


def fewest_segments(thresholds: Thresholds) -> int:
    """Return the fewest segments in which even the clearest change can become a detection, at the default threshold."""
    t_c, n_s2_s, _ = thresholds
    levels = (output_level(2 * t_c, WINDOW_S + more * STEP_S, t_c, n_s2_s) for more in itertools.count())
    return next(more for more, level in enumerate(levels) if level > SEIZURE_PATTERN) + _FEWEST_SEGMENTS


def channels_needed(usable: np.ndarray, asked: int | None) -> np.ndarray:
    """Return how many channels must agree, given the number that are `usable`, and never more than that.

    It is `asked`, if the user set that. Otherwise it is half of fewer than four channels; and of more, a third, but at
    least the paper's three.
    """
    default = np.where(usable < 4, np.ceil(usable / 2), np.maximum(np.rint(usable / 3), PAPER_CHANNELS))
    return np.asarray(np.minimum(asked or default, usable), np.int64)


def shafts_of(traces: Sequence[Derivation], channels: Sequence[Channel]) -> list[list[int]]:
    """Return the trace indexes of each shaft (depth electrode, strip or grid) that gets a vote of its own.

    That takes four or more traces, but not all of the recording's.
    """
    shafts, contacts = defaultdict(list), numbered_contacts(channels)
    for index, trace in enumerate(traces):
        if contact := contacts[trace.first_channel]:
            shafts[contact.shaft].append(index)
    return [indexes for indexes in shafts.values() if PAPER_CHANNELS < len(indexes) < len(traces)]


def vote_of_channels(levels: Samples, asked: int | None, shafts: Sequence[Sequence[int]] = ()) -> Samples:
    """Return, for each segment and feature, the level that enough channels reach: of all, or of any one shaft.

    `asked` is the number of channels that the user requires, if any. Shafts then have no vote of their own.
    """
    vote = nth_highest(levels, channels_needed(np.isfinite(levels).sum(axis=1), asked))
    if asked:
        return vote
    for shaft in shafts:
        shaft_levels = levels[:, shaft]
        needed = np.maximum(channels_needed(np.isfinite(shaft_levels).sum(axis=1), None), PAPER_CHANNELS)
        vote = np.fmax(vote, nth_highest(shaft_levels, needed))
    return vote


class RunningMinimum:
    """A running minimum over 5 s, which drops detections shorter than that."""

    def __init__(self) -> None:
        self._past = np.zeros(_FEWEST_SEGMENTS - 1)

    def __call__(self, score: Samples) -> Samples:
        """Return the level that the score has kept for 5 s at each of the next segments, skipping rejected ones."""
        usable, lasting = np.isfinite(score), score.copy()
        if usable.any():
            series = np.concatenate([self._past, score[usable]])
            lasting[usable] = np.lib.stride_tricks.sliding_window_view(series, _FEWEST_SEGMENTS).min(axis=1)
            self._past = series[-len(self._past) :]
        return lasting
