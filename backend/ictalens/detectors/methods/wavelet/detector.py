"""The `wavelet` detector: the thresholds that make a preliminary detection, and how they are fitted.

A preliminary detection is one window of one channel in which some wavelet level (an octave band) passes every test.
"""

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

#: The report's four thresholds, and one on amplitude.
_TESTS = 5
#: While fitting, a background window that passes costs as much as this many seizure windows that do not.
_FALSE_COST = 5.0
#: While fitting, each test is a sigmoid of this width, in spreads.
_SOFTNESS = 0.15
_MOST_ITERATIONS = 60


class Thresholds(Classifier):
    """The fitted thresholds, which include the report's E_TH and C_TH."""

    #: Shape (levels, tests), in the order and on the scale of `_test_values`.
    limits: Matrix
    #: The standard deviation of each test's values in training, which puts the tests on one scale.
    spreads: Vector

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless there is a limit for each level and test, and a positive spread for each test."""
        check_shape("limits", self.limits, len(wavelet.LEVELS), len(self.spreads))
        if len(self.spreads) > _TESTS or (self.spreads <= 0).any():
            raise ValueError(f"spreads must be at most {_TESTS} numbers above zero")
        return self


def _test_values(features: Samples, tests: int) -> Samples:
    """Return the logarithms that the first `tests` thresholds apply to; shape (rows, levels, tests).

    In order: energy share, variation, median energy share, mode of variation, amplitude. Each is signed so that higher
    is more like a seizure.
    """
    logs = np.log(features + 1e-3)
    shared = (
        np.broadcast_to(-logs[:, [column]], logs[:, wavelet.ENERGY].shape) for column in (wavelet.MEDIAN, wavelet.MODE)
    )
    columns = [logs[:, wavelet.ENERGY], -logs[:, wavelet.VARIATION], *shared, logs[:, wavelet.AMPLITUDE]]
    return np.stack(columns[:tests], axis=2)


class WaveletParameters(ClassifierParameters):
    """The parameters of `wavelet`."""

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
    """The wavelet detector of Kale's report."""

    name = "wavelet"
    version = "1"
    title = "Wavelet rhythms (Kale)"
    suits = (
        "Large, regular rhythms of 2 to 32 Hz, even on one channel. It learns to pass over a channel's habitual ones."
    )
    blind_to = (
        "Low-voltage seizures, and later ones of a cluster of like seizures: those are shown as not analysed. "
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
        """Windows of 4 s every 2.5 s, high-passed at 0.5 Hz. The counting rules look back 15 s."""
        return Framing(Band(0.5), wavelet.WINDOW_S, wavelet.STEP_S, lasting_s=15)

    def features_of(self, windows_uv: Samples) -> Samples:
        """Return the wavelet features of each window."""
        return wavelet.wavelet_features(windows_uv)

    def fit_classifier(self, features: Samples, ictal: Mask) -> Thresholds:
        """Return the thresholds that pass the most seizure windows and the fewest others.

        A window passes if all the tests of some level do. Each test is softened into a sigmoid, so that this has a
        gradient to follow.
        """
        values = _test_values(features, _TESTS if self.params.amplitude == "tested" else _TESTS - 1)
        spreads = np.maximum(values.std(axis=0).mean(axis=0), 1e-3)
        values /= spreads
        costs = np.where(ictal, -1.0, _FALSE_COST) / len(ictal)

        def cost(flat: Samples) -> tuple[float, Samples]:
            """Return the cost of these flattened limits, and its gradient."""
            passes = special.expit((values - flat.reshape(values.shape[1:])) / _SOFTNESS)
            level_passes = np.minimum(passes.prod(axis=2), 1 - 1e-9)
            no_level_passes = (1 - level_passes).prod(axis=1)
            gradient = (
                ((costs * no_level_passes)[:, None] * level_passes / (1 - level_passes))[:, :, None]
                * (passes - 1)
                / _SOFTNESS
            )
            return float(costs @ (1 - no_level_passes)), gradient.sum(axis=0).ravel()

        start = np.percentile(values[ictal], 25, axis=0).ravel()
        limits = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}).x
        return Thresholds(limits=limits.reshape(values.shape[1:]) * spreads, spreads=spreads)

    def classify(self, classifier: Thresholds, features: Samples) -> Samples:
        """Return, for each row, by how many spreads its best level passes that level's worst test."""
        margins: Samples = (_test_values(features, len(classifier.spreads)) - classifier.limits) / classifier.spreads
        return np.asarray(margins.min(axis=2).max(axis=1))

    def rule(self, channels: int) -> Rule:
        """Return the report's rule: the memory of habitual rhythms, then the two counting rules."""
        return WaveletRule(channels, often=self.params.often)

    def suppressed(self, scores: Scores) -> list[Suppressed]:
        """Return the spans, outside any detection, that would have been detections but for a habitual rhythm."""
        reason = "A rhythm that is habitual on its channel is not reported."
        detected = [detection.span for detection in self.detect(scores)]
        return [
            excluded._replace(span=span)
            for excluded in excluded_spans(scores, above=self.threshold, within_s=MERGE_WITHIN_S, reason=reason)
            for span in subtract([excluded.span], detected)
            if span.duration_s >= wavelet.WINDOW_S
        ]
