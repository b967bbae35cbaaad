"""`ncov`: seizure onsets by a rise in the normalised coefficient of variation (NCOV) of wavelet bands.

Yusuf U Khan, Omar Farooq and Priyanka Sharma, "Automatic Detection of Seizure Onset in Pediatric EEG".

1. Decompose each 1 s epoch with a Daubechies-4 wavelet to level 5. At 256 Hz the bands used are A5 (0–4 Hz),
   D5 (4–8 Hz), D4 (8–16 Hz) and D3 (16–32 Hz).
2. In each band, compute NCOV_e: the variance over the mean absolute value (eq. 2; `epoch_features`).
3. Divide it by NCOV_b, its mean over a background of 25 s that ends 15 s earlier (eq. 1, 3, 4; `MovingBackground`).
4. Classify these four ratios, with the epoch's skewness and kurtosis, by a linear discriminant. Its output, the
   margin, is above zero for a seizure.
5. Report a seizure where 60% of the channels agree (`Ncov.rule`).
"""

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
_SKEWNESS = FEATURES.index("skewness")
_BACKGROUND_EPOCHS, _GAP_EPOCHS = 25, 15
_TINY = 1e-9


def epoch_features(epochs_uv: Samples) -> Samples:
    """Return each epoch's NCOV_e (eq. 2), in µV, in A5, D5, D4 and D3, then its skewness and kurtosis."""
    bands = pywt.wavedec(epochs_uv, "db4", level=5, axis=1)[:_BANDS]
    ratios = [band.var(axis=1, ddof=1) / np.maximum(np.abs(band).mean(axis=1), _TINY) for band in bands]
    return np.column_stack([*ratios, _skewness_and_kurtosis(epochs_uv)])


@kernel
def _skewness_and_kurtosis(epochs: Samples) -> Samples:
    """Return each epoch's skewness and kurtosis. The kurtosis of a normal distribution is 3."""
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
    """The normalisation NCOV = NCOV_e / NCOV_b (eq. 1), where NCOV_b is the mean over the background (eq. 4).

    The background is the 25 epochs that end 15 epochs earlier. An epoch with no such background, or with less than half
    of it usable, becomes NaN.
    """

    _HISTORY_EPOCHS = _BACKGROUND_EPOCHS + _GAP_EPOCHS

    def __init__(self) -> None:
        self._past: Samples = np.empty(0)

    def __call__(self, features: Samples, *, after_gap: bool) -> Samples:
        """Return the next epochs' features, shape (epochs, channels, 6), with the four bands normalised."""
        bands = features[:, :, :_BANDS]
        series = bands if after_gap else np.concatenate([self._past, bands])
        self._past = series[-self._HISTORY_EPOCHS :]
        normalised = np.full(features.shape, np.nan)
        if (ready := len(series) - self._HISTORY_EPOCHS) > 0:
            total, count = np.zeros((2, ready, *bands.shape[1:]))
            for lag in range(_BACKGROUND_EPOCHS):
                total += np.nan_to_num(series[lag : lag + ready])
                count += np.isfinite(series[lag : lag + ready])
            normalised[-ready:] = features[-ready:]
            normalised[-ready:, :, :_BANDS] *= count / np.maximum(total, _TINY)
            normalised[-ready:][count[:, :, 0] < _BACKGROUND_EPOCHS / 2] = np.nan
        return normalised


class Discriminant(Classifier):
    """A linear discriminant, whose margin is `inputs @ weights + bias`."""

    weights: Vector
    bias: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless there is a weight for each feature."""
        check_shape("weights", self.weights, len(FEATURES))
        return self


class NcovParameters(ClassifierParameters):
    """The parameters of `ncov`."""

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
    """The seizure-onset detector of Khan, Farooq and Sharma."""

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
        """Epochs of 1 s without overlap. Paper mode does not smooth over time."""
        # Without a high-pass, an amplifier's offset would be the mean absolute value of A5.
        band = Band(0.5, None, NOTCHES_HZ[self.params.mains_hz])
        return Framing(band, window_s=1.0, step_s=1.0, lasting_s=0 if self.params.is_literal else self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        """Return each epoch's six features, before normalisation by the background."""
        return epoch_features(windows_uv)

    def stream(self, feed: Feed, job: Job) -> Stream:
        """Return a stream of epoch features that are normalised by their moving background."""
        epochs, normalise = super().stream(feed, job), MovingBackground()

        def stream(chunk: Chunk) -> tuple[Samples, Samples]:
            end_s, features = epochs(chunk)
            return end_s, normalise(features, after_gap=chunk.first == 0)

        return stream

    @property
    def example_kind(self) -> object:
        """The mode, since the modes label a seizure's epochs differently."""
        return self.params.mode

    def example(self, job: Job, labelled: Labelled) -> Example:
        """Return a recording's labelled epochs. In robust mode a seizure's first 25 s are ictal, the rest unused."""
        if self.params.is_literal:
            return super().example(job, labelled)
        # Later in a seizure, its own start is the background, and it looks like no change at all.
        starts = [
            Span(seizure.start_s, min(seizure.end_s, seizure.start_s + _BACKGROUND_EPOCHS))
            for seizure in labelled.seizures
        ]
        return super().example(
            job, replace(labelled, seizures=starts, doubtful=[*labelled.doubtful, *labelled.seizures])
        )

    def fit_classifier(self, features: Samples, ictal: Mask) -> Discriminant:
        """Return a linear discriminant fitted to the epochs' features."""
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        fitted = LinearDiscriminantAnalysis(solver="lsqr").fit(self._inputs(features), ictal)
        return Discriminant(weights=fitted.coef_[0], bias=round(float(fitted.intercept_[0]), 5))

    def classify(self, classifier: Discriminant, features: Samples) -> Samples:
        """Return the discriminant's margin for each row of features."""
        return affine(self._inputs(features), classifier.weights[None], np.array([classifier.bias]))[:, 0]

    def _inputs(self, features: Samples) -> Samples:
        """Return the discriminant's inputs: the features in paper mode, or else their logarithms and |skewness|."""
        if self.params.mode == "paper":
            return features
        # A discriminant assumes normal inputs, which ratios are not; and a bipolar trace's sign is a convention.
        inputs: Samples = np.log(np.maximum(features, 1e-3))
        inputs[:, _SKEWNESS] = np.abs(features[:, _SKEWNESS])
        return inputs

    def rule(self, channels: int) -> Rule:
        """Return a rule whose score is the margin that the required share of the usable channels reach."""

        def vote(margins: Samples) -> Samples:
            needed = np.ceil(self.params.share * np.isfinite(margins).sum(axis=1) - 1e-9)
            return nth_highest(margins, needed.astype(np.int64))

        return lasting_rule(round(self.framing.lasting_s), vote)
