"""Running a detector over a recording."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ictalens.detectors.assessment.assessor import assess
from ictalens.detectors.contract import Detection, Detector, Job, Suppressed
from ictalens.detectors.scores import Scores
from ictalens.detectors.signal.traces import check_length
from ictalens.eeg.folders import patient_of
from ictalens.eeg.formats.folder_formats import largest_file
from ictalens.eeg.recording import Recording
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span, subtract, total_s
from ictalens.words import counted

# A guess at how much signal calibration reads, only to keep the progress figure even.
_TYPICAL_BACKGROUND_S = 600
_UNUSABLE = "flat, clipped, missing or rejected"
_CHANNELS_NAMED = 8
#: Lengths are sums of sample periods, so one may fall this far short of what a detector needs.
_ROUNDING_S = 0.01
#: An unscored stretch of up to this many steps is only the remainder after the last whole window.
_REMAINDER_STEPS = 1.1


@dataclass(frozen=True)
class Analysis:
    """The outcome of running a detector over a recording: its detections, and what it could not look at."""

    scores: Scores
    detections: list[Detection]
    analysed: list[Span]
    #: Signal that was recorded and could not be scored: flat, clipped, missing, too short, or used only to warm up.
    screened: list[Span]
    #: Analysed, but without the channels named.
    partly_screened: list[tuple[Span, tuple[str, ...]]]
    #: Excluded by the detector's own artifact rule.
    suppressed: list[Suppressed]

    @property
    def warnings(self) -> list[str]:
        """Return the detector's warnings, and one for each way in which a seizure could have been missed."""
        warnings = list(self.scores.info.warnings)
        if self.screened:
            warm_up_s = self.scores.info.warm_up_s
            why = f"were too brief between gaps, {_UNUSABLE}"
            if warm_up_s:
                why = f"served as background (the first {warm_up_s:g} s, and again after a gap) or {why}"
            warnings.append(f"{total_s(self.screened):.0f} s {why}, and were not analysed.")
        if self.partly_screened:
            lost = list(dict.fromkeys(name for _, names in self.partly_screened for name in names))
            named = ", ".join(lost[:_CHANNELS_NAMED]) + (" and more" if len(lost) > _CHANNELS_NAMED else "")
            warnings.append(
                f"For {total_s(span for span, _ in self.partly_screened):.0f} s some channels were {_UNUSABLE}, "
                f"and a seizure on them would be missed: {named}."
            )
        if self.suppressed:
            stretches = counted(len(self.suppressed), "stretch was", "stretches were")
            warnings.append(
                f"{stretches} not analysed, and a seizure there would be missed. {self.suppressed[0].reason}"
            )
        return warnings


def analyse(
    detector: Detector[Any],
    recording: Recording,
    scores_path: Path,
    *,
    threads: int = 1,
    chunk_s: float | None = None,
    progress: Callable[[float], None] = lambda _share: None,
) -> Analysis:
    """Run a detector over a recording: calibrate, write its scores to `scores_path`, detect, and add artifact hints.

    `progress` gets the share done after each chunk, and may raise to stop. Raise `CannotAnalyseError` if the recording
    does not suit the detector, or has too little usable signal.
    """
    recorded = recording.description.spans
    recorded_s = total_s(recorded)
    expected_s = recorded_s + (min(recorded_s, _TYPICAL_BACKGROUND_S) if detector.needs.min_background_s else 0)
    done_s = 0.0

    def advance(seconds: float) -> None:
        nonlocal done_s
        done_s += seconds
        progress(min(done_s / expected_s, 1.0))

    job = Job(replace(recording, annotations=()), threads, chunk_s, advance)
    scorer = detector.calibrate(job)
    need = f"{detector.name} needs {scorer.info.shortest_s:.3g} s of signal to detect anything"
    check_length(recording.description, scorer.info.shortest_s - _ROUNDING_S, need=need)
    scores = Scores.write(scores_path, scorer.info, map(scorer.score, job.chunks(scorer.feed)))
    analysed = scores.analysed()
    if not analysed:
        raise CannotAnalyseError(f"{detector.name} found too little signal that is not {_UNUSABLE}.")
    remainder_s = _REMAINDER_STEPS * scores.info.step_s
    screened = [span for span in subtract(recorded, analysed) if span.duration_s > remainder_s]
    detections = assess(job, find_detections(detector, scores))
    return Analysis(scores, detections, analysed, screened, scores.lost_channels(), detector.suppressed(scores))


def find_detections(detector: Detector[Any], scores: Scores) -> list[Detection]:
    """Turn stored scores into detections, without reading the signal.

    An alarm that came before the end of the calibration could not have been raised live, so its `alarm_s` is None.
    """
    live_from_s = max((span.end_s for span in scores.info.calibrated_on), default=0.0) + scores.info.look_ahead_s
    return [
        replace(detection, alarm_s=None)
        if detection.alarm_s is not None and detection.alarm_s <= live_from_s
        else detection
        for detection in detector.detect(scores)
    ]


def is_in_sample(detector: Detector[Any], recording: Recording) -> bool:
    """Return whether the recording's file, or the patient that its name shows, was in the model's training data."""
    if detector.model is None or (path := recording.source) is None:
        return False
    sha256s = []
    if path.exists():  # a preloaded MNE Raw can outlive its file
        with largest_file(path).open("rb") as file:
            sha256s.append(hashlib.file_digest(file, "sha256").hexdigest())
    return detector.model.has_seen(sha256s=sha256s, names=[path.stem, patient_of(path)])
