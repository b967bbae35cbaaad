"""Handing intracranial EEG from `auto` to another detector.

That detector's scores are stored on `auto`'s scale, so that the sensitivities keep their meaning.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ictalens.detectors.contract import Detection, Detector, Job, Scorer, Suppressed
from ictalens.detectors.methods.auto.model import THRESHOLDS
from ictalens.detectors.registry import detector_class
from ictalens.detectors.scores import Rows, Scores
from ictalens.detectors.signal.feed import Chunk
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError

#: `fuzzy` measures best on spliced Bonn recordings, and `wavelet` best of those that need no background.
_BEST, _FALLBACK = "fuzzy", "wavelet"
#: Scores on `auto`'s scale, and the scores on each detector's own scale that match them. Between them it is linear.
_AUTO_SCALE = (-50.0, -2.0, *THRESHOLDS.values(), 10.0, 50.0)
_NATIVE_SCALES = {_BEST: (0.0, 0.3, 0.5, 0.7, 0.8, 0.849, 1.0), _FALLBACK: (-31.0, -0.4, -0.2, 0.0, 0.2, 2.0, 31.0)}


def calibrate(job: Job) -> Scorer:
    """Return the scorer of `fuzzy`, or of `wavelet` if that cannot calibrate, with its scores on `auto`'s scale.

    Only the field `score` is rescaled; `instant` and `channel_scores` stay on the other detector's scale.
    """
    name, why = _BEST, "which measures best there"
    try:
        scorer = detector_class(name).configure({}).calibrate(job)
    except CannotAnalyseError as error:
        name, why = _FALLBACK, f"since {str(error).rstrip('.')}"
        scorer = detector_class(name).configure({}).calibrate(job)
    warning = (
        f"Taken for intracranial EEG, so auto handed it to {name}, {why}. Expect many false detections. "
        "If this is scalp EEG, set recording=scalp."
    )
    info = scorer.info.model_copy(update={"handed_to": name, "warnings": (warning, *scorer.info.warnings)})

    def score(chunk: Chunk) -> Rows:
        rows = scorer.score(chunk)
        rows["score"] = np.interp(rows["score"], _NATIVE_SCALES[name], _AUTO_SCALE)
        return rows

    return Scorer(scorer.feed, info, score)


def detect(scores: Scores, threshold: float) -> list[Detection]:
    """Return the other detector's detections at one of `auto`'s thresholds, with scores on `auto`'s scale."""
    detector, native_scores = _on_native_scale(scores, threshold)
    scale = _NATIVE_SCALES[detector.name]
    return [
        replace(detection, score=round(float(np.interp(detection.score, scale, _AUTO_SCALE)), 3))
        for detection in detector.detect(native_scores)
    ]


def suppressed(scores: Scores, threshold: float) -> list[Suppressed]:
    """Return the spans that the other detector excluded, at one of `auto`'s thresholds."""
    detector, native_scores = _on_native_scale(scores, threshold)
    return detector.suppressed(native_scores)


def _on_native_scale(scores: Scores, threshold: float) -> tuple[Detector[Any], Scores]:
    """Return the detector that made the scores, set to the matching threshold, and the scores on its own scale."""
    name, native_scores = str(scores.info.handed_to), copy.copy(scores)

    def convert(auto_score: Any) -> Samples:
        return np.asarray(np.interp(auto_score, _AUTO_SCALE, _NATIVE_SCALES[name]))

    native_scores.score = convert(scores.score).astype(np.float32)
    return detector_class(name).configure({"threshold": float(convert(threshold))}), native_scores
