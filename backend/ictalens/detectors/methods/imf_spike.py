"""`imf-spike`: seizures by the peak amplitude of intrinsic mode functions (IMFs), which spikes raise.

Gurwinder Singh and Nivit Gill, "Epileptic Seizure Detection using Spike Information of Intrinsic Mode Functions with
Neural Network".

1. Split each segment into IMFs by empirical mode decomposition, and keep the first five.
2. Take the maximum of each (`imf_maxima`).
3. Classify the maxima with a three-layer log-sigmoid network.

The paper classifies single-channel segments of 23.6 s from the Bonn data set, one IMF at a time. The default mode here
takes segments of 3 s and all five IMFs, and smooths over time.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ictalens.detectors.contract import Needs
from ictalens.detectors.fields import as_text
from ictalens.detectors.postprocessing.pooling import BLIND_TO_FOCAL
from ictalens.detectors.signal.emd import Engine, decompose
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

IMFS = 5
#: The rate and band of the Bonn recordings. Which rhythm lands in which IMF depends on both, so both are kept.
_RATE_HZ = 173.61
_BAND = Band(0.53, 40.0)
_PAPER_SEGMENT_S, _ROBUST_SEGMENT_S = 4096 / _RATE_HZ, 512 / _RATE_HZ
_HIDDEN_UNITS = 10
_IMF_CHOICES = ("all", "1", "2", "3", "4", "5")


def imf_maxima(segments_uv: Samples, *, engine: Engine = "compiled") -> Samples:
    """Return the maximum, in µV, of each segment's first five IMFs; shape (segments, 5)."""
    maxima: Samples = decompose(segments_uv, modes=IMFS, engine=engine).max(axis=2)
    return maxima


class ImfSpikeParameters(ClassifierParameters):
    """The parameters of `imf-spike`."""

    mode: Literal["robust", "paper"] = Field(
        "robust",
        description="`paper` classifies single segments of 23.6 s. `robust` takes 3 s, and asks that the answer lasts.",
    )
    imf: Annotated[Literal["all", "1", "2", "3", "4", "5"], BeforeValidator(as_text)] = Field(
        "all", title="IMF", description="Whose maximum the network is given. The paper tries each alone, and prefers 3."
    )
    lasting_s: float = Field(
        20, ge=0, le=60, title="Lasting, s", description="Robust mode: a channel counts by its median over this long."
    )


class ImfSpike(WindowClassifier[ImfSpikeParameters, NetworkClassifier]):
    """The IMF-maximum detector of Singh and Gill."""

    name = "imf-spike"
    version = "1"
    title = "IMF maxima (Singh and Gill)"
    suits = "Seizures with large spikes or sharp waves."
    blind_to = (
        "Low-voltage seizures: it judges absolute amplitude. Large artifacts and a high-voltage background set it off."
        f" {BLIND_TO_FOCAL}"
    )
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=0)
    usual_thresholds = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0)
    parameters = ImfSpikeParameters
    fit_type = NetworkClassifier
    variants = tuple({"mode": mode, "imf": imf} for mode in ("robust", "paper") for imf in _IMF_CHOICES)
    features = tuple(f"IMF{number} maximum, µV" for number in range(1, IMFS + 1))
    finding = "The IMFs' peaks were as large as in a seizure"
    rate_hz = _RATE_HZ
    hysteresis = 0.5

    @property
    def example_kind(self) -> object:
        """The mode, since the modes cut segments of different lengths."""
        return self.params.mode

    @property
    def framing(self) -> Framing:
        """Overlapping segments: of 23.6 s and unsmoothed in paper mode, or else of 3 s."""
        if self.params.is_literal:
            return Framing(_BAND, _PAPER_SEGMENT_S, _PAPER_SEGMENT_S / 4, 0)
        return Framing(_BAND, _ROBUST_SEGMENT_S, _ROBUST_SEGMENT_S / 2, self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        """Return the maxima of each segment's first five IMFs."""
        return imf_maxima(windows_uv)

    def fit_classifier(self, features: Samples, ictal: Mask) -> NetworkClassifier:
        """Return a network fitted to the maxima of the chosen IMFs."""
        return NetworkClassifier(network=Network.fit(self._inputs(features), ictal, hidden=_HIDDEN_UNITS, decay=1e-3))

    def classify(self, classifier: NetworkClassifier, features: Samples) -> Samples:
        """Return the network's log-odds of a seizure for each row of maxima."""
        return classifier.log_odds(self._inputs(features))

    def _inputs(self, maxima_uv: Samples) -> Samples:
        """Return the network's inputs: log(1 + maximum) of the chosen IMF, or of all five."""
        chosen = maxima_uv if self.params.imf == "all" else maxima_uv[:, [int(self.params.imf) - 1]]
        inputs: Samples = np.log1p(np.maximum(chosen, 0))
        return inputs
