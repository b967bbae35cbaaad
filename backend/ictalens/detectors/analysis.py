"""Running a detector over a recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ictalens.detectors.assessment.assessor import assess
from ictalens.detectors.contract import Detection, Detector, Job, Suppressed
from ictalens.detectors.scores import ScoreInfo, Scores
from ictalens.detectors.signal.traces import check_length
from ictalens.eeg.recording import Recording
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span, subtract, total_s

# A guess at how much signal calibration reads, only to keep the progress figure even.
_TYPICAL_BACKGROUND_S = 600
_UNUSABLE = "flat, clipped, missing or rejected"


@dataclass(frozen=True)
class Analysis:
    scores: Scores
    detections: list[Detection]
    analysed: list[Span]
    #: Signal that was recorded and could not be scored: flat, clipped, missing or too short.
    screened: list[Span]
    #: Analysed, but without the channels named.
    partly_screened: list[tuple[Span, tuple[str, ...]]]
    suppressed: list[Suppressed]

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.scores.info.warnings)
        if self.screened:
            warm_up_s = self.scores.info.warm_up_s
            cause = f"served as background (the first {warm_up_s:g} s, and again after a gap) or " * bool(warm_up_s)
            why = f"{cause}were too brief between gaps, {_UNUSABLE}"
            warnings.append(f"{total_s(self.screened):.0f} s {why}, and were not analysed.")
        if self.partly_screened:
            lost = list(dict.fromkeys(name for _, names in self.partly_screened for name in names))
            warnings.append(
                f"For {total_s(span for span, _ in self.partly_screened):.0f} s some channels were {_UNUSABLE}, "
                f"and a seizure on them would be missed: {', '.join(lost[:8])}{' and more' * (len(lost) > 8)}."
            )
        if self.suppressed:
            warnings.append(
                f"{len(self.suppressed)} stretch(es) were set aside, and a seizure in them would be missed. "
                f"{self.suppressed[0].reason}"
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
    """Calibrate, score and detect. `progress` gets the share done after each chunk, and may raise to stop."""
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
    check_length(recording.description, scorer.info.shortest_s - 0.01, need=_need(detector, scorer.info))
    scores = Scores.write(scores_path, scorer.info, map(scorer.score, job.chunks(scorer.feed)))
    analysed = scores.analysed()
    if not analysed:
        raise CannotAnalyseError(f"{detector.name} found too little signal that is not {_UNUSABLE}.")
    screened = [span for span in subtract(recorded, analysed) if span.duration_s > 1.1 * scores.info.step_s]
    detections = assess(job, find_detections(detector, scores))
    return Analysis(scores, detections, analysed, screened, scores.lost_channels(), detector.suppressed(scores))


def _need(detector: Detector[Any], info: ScoreInfo) -> str:
    return f"{detector.name} needs {info.shortest_s:.3g} s of signal to detect anything"


def find_detections(detector: Detector[Any], scores: Scores) -> list[Detection]:
    """The cheap stage. Alarms that depend on a calibration that ended after them lose their time."""
    live_from_s = max((span.end_s for span in scores.info.calibrated_on), default=0.0) + scores.info.look_ahead_s
    return [
        replace(found, alarm_s=None) if found.alarm_s is not None and found.alarm_s <= live_from_s else found
        for found in detector.detect(scores)
    ]
