"""`ncov`: Khan, Farooq and Sharma, "Automatic detection of seizure onset in pediatric EEG"."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pywt
from pydantic import Field, model_validator

from ictalens.detectors.contract import Job, Needs
from ictalens.detectors.fields import NOTCHES_HZ, Mains
from ictalens.detectors.postprocessing.pooling import nth_highest
from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.feed import Chunk, Feed, Mask
from ictalens.detectors.training.learner import Labelled
from ictalens.detectors.training.network import affine
from ictalens.detectors.training.weights import Vector, check_shape
from ictalens.detectors.training.window_classifier import (
    Classifier,
    ClassifierParameters,
    Example,
    Framing,
    Rule,
    Stream,
    WindowClassifier,
    lasting_rule,
)
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples
from ictalens.spans import Span

FEATURES = ("NCOV A5", "NCOV D5", "NCOV D4", "NCOV D3", "skewness", "kurtosis")
_BANDS = 4
_BACKGROUND_EPOCHS, _GAP_EPOCHS = 25, 15
_TINY = 1e-9


def epoch_features(epochs_uv: Samples) -> Samples:
    """Variance over mean absolute value, in µV, of A5, D5, D4 and D3 (eq. 2), then skewness and kurtosis.

    The kurtosis of a normal distribution is 3.
    """
    bands = pywt.wavedec(epochs_uv, "db4", level=5, axis=1)[:_BANDS]
    ratios = [band.var(axis=1, ddof=1) / np.maximum(np.abs(band).mean(axis=1), _TINY) for band in bands]
    return np.column_stack([*ratios, _shape(epochs_uv)])


@kernel
def _shape(epochs: Samples) -> Samples:
    shapes = np.empty((len(epochs), 2))
    samples = epochs.shape[1]
    for row in range(len(epochs)):
        mean = second = third = fourth = 0.0
        for i in range(samples):
            mean += epochs[row, i] / samples
        for i in range(samples):
            deviation = epochs[row, i] - mean
            second += deviation * deviation
            third += deviation * deviation * deviation
            fourth += deviation * deviation * deviation * deviation
        variance = max(second / samples, _TINY)
        shapes[row, 0], shapes[row, 1] = third / samples / variance**1.5, fourth / samples / variance**2
    return shapes


class MovingBackground:
    """Divides the band features by their mean over 25 epochs that end 15 epochs earlier (eq. 1 and 4).

    An epoch with no such background, or with less than half of it usable, becomes NaN.
    """

    _REACH = _BACKGROUND_EPOCHS + _GAP_EPOCHS

    def __init__(self) -> None:
        self._past: Samples = np.empty(0)

    def __call__(self, features: Samples, *, after_gap: bool) -> Samples:
        own = features[:, :, :_BANDS]
        series = own if after_gap else np.concatenate([self._past, own])
        self._past = series[-self._REACH :]
        normalised = np.full(features.shape, np.nan)
        if (ready := len(series) - self._REACH) > 0:
            total, count = np.zeros((2, ready, *own.shape[1:]))
            for lag in range(_BACKGROUND_EPOCHS):
                total += np.nan_to_num(series[lag : lag + ready])
                count += np.isfinite(series[lag : lag + ready])
            normalised[-ready:] = features[-ready:]
            normalised[-ready:, :, :_BANDS] *= count / np.maximum(total, _TINY)
            normalised[-ready:][count[:, :, 0] < _BACKGROUND_EPOCHS / 2] = np.nan
        return normalised


class Discriminant(Classifier):
    weights: Vector
    bias: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_shape("weights", self.weights, len(FEATURES))
        return self


class NcovParameters(ClassifierParameters):
    mode: Literal["robust", "paper"] = Field(
        "robust",
        description="`paper` votes on single epochs, at the discriminant's own boundary. "
        "`robust` takes logarithms, and asks that the vote lasts.",
    )
    share: float = Field(0.6, gt=0, le=1, description="The share of channels that must agree.")
    lasting_s: float = Field(
        13, ge=0, le=60, title="Lasting, s", description="Robust mode: a channel votes by its median over this long."
    )
    mains_hz: Mains = "both"


class Ncov(WindowClassifier[NcovParameters, Discriminant]):
    name = "ncov"
    version = "1"
    title = "NCOV (Khan et al.)"
    suits = "Widespread seizures with an abrupt rise in amplitude. It is quick, and best with a patient's own model."
    blind_to = "Focal seizures, since 60% of channels must agree; slow build-ups; the first 40 s, and 40 s after a gap."
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=_BACKGROUND_EPOCHS + _GAP_EPOCHS)
    usual_thresholds = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0)
    parameters = NcovParameters
    fit_type = Discriminant
    variants = ({"mode": "robust"}, {"mode": "paper"})
    features = FEATURES
    finding = "Wavelet variation rose above its recent background"
    rate_hz = 256
    warm_up_s = _BACKGROUND_EPOCHS + _GAP_EPOCHS
    is_focal = False

    @property
    def framing(self) -> Framing:
        # Without a high-pass, an amplifier's offset would be the mean absolute value of A5.
        band = Band(0.5, None, NOTCHES_HZ[self.params.mains_hz])
        return Framing(band, 1.0, 1.0, 0 if self.params.is_literal else self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        return epoch_features(windows_uv)

    def stream(self, feed: Feed, job: Job) -> Stream:
        epochs, normalise = super().stream(feed, job), MovingBackground()

        def stream(chunk: Chunk) -> tuple[Samples, Samples]:
            end_s, features = epochs(chunk)
            return end_s, normalise(features, after_gap=chunk.first == 0)

        return stream

    @property
    def example_kind(self) -> object:
        return self.params.mode

    def example(self, job: Job, labelled: Labelled) -> Example:
        if self.params.is_literal:
            return super().example(job, labelled)
        # Later in a seizure, its own start is the background, and it looks like no change at all.
        starts = [Span(each.start_s, min(each.end_s, each.start_s + _BACKGROUND_EPOCHS)) for each in labelled.seizures]
        return super().example(
            job, replace(labelled, seizures=starts, doubtful=[*labelled.doubtful, *labelled.seizures])
        )

    def fit_classifier(self, features: Samples, ictal: Mask) -> Discriminant:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        fitted = LinearDiscriminantAnalysis(solver="lsqr").fit(self._inputs(features), ictal)
        return Discriminant(weights=fitted.coef_[0], bias=round(float(fitted.intercept_[0]), 5))

    def classify(self, classifier: Discriminant, features: Samples) -> Samples:
        return affine(self._inputs(features), classifier.weights[None], np.array([classifier.bias]))[:, 0]

    def _inputs(self, features: Samples) -> Samples:
        if self.params.mode == "paper":
            return features
        # Ratios are far from normal, as a discriminant assumes; and a bipolar trace's sign is a convention.
        inputs: Samples = np.log(np.maximum(features, 1e-3))
        inputs[:, _BANDS] = np.abs(features[:, _BANDS])
        return inputs

    def rule(self, channels: int) -> Rule:
        def vote(margins: Samples) -> Samples:
            needed = np.ceil(self.params.share * np.isfinite(margins).sum(axis=1) - 1e-9)
            return nth_highest(margins, needed.astype(np.int64))

        return lasting_rule(round(self.framing.lasting_s), vote)
