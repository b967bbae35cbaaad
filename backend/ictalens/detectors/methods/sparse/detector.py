"""The `sparse` detector: its features, its dictionary of typical segments, and the comparison of residuals."""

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
#: The bands, from 2.5 to 12 Hz, whose mean is a segment's overall level.
_LEVEL_BANDS = slice(2, 6)
#: The range in which a dominant rhythm is sought.
_RHYTHM_LOW_HZ, _RHYTHM_HIGH_HZ = 2, 20
FEATURES = (
    *(f"{low:g}–{high:g} Hz, µV" for low, high in itertools.pairwise(_EDGES_HZ)),
    "peak share",
    "half-wave variation",
    "crest factor",
)
_ATOMS_PER_CLASS = 64
#: A constant appended to the standardised features. Without it, a vector, its opposite and its double would code alike.
_ANCHOR = 4.0


def segment_features(segments_uv: Samples) -> Samples:
    """Return the `FEATURES` of each segment.

    They are the RMS amplitude in each band; the share of the 2–20 Hz power that lies in its strongest hertz; the
    half-wave amplitudes' standard deviation over their mean; and the largest absolute value over the deviation.
    """
    hz, power = signal.periodogram(segments_uv, _RATE_HZ, window=("tukey", 0.5), axis=1)
    bands = [
        np.sqrt(hz[1] * power[:, (hz >= low) & (hz < high)].sum(axis=1)) for low, high in itertools.pairwise(_EDGES_HZ)
    ]
    rhythmic = power[:, (hz >= _RHYTHM_LOW_HZ) & (hz < _RHYTHM_HIGH_HZ)]
    strongest = np.lib.stride_tricks.sliding_window_view(rhythmic, round(1 / hz[1]), axis=1).sum(axis=2).max(axis=1)
    mean, deviation, _ = half_wave_amplitudes(segments_uv).T
    crest = np.abs(segments_uv).max(axis=1) / (segments_uv.std(axis=1) + 1e-6)
    return np.column_stack([*bands, strongest / (rhythmic.sum(axis=1) + 1e-9), deviation / (mean + 1e-9), crest])


def _inputs(features: Samples) -> Samples:
    """Return the features as logarithms, with the bands recast as one level and the steps from band to band.

    The bands rise and fall together, which would otherwise swamp everything else.
    """
    logs = np.log(features + 0.1)
    bands, others = np.split(logs, [len(_EDGES_HZ) - 1], axis=1)
    return np.column_stack([bands[:, _LEVEL_BANDS].mean(axis=1), np.diff(bands, axis=1), others])


def _unit_vectors(rows: Samples) -> Samples:
    """Return the rows with `_ANCHOR` appended, scaled to length 1."""
    anchored = np.column_stack([rows, np.full(len(rows), _ANCHOR)])
    unit: Samples = anchored / np.linalg.norm(anchored, axis=1, keepdims=True)
    return unit


class Dictionary(Classifier):
    """The atoms of each class: typical segments, each a row of standardised inputs, `(inputs - centre) * scale`."""

    centre: Vector
    scale: Vector
    ictal: Matrix
    background: Matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless every array has a column for each feature."""
        for name in ("centre", "scale"):
            check_shape(name, getattr(self, name), len(FEATURES))
        for name in ("ictal", "background"):
            check_shape(name, getattr(self, name), len(getattr(self, name)), len(FEATURES))
        return self


class SparseParameters(ClassifierParameters):
    """The parameters of `sparse`."""

    sparsity: int = Field(4, ge=1, le=len(FEATURES), description="How many atoms may code a segment.")
    lasting_s: float = Field(
        15, ge=0, le=60, title="Lasting, s", description="A channel counts by its median over this long."
    )


class Sparse(WindowClassifier[SparseParameters, Dictionary]):
    """The detector that asks whether seizure atoms or background atoms explain a segment better."""

    name = "sparse"
    version = "1"
    title = "Sparse representation"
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
        """Segments of 4 s, one a second, high-passed at 0.5 Hz."""
        return Framing(Band(0.5), window_s=4.0, step_s=1.0, lasting_s=self.params.lasting_s)

    def features_of(self, windows_uv: Samples) -> Samples:
        """Return the `FEATURES` of each segment."""
        return segment_features(windows_uv)

    def fit_classifier(self, features: Samples, ictal: Mask) -> Dictionary:
        """Return a dictionary whose atoms are the cluster centres of each class's standardised inputs."""
        inputs = _inputs(features)
        centre, scale = inputs.mean(axis=0), 1 / np.maximum(inputs.std(axis=0), 1e-3)
        rows = (inputs - centre) * scale
        return Dictionary(
            centre=centre, scale=scale, ictal=_cluster_centres(rows[ictal]), background=_cluster_centres(rows[~ictal])
        )

    def classify(self, classifier: Dictionary, features: Samples) -> Samples:
        """Return, for each row, the logarithm of the background atoms' residual over the seizure atoms' residual."""
        vectors = _unit_vectors((_inputs(features) - classifier.centre) * classifier.scale)
        atoms = _unit_vectors(np.vstack([classifier.ictal, classifier.background]))
        chosen, weights = pursue(vectors, atoms, self.params.sparsity)
        is_ictal = chosen < len(classifier.ictal)
        ictal_residual, background_residual = (
            np.linalg.norm(vectors - (atoms[chosen] * (weights * in_class)[:, :, None]).sum(axis=1), axis=1)
            for in_class in (is_ictal, ~is_ictal)
        )
        margins: Samples = np.log((background_residual + 1e-3) / (ictal_residual + 1e-3))
        return margins


def _cluster_centres(rows: Samples) -> Samples:
    """Return the k-means centres of the rows, since a dictionary of every segment would be large and slow."""
    from sklearn.cluster import MiniBatchKMeans

    count = min(_ATOMS_PER_CLASS, len(np.unique(rows, axis=0)))
    centres: Samples = MiniBatchKMeans(count, n_init=1, random_state=0).fit(rows).cluster_centers_.round(2)
    return centres
