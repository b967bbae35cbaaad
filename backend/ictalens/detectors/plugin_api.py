"""The public names for writing a detector. Import them from `ictalens.detectors`."""

from ictalens.detectors.contract import Detection, Detector, Evidence, Job, Needs, Parameters, Scorer, Suppressed
from ictalens.detectors.postprocessing.episodes import Episode, find_episodes
from ictalens.detectors.postprocessing.evidence import describe
from ictalens.detectors.postprocessing.pooling import mean_of_highest
from ictalens.detectors.registry import detector_class, detector_names
from ictalens.detectors.scores import Rows, ScoreInfo, Scores, storable
from ictalens.detectors.signal.feed import Chunk, Feed
from ictalens.detectors.signal.streaming import CausalFilter, FeatureStream, SlidingWindows
from ictalens.detectors.signal.traces import choose_traces
from ictalens.detectors.training.learner import Labelled, Learner
from ictalens.detectors.training.model_files import ModelFile
from ictalens.detectors.training.weights import Weights
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import CannotAnalyseError, InputError
from ictalens.spans import Span

__all__ = [
    "Band",
    "CannotAnalyseError",
    "CausalFilter",
    "Chunk",
    "Detection",
    "Detector",
    "Episode",
    "Evidence",
    "FeatureStream",
    "Feed",
    "InputError",
    "Job",
    "Labelled",
    "Learner",
    "ModelFile",
    "Needs",
    "Parameters",
    "Recording",
    "Rows",
    "Samples",
    "ScoreInfo",
    "Scorer",
    "Scores",
    "SlidingWindows",
    "Span",
    "Suppressed",
    "Weights",
    "choose_traces",
    "describe",
    "detector_class",
    "detector_names",
    "find_episodes",
    "mean_of_highest",
    "storable",
]
