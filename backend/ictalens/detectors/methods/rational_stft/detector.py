"""The `rational-stft` detector: the 21 features of each second, and a small network that classifies them."""

from typing import Literal

import numpy as np
from pydantic import Field

from ictalens.detectors.contract import Needs
from ictalens.detectors.methods.rational_stft.transform import COEFFICIENTS, best_poles, coefficients, spectra
from ictalens.detectors.postprocessing.pooling import BLIND_TO_FOCAL
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.training.network import Network
from ictalens.detectors.training.window_classifier import (
    ClassifierParameters,
    Framing,
    NetworkClassifier,
    WindowClassifier,
)
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

_STATISTICS = ("mean", "median", "maximum", "minimum", "deviation")
_HIDDEN_UNITS = 16


class RationalStftParameters(ClassifierParameters):
    """The parameters of `rational-stft`."""

    basis: Literal["rational", "fourier"] = Field(
        "rational",
        description="`rational` seeks the best pole for each second. `fourier` is pole 0: the ordinary STFT.",
    )
    lasting_s: float = Field(
        15, ge=0, le=60, title="Lasting, s", description="A channel counts by its median over this long."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="The seed of the particle swarm's random numbers.")


class RationalStft(WindowClassifier[RationalStftParameters, NetworkClassifier]):
    """The rational-STFT detector of Kale's report."""

    name = "rational-stft"
    version = "1"
    title = "Rational STFT (Kale)"
    suits = "Seizures with a strong rhythm below 30 Hz, from a recording's first seconds."
    blind_to = (
        "Brief or low-voltage seizures. It knows nothing of the patient's background, so lasting slow waves set it off."
        f" {BLIND_TO_FOCAL}"
    )
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=0)
    usual_thresholds = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0)
    parameters = RationalStftParameters
    fit_type = NetworkClassifier
    variants = ({"basis": "rational"}, {"basis": "fourier"})
    features = (*(f"coefficient {k}, µV" for k in range(COEFFICIENTS)), *(f"{name}, µV" for name in _STATISTICS))
    finding = "The transform's coefficients resembled a seizure's"
    rate_hz = 64
    hysteresis = 0.5

    @property
    def example_kind(self) -> object:
        """The basis, since each gives different features."""
        return self.params.basis

    @property
    def framing(self) -> Framing:
        """Windows of 1 s without overlap, high-passed at 1 Hz."""
        return Framing(Band(1.0), window_s=1.0, step_s=1.0, lasting_s=self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        """Return the magnitudes of each window's 16 coefficients, then the five `_STATISTICS` of those."""
        spectrum = spectra(windows_uv)
        if self.params.basis == "rational":
            poles = best_poles(spectrum, seed=self.params.seed)
        else:
            poles = np.zeros(len(spectrum), np.complex128)
        magnitudes = np.abs(coefficients(spectrum, poles))
        statistics = [statistic(magnitudes, axis=1) for statistic in (np.mean, np.median, np.max, np.min, np.std)]
        return np.column_stack([magnitudes, *statistics])

    def fit_classifier(self, features: Samples, ictal: Mask) -> NetworkClassifier:
        """Return a network fitted to the logarithms of the features."""
        return NetworkClassifier(network=Network.fit(np.log1p(features), ictal, hidden=_HIDDEN_UNITS, decay=3.0))

    def classify(self, classifier: NetworkClassifier, features: Samples) -> Samples:
        """Return the network's log-odds of a seizure for each row of features."""
        return classifier.log_odds(np.log1p(features))
