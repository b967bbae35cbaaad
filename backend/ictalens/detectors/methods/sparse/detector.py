"""A segment's features are coded over a dictionary of labelled ones; the class that leaves less unexplained wins."""

import itertools
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import signal

from ictalens.detectors.contract import Needs
from ictalens.detectors.methods.sparse.pursuit import pursue
from ictalens.detectors.postprocessing.pooling import BLIND_TO_FOCAL
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.signal.half_waves import half_wave_amplitudes
from ictalens.detectors.training.weights import Matrix, Vector, check_shape
from ictalens.detectors.training.window_classifier import Classifier, ClassifierParameters, Framing, WindowClassifier
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

_RATE_HZ = 64
_EDGES_HZ = (0.5, 1.5, 2.5, 4, 6, 8, 12, 17, 25)
FEATURES = (
    *(f"{low:g}–{high:g} Hz, µV" for low, high in itertools.pairwise(_EDGES_HZ)),
    "peak share",
    "half-wave variation",
    "crest factor",
)
_ATOMS_A_CLASS = 64
#: A constant joins the standardised features. Without it a vector and its opposite, or its double, would be one.
_ANCHOR = 4.0


def segment_features(segments_uv: Samples) -> Samples:
    """RMS amplitude by band; the share of 2–20 Hz power in its strongest hertz; and two measures of regularity."""
    hz, power = signal.periodogram(segments_uv, _RATE_HZ, window=("tukey", 0.5), axis=1)
    bands = [
        np.sqrt(hz[1] * power[:, (hz >= low) & (hz < high)].sum(axis=1)) for low, high in itertools.pairwise(_EDGES_HZ)
    ]
    rhythmic = power[:, (hz >= 2) & (hz < 20)]
    strongest = np.lib.stride_tricks.sliding_window_view(rhythmic, round(1 / hz[1]), axis=1).sum(axis=2).max(axis=1)
    mean, deviation, _ = half_wave_amplitudes(segments_uv).T
    crest = np.abs(segments_uv).max(axis=1) / (segments_uv.std(axis=1) + 1e-6)
    return np.column_stack([*bands, strongest / (rhythmic.sum(axis=1) + 1e-9), deviation / (mean + 1e-9), crest])


def _inputs(features: Samples) -> Samples:
    """Bands rise and fall together, which would swamp all else. So: one level, and the steps from band to band."""
    logs = np.log(features + 0.1)
    bands, others = np.split(logs, [len(_EDGES_HZ) - 1], axis=1)
    return np.column_stack([bands[:, 2:6].mean(axis=1), np.diff(bands, axis=1), others])


def _on_the_sphere(rows: Samples) -> Samples:
    anchored = np.column_stack([rows, np.full(len(rows), _ANCHOR)])
    unit: Samples = anchored / np.linalg.norm(anchored, axis=1, keepdims=True)
    return unit


class Dictionary(Classifier):
    """Atoms are rows of `(inputs - centre) * scale`."""

    centre: Vector
    scale: Vector
    ictal: Matrix
    background: Matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("centre", "scale"):
            check_shape(name, getattr(self, name), len(FEATURES))
        for name in ("ictal", "background"):
            check_shape(name, getattr(self, name), len(getattr(self, name)), len(FEATURES))
        return self


class SparseParameters(ClassifierParameters):
    sparsity: int = Field(4, ge=1, le=len(FEATURES), description="How many atoms may code a segment.")
    lasting_s: float = Field(
        15, ge=0, le=60, title="Lasting, s", description="A channel counts by its median over this long."
    )


class Sparse(WindowClassifier[SparseParameters, Dictionary]):
    name = "sparse"
    version = "1"
    title = "Sparse representation (after Kale)"
    suits = "Seizures like those in its dictionary. It gains most from a patient's own model."
    blind_to = f"Seizures unlike any it was shown, and brief ones. {BLIND_TO_FOCAL}"
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=0)
    usual_thresholds = (-1.5, -1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 1.0)
    parameters = SparseParameters
    fit_type = Dictionary
    variants = ({},)
    features = FEATURES
    finding = "Seizure atoms explained the signal better than background ones"
    rate_hz = _RATE_HZ
    hysteresis = 0.5

    @property
    def framing(self) -> Framing:
        return Framing(Band(0.5), 4.0, 1.0, self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        return segment_features(windows_uv)

    def fit_classifier(self, features: Samples, ictal: Mask) -> Dictionary:
        inputs = _inputs(features)
        centre, scale = inputs.mean(axis=0), 1 / np.maximum(inputs.std(axis=0), 1e-3)
        rows = (inputs - centre) * scale
        return Dictionary(centre=centre, scale=scale, ictal=_typical(rows[ictal]), background=_typical(rows[~ictal]))

    def classify(self, classifier: Dictionary, features: Samples) -> Samples:
        """The logarithm of the background atoms' residual over the seizure atoms'."""
        vectors = _on_the_sphere((_inputs(features) - classifier.centre) * classifier.scale)
        atoms = _on_the_sphere(np.vstack([classifier.ictal, classifier.background]))
        chosen, weights = pursue(vectors, atoms, self.params.sparsity)
        is_ictal = chosen < len(classifier.ictal)
        ictal, background = (
            np.linalg.norm(vectors - (atoms[chosen] * (weights * own)[:, :, None]).sum(axis=1), axis=1)
            for own in (is_ictal, ~is_ictal)
        )
        margins: Samples = np.log((background + 1e-3) / (ictal + 1e-3))
        return margins


def _typical(rows: Samples) -> Samples:
    """The centres of clusters of them: a dictionary of every segment would be large, and slow."""
    from sklearn.cluster import MiniBatchKMeans

    count = min(_ATOMS_A_CLASS, len(np.unique(rows, axis=0)))
    centres: Samples = MiniBatchKMeans(count, n_init=1, random_state=0).fit(rows).cluster_centers_.round(2)
    return centres
