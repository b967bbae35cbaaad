"""`imf-spike`: Singh and Gill, "Epileptic seizure detection using spike information of intrinsic mode functions"."""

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
#: Bonn's amplifier. Which rhythm lands in which IMF depends on the rate and the band, so both are kept.
_RATE_HZ = 173.61
_BAND = Band(0.53, 40.0)
_PAPER_S, _SHORT_S = 4096 / _RATE_HZ, 512 / _RATE_HZ
_HIDDEN_UNITS = 10
_CHOICES = ("all", "1", "2", "3", "4", "5")


def imf_maxima(segments_uv: Samples, *, engine: Engine = "compiled") -> Samples:
    """The maximum, in µV, of each segment's first five IMFs; shape (segments, 5)."""
    maxima: Samples = decompose(segments_uv, modes=IMFS, engine=engine).max(axis=2)
    return maxima


class ImfSpikeParameters(ClassifierParameters):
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
    variants = tuple({"mode": mode, "imf": imf} for mode in ("robust", "paper") for imf in _CHOICES)
    features = tuple(f"IMF{number} maximum, µV" for number in range(1, IMFS + 1))
    finding = "The IMFs' peaks were as large as in a seizure"
    rate_hz = _RATE_HZ
    hysteresis = 0.5

    @property
    def example_kind(self) -> object:
        return self.params.mode

    @property
    def framing(self) -> Framing:
        if self.params.is_literal:
            return Framing(_BAND, _PAPER_S, _PAPER_S / 4, 0)
        return Framing(_BAND, _SHORT_S, _SHORT_S / 2, self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        return imf_maxima(windows_uv)

    def fit_classifier(self, features: Samples, ictal: Mask) -> NetworkClassifier:
        return NetworkClassifier(network=Network.fit(self._inputs(features), ictal, hidden=_HIDDEN_UNITS, decay=1e-3))

    def classify(self, classifier: NetworkClassifier, features: Samples) -> Samples:
        return classifier.log_odds(self._inputs(features))

    def _inputs(self, maxima_uv: Samples) -> Samples:
        chosen = maxima_uv if self.params.imf == "all" else maxima_uv[:, [int(self.params.imf) - 1]]
        inputs: Samples = np.log1p(np.maximum(chosen, 0))
        return inputs
