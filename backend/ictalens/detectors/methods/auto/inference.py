"""Running `auto`'s trained networks (its fit) on the chunks of signal that a feed reads."""

from typing import NamedTuple

from ictalens.detectors.methods.auto.context import Recent
from ictalens.detectors.methods.auto.model import AutoFit, Ensemble, EnsembleOutput
from ictalens.detectors.signal.feed import Chunk, Feed
from ictalens.detectors.signal.window_features import STEP_S, feature_stream
from ictalens.eeg.recording import Samples


class InferenceOutput(NamedTuple):
    """The features and the ensemble's output for the windows that one chunk completed."""

    end_s: Samples
    features: Samples
    #: The features' means over the last few seconds.
    recent: Samples
    #: The ensemble's log-odds.
    judged: EnsembleOutput


class Inference:
    """The pipeline from a feed's chunks, in order, through window features and their trends to the ensemble."""

    def __init__(self, fit: AutoFit, feed: Feed, *, threads: int) -> None:
        self._channels = len(feed.derivations)
        self._stream, self._ensemble = feature_stream(feed.rate_hz, threads=threads), Ensemble(fit, self._channels)
        self._recent = Recent(self._channels, STEP_S)

    def __call__(self, chunk: Chunk) -> InferenceOutput:
        """Return the output for the windows that the next chunk completes."""
        if chunk.first == 0:
            self._recent = Recent(self._channels, STEP_S)
        end_s, features = self._stream(chunk)
        inputs, recent = self._recent(features)
        return InferenceOutput(end_s, features, recent, self._ensemble(inputs))
