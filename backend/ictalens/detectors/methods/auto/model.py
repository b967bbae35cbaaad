"""What `auto` has learned (its fit), and how that turns each window's inputs into its score."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ictalens.detectors.methods.auto.context import COMPARED, INPUTS, LAG_S, Background
from ictalens.detectors.methods.auto.memory import Memory
from ictalens.detectors.methods.auto.network import ChannelNetwork, soft_maximum
from ictalens.detectors.scores import gap_breaks
from ictalens.detectors.signal.window_features import STEP_S
from ictalens.detectors.training.weights import Vector, Weights, check_shape
from ictalens.eeg.recording import Samples

Sensitivity = Literal["high", "standard", "low"]
#: Scores are scaled so that each sensitivity has the same threshold in every model.
THRESHOLDS: dict[Sensitivity, float] = {"high": -1.0, "standard": 0.0, "low": 1.0}
_SMOOTHED_WINDOWS = 3
#: No single window counts for more, or less, than these log-odds.
_FLOOR, _CEILING = -1.5, 8.0


class AutoFit(Weights):
    """The learned numbers of `auto`: its networks, its thresholds and any memory of one patient."""

    #: The networks that score a window from itself and its last few seconds.
    alone: list[ChannelNetwork] = Field(min_length=1)
    #: A network that also sees the channel's background. It may lower a score, never raise it.
    in_context: ChannelNetwork | None
    #: The smoothed log-odds at each of `THRESHOLDS`.
    levels: Vector
    #: What adaptation to one patient added.
    memory: Memory | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless the networks take the right inputs and the levels rise."""
        for network in self.alone:
            check_shape("centre", network.centre, INPUTS)
        if self.in_context:
            check_shape("centre", self.in_context.centre, INPUTS + len(COMPARED))
        check_shape("levels", self.levels, len(THRESHOLDS))
        if (np.diff(self.levels) <= 0).any():
            raise ValueError("levels must rise")
        return self

    def scaled(self, log_odds: Samples) -> Samples:
        """Return log-odds as scores: piecewise linear from `levels` to `THRESHOLDS`, with a slope of 1 beyond them."""
        beyond = log_odds - np.clip(log_odds, self.levels[0], self.levels[-1])
        score: Samples = np.interp(log_odds, self.levels, list(THRESHOLDS.values())) + beyond
        return score


class EnsembleOutput(NamedTuple):
    """What the ensemble gives for a series of windows."""

    #: The log-odds of a seizure in each window, and on each of its channels.
    window: Samples
    channels: Samples
    #: How far each channel's `COMPARED` features lie from its background.
    departure: Samples
    #: How much the background would have raised the log-odds. That starts no alarm, but it shows a faint onset.
    contrast: Samples


class Ensemble:
    """The networks of a fit, applied together to a recording's windows in time order.

    It averages the `alone` networks, and lowers the result where the `in_context` network gives less.
    """

    def __init__(self, fit: AutoFit, channels: int) -> None:
        self._fit, self._background = fit, Background(channels)

    def __call__(self, inputs: Samples) -> EnsembleOutput:
        """Return the output for the next inputs, shape (windows, channels, `INPUTS`), and learn the background."""
        by_network = [network(inputs) for network in self._fit.alone]
        channels = np.mean(by_network, axis=0)
        window = np.mean([soft_maximum(log_odds) for log_odds in by_network], axis=0)
        departure, difference = np.zeros((*inputs.shape[:2], len(COMPARED))), np.zeros(len(inputs))
        for rows in (slice(first, first + LAG_S) for first in range(0, len(inputs), LAG_S)):
            departure[rows], trust = self._background.compare(inputs[rows])
            if network := self._fit.in_context:
                in_context = soft_maximum(network(np.concatenate([inputs[rows], departure[rows]], axis=2)))
                difference[rows] = trust * (in_context - window[rows])
            self._background.learn(window[rows], window[rows] + np.minimum(difference[rows], 0), trust)
        discount = np.minimum(difference, 0)
        return EnsembleOutput(window + discount, channels + discount[:, None], departure, np.maximum(difference, 0))


class Smoothing:
    """A running mean of the clipped log-odds of the latest three windows. Make a new one after a gap."""

    def __init__(self, *shape: int) -> None:
        self._past = np.zeros((_SMOOTHED_WINDOWS - 1, *shape))

    def __call__(self, log_odds: Samples) -> Samples:
        """Return the next windows' smoothed log-odds, shape (windows, ...).

        NaN stays NaN. In the other windows' means it counts as 0, as does the time before the first window.
        """
        series = np.concatenate([self._past, np.nan_to_num(np.clip(log_odds, _FLOOR, _CEILING))])
        self._past = series[-len(self._past) :]
        total = sum(series[lag : lag + len(log_odds)] for lag in range(_SMOOTHED_WINDOWS))
        return np.where(np.isnan(log_odds), np.nan, total / _SMOOTHED_WINDOWS)


def smoothed(end_s: Samples, log_odds: Samples) -> Samples:
    """Return the smoothed log-odds of a whole recording, starting afresh after each gap."""
    return np.concatenate([Smoothing()(part) for part in np.split(log_odds, gap_breaks(end_s, STEP_S))])
