"""A run's detections at other thresholds, from its stored scores."""

from typing import Any

from pydantic import BaseModel

from ictalens.clinic.recordings.service import signal_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.execution import store_detections
from ictalens.clinic.runs.service import check_done, scores_of
from ictalens.clinic.runs.tables import Run
from ictalens.core.installation import Installation, Transaction
from ictalens.detectors.analysis import Analysis, find_detections
from ictalens.detectors.assessment.assessor import assess
from ictalens.detectors.contract import Detector, Job
from ictalens.detectors.registry import detector_class
from ictalens.eeg.facts import SpanFacts
from ictalens.errors import ConflictError
from ictalens.spans import Span

#: The columns of a run that follow from the signal and the model, and so hold at any threshold.
_INHERITED = (
    *("recording_id", "detector", "version", "model_id", "model_sha256", "in_sample", "corrections"),
    *("scores_file", "scores_sha256", "score_info", "analysed", "analysed_s", "screened", "partly_screened"),
)


class ThresholdOut(BaseModel):
    """The spans that a run would have detected at one threshold."""

    threshold: float
    detections: list[SpanFacts]


def _detector_of(run: Run) -> Detector[Any]:
    """Return the detector as a finished run configured it. Raise `ConflictError` if its version has changed."""
    check_done(run)
    installed = detector_class(run.detector)
    if installed.version != run.version:
        raise ConflictError(
            f"These scores are from version {run.version} of {run.detector}, and version {installed.version} is "
            "installed. Run the detector again."
        )
    return installed.configure(run.params)


def compare(installation: Installation, run: Run) -> list[ThresholdOut]:
    """Return what a run would have detected at each of its detector's suggested thresholds, and at its own."""
    detector, scores = _detector_of(run), scores_of(installation, run)
    return [
        ThresholdOut(
            threshold=threshold,
            detections=[
                SpanFacts.of(detection.span) for detection in find_detections(detector.at_threshold(threshold), scores)
            ],
        )
        for threshold in detector.threshold_choices
    ]


def keep(db: Transaction, run: Run, threshold: float, user_id: str) -> Run:
    """Store and return a new, finished run with this run's detections at another threshold.

    The two runs share one file of scores, which never changes. The new run is announced to webhooks like any other.
    """
    detector, scores = _detector_of(run).at_threshold(threshold), scores_of(db.installation, run)
    signal = signal_of(db.installation, db.find(Recording, run.recording_id))
    detections, suppressed = assess(Job(signal), find_detections(detector, scores)), detector.suppressed(scores)
    kept = Run(**{name: getattr(run, name) for name in _INHERITED}, requested_by=user_id, status="done", progress=1.0)
    kept.params = detector.params.model_dump(mode="json")
    screened = [Span(*span) for span in run.screened]
    kept.warnings = Analysis(
        scores, detections, scores.analysed(), screened, scores.lost_channels(), suppressed
    ).warnings
    store_detections(db, db.insert(kept), detector, detections, suppressed)
    kept.on_end(db)
    return kept
