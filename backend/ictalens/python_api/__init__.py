"""The public Python API, for scripts and notebooks. Import these names from `ictalens` itself."""

from ictalens.detectors.contract import Detection
from ictalens.detectors.registry import detector_names
from ictalens.eeg.recording import Recording
from ictalens.errors import CannotAnalyseError, IctalensError, InputError, UnreadableFileError
from ictalens.python_api.detection import detect
from ictalens.python_api.recordings import from_array, from_mne, read_recording
from ictalens.python_api.result import Result
from ictalens.python_api.scoring import Score, score
from ictalens.spans import Span

__all__ = [
    "CannotAnalyseError",
    "Detection",
    "IctalensError",
    "InputError",
    "Recording",
    "Result",
    "Score",
    "Span",
    "UnreadableFileError",
    "detect",
    "detector_names",
    "from_array",
    "from_mne",
    "read_recording",
    "score",
]
