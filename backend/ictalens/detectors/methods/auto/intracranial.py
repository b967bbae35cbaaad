"""Intracranial EEG goes to a published method. Its scores are stored on `auto`'s scale, so the sensitivities hold."""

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
#: Each one's own threshold at these of `auto`'s.
_OURS = (-50.0, -2.0, *THRESHOLDS.values(), 10.0, 50.0)
_THEIRS = {_BEST: (0.0, 0.3, 0.5, 0.7, 0.8, 0.849, 1.0), _FALLBACK: (-31.0, -0.4, -0.2, 0.0, 0.2, 2.0, 31.0)}


def calibrate(job: Job) -> Scorer:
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
        rows["score"] = np.interp(rows["score"], _THEIRS[name], _OURS)
        return rows

    return Scorer(scorer.feed, info, score)


def detect(scores: Scores, threshold: float) -> list[Detection]:
    detector, theirs = _as_theirs(scores, threshold)
    scale = _THEIRS[detector.name]
    return [
        replace(each, score=round(float(np.interp(each.score, scale, _OURS)), 3)) for each in detector.detect(theirs)
    ]


def suppressed(scores: Scores, threshold: float) -> list[Suppressed]:
    detector, theirs = _as_theirs(scores, threshold)
    return detector.suppressed(theirs)


def _as_theirs(scores: Scores, threshold: float) -> tuple[Detector[Any], Scores]:
    name, theirs = str(scores.info.handed_to), copy.copy(scores)

    def convert(ours: Any) -> Samples:
        return np.asarray(np.interp(ours, _OURS, _THEIRS[name]))

    theirs.score = convert(scores.score).astype(np.float32)
    return detector_class(name).configure({"threshold": float(convert(threshold))}), theirs
