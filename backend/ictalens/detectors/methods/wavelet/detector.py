"""The thresholds that make a preliminary detection, and how they are fitted."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import optimize, special

from ictalens.detectors.contract import Needs, Suppressed
from ictalens.detectors.methods.wavelet import features as wavelet
from ictalens.detectors.methods.wavelet.rules import FEWEST_WINDOWS, WaveletRule
from ictalens.detectors.postprocessing.episodes import MERGE_WITHIN_S
from ictalens.detectors.postprocessing.evidence import excluded_spans
from ictalens.detectors.scores import Scores
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.training.weights import Matrix, Vector, check_shape
from ictalens.detectors.training.window_classifier import (
    Classifier,
    ClassifierParameters,
    Framing,
    Rule,
    WindowClassifier,
)
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples
from ictalens.spans import subtract

_TESTS = 5
#: While fitting, a background window that passes costs as much as this many seizure windows that do not.
_FALSE_COST = 5.0
_SOFTNESS = 0.15


class Thresholds(Classifier):
    """For each level, the limits of its tests, in the order and on the scale of `_tested`."""

    limits: Matrix
    spreads: Vector

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_shape("limits", self.limits, len(wavelet.LEVELS), len(self.spreads))
        if len(self.spreads) > _TESTS or (self.spreads <= 0).any():
            raise ValueError(f"spreads must be at most {_TESTS} numbers above zero")
        return self


def _tested(features: Samples, tests: int) -> Samples:
    """Shape (rows, levels, tests), each turned so that higher is more like a seizure."""
    logs = np.log(features + 1e-3)
    shared = (
        np.broadcast_to(-logs[:, [each]], logs[:, wavelet.ENERGY].shape) for each in (wavelet.MEDIAN, wavelet.MODE)
    )
    columns = [logs[:, wavelet.ENERGY], -logs[:, wavelet.VARIATION], *shared, logs[:, wavelet.AMPLITUDE]]
    return np.stack(columns[:tests], axis=2)


class WaveletParameters(ClassifierParameters):
    amplitude: Literal["tested", "ignored"] = Field(
        "tested", description="Whether a level must also be large. The report has only its four other thresholds."
    )
    often: int = Field(
        8,
        ge=0,
        le=100,
        description="A frequency is habitual on a channel once it passed in this many half-minutes of the last hour. "
        "0 turns the memory off.",
    )


class Wavelet(WindowClassifier[WaveletParameters, Thresholds]):
    name = "wavelet"
    version = "1"
    title = "Wavelet rhythms (Kale)"
    suits = (
        "Large, regular rhythms of 2 to 32 Hz, even on one channel. It learns to pass over a channel's habitual ones."
    )
    blind_to = (
        "Low-voltage seizures, and later ones of a cluster of like seizures: those are shown as set aside. "
        "Any large activity can set it off, regular or not."
    )
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=0)
    usual_thresholds = (-0.4, -0.2, -0.1, 0.0, 0.1, 0.2, 0.4)
    parameters = WaveletParameters
    fit_type = Thresholds
    variants = ({"amplitude": "tested"}, {"amplitude": "ignored"})
    features = wavelet.FEATURES
    finding = "One wavelet level kept passing its thresholds"
    rate_hz = wavelet.RATE_HZ
    sets_aside = True
    hysteresis = 0.1
    fewest_windows = FEWEST_WINDOWS

    @property
    def framing(self) -> Framing:
        return Framing(Band(0.5), wavelet.WINDOW_S, wavelet.STEP_S, lasting_s=15)

    def features_of(self, windows_uv: Samples) -> Samples:
        return wavelet.wavelet_features(windows_uv)

    def fit_classifier(self, features: Samples, ictal: Mask) -> Thresholds:
        """Softened into sigmoids, "all tests of some level pass" has a gradient to follow."""
        tested = _tested(features, _TESTS if self.params.amplitude == "tested" else _TESTS - 1)
        spreads = np.maximum(tested.std(axis=0).mean(axis=0), 1e-3)
        tested /= spreads
        costs = np.where(ictal, -1.0, _FALSE_COST) / len(ictal)

        def cost(flat: Samples) -> tuple[float, Samples]:
            passes = special.expit((tested - flat.reshape(tested.shape[1:])) / _SOFTNESS)
            level = np.minimum(passes.prod(axis=2), 1 - 1e-9)
            none = (1 - level).prod(axis=1)
            slope = ((costs * none)[:, None] * level / (1 - level))[:, :, None] * (passes - 1) / _SOFTNESS
            return float(costs @ (1 - none)), slope.sum(axis=0).ravel()

        start = np.percentile(tested[ictal], 25, axis=0).ravel()
        limits = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
        return Thresholds(limits=limits.reshape(tested.shape[1:]) * spreads, spreads=spreads)

    def classify(self, classifier: Thresholds, features: Samples) -> Samples:
        """By how many spreads the best level passes its worst test."""
        margins: Samples = (_tested(features, len(classifier.spreads)) - classifier.limits) / classifier.spreads
        return np.asarray(margins.min(axis=2).max(axis=1))

    def rule(self, channels: int) -> Rule:
        return WaveletRule(channels, often=self.params.often)

    def suppressed(self, scores: Scores) -> list[Suppressed]:
        reason = "A rhythm that is habitual on its channel is not reported."
        detected = [found.span for found in self.detect(scores)]
        return [
            each._replace(span=span)
            for each in excluded_spans(scores, above=self.threshold, within_s=MERGE_WITHIN_S, reason=reason)
            for span in subtract([each.span], detected)
            if span.duration_s >= wavelet.WINDOW_S
        ]
