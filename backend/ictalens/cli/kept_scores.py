"""What `ictalens score` computes from the scores that `detect --keep-scores` saved: other thresholds, and k-factors.

`paired` is a folder of detections matched with the true seizures. It has one case (the input for scoring) for each
recording, and a basis: the matching rules, and the notes to print with the figures.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ictalens.detectors.analysis import find_detections
from ictalens.detectors.contract import Detector
from ictalens.detectors.registry import detector_class
from ictalens.detectors.scores import ScoreInfo, Scores
from ictalens.detectors.training.k_factors import WithCombined, rank_features
from ictalens.errors import InputError
from ictalens.scoring import reports
from ictalens.scoring.folders import PairedFolders
from ictalens.scoring.result_files import scores_path
from ictalens.scoring.summary import TUNED_NOTE, summarise
from ictalens.scoring.tally import ReviewedDetection, score_case
from ictalens.spans import Span


class _KeptScores(NamedTuple):
    """The detector that scored a recording, configured as it was then, and the layout of its file of scores."""

    detector: Detector[Any]
    info: ScoreInfo


def _read_sidecars(paired: PairedFolders) -> dict[str, _KeptScores]:
    """Return the detector and score layout of each analysed recording, from the JSON file beside its result.

    Raise `InputError` if scores were not kept, are from another version of the detector, or differ in mode.
    """
    kept, modes = {}, set()
    for name in (case.source.recording for case in paired.cases if case.analysed):
        path, sidecar = paired.results[name]
        if not sidecar or not sidecar.score_info:
            raise InputError(f"{path} has no scores beside it. Run `ictalens detect` again, with --keep-scores.")
        detector = detector_class(sidecar.detector).configure(sidecar.params)
        if sidecar.version != detector.version:
            raise InputError(f"{path} is from another version of {detector.name}. Run `ictalens detect` again.")
        try:
            kept[name] = _KeptScores(detector, ScoreInfo.model_validate(sidecar.score_info))
        except ValueError:
            raise InputError(f"The score_info of {path.with_suffix('.json')} is damaged.") from None
        modes.add(sidecar.params.get("mode"))
    if not kept:
        raise InputError("No result is left to count. Without this option, `ictalens score` says why.")
    if len(modes) > 1:
        raise InputError("These results were made in different modes, whose scores are on different scales.")
    return kept


def _open_scores(paired: PairedFolders, recording: str, kept: _KeptScores) -> Scores:
    """Open a recording's file of scores. Raise `InputError` if it is missing or damaged."""
    path = scores_path(paired.results[recording].path)
    try:
        return Scores(path, kept.info)
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Run `ictalens detect` again, with --keep-scores.") from None


def trade_off(paired: PairedFolders, thresholds: Sequence[float]) -> reports.Report:
    """Return the sensitivity and false detections at each threshold.

    With none given, the detectors' `threshold_choices` that all results share are used. The seizures of a recording
    that was not analysed count as missed at every threshold. A note is added to `paired.basis`, warning that a
    threshold chosen on these recordings will do less well on new ones.
    """
    kept = _read_sidecars(paired)
    usual = set.intersection(*(set(result.detector.threshold_choices) for result in kept.values()))
    levels = sorted(set(thresholds) or usual)
    tallies = defaultdict(list)
    for case in paired.cases:
        result = kept.get(case.source.recording)
        scores = _open_scores(paired, case.source.recording, result) if result else None
        for level in levels:
            detections = find_detections(result.detector.at_threshold(level), scores) if result and scores else []
            # Alarms are rounded to the millisecond, as they are in a file of detections.
            unreviewed = [
                ReviewedDetection(detection.span, None if detection.alarm_s is None else round(detection.alarm_s, 3))
                for detection in detections
            ]
            tallies[level].append(score_case(replace(case, detections=unreviewed), paired.basis.rules))
    paired.basis.notes.append(TUNED_NOTE)
    return reports.of_thresholds({level: summarise(at_level, paired.basis) for level, at_level in tallies.items()})


def k_factors(paired: PairedFolders) -> reports.Report:
    """Rank each patient's channels and features by how well they separate seizures from background.

    Only the recordings that have a seizure are used.
    """
    kept = _read_sidecars(paired)
    seizures: dict[str, dict[str, list[Span]]] = defaultdict(dict)
    for case in paired.cases:
        if case.seizures and case.source.recording in kept:
            seizures[case.source.patient][case.source.recording] = [seizure.span for seizure in case.seizures]
    return reports.of_k_factors(
        reports.PatientKFactor(patient=patient, **factor._asdict())
        for patient, by_recording in seizures.items()
        for factor in rank_features(
            (WithCombined(_open_scores(paired, name, kept[name])), by_recording[name]) for name in by_recording
        )
    )
