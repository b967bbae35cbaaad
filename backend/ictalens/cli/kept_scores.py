"""What `ictalens score` works out from the scores that `detect --keep-scores` wrote: other thresholds, k-factors."""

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
from ictalens.scoring.folders import Paired
from ictalens.scoring.result_files import scores_path
from ictalens.scoring.summary import TUNED_NOTE, summarise
from ictalens.scoring.tally import ReviewedDetection, score_case
from ictalens.spans import Span


class _Kept(NamedTuple):
    detector: Detector[Any]
    info: ScoreInfo


def _kept(paired: Paired) -> dict[str, _Kept]:
    """By recording, of those that were analysed."""
    found, scales = {}, set()
    for name in (case.source.recording for case in paired.cases if case.analysed):
        path, sidecar = paired.results[name]
        if not sidecar or not sidecar.score_info:
            raise InputError(f"{path} has no scores beside it. Run `ictalens detect` again, with --keep-scores.")
        detector = detector_class(sidecar.detector).configure(sidecar.params)
        if sidecar.version != detector.version:
            raise InputError(f"{path} is from another version of {detector.name}. Run `ictalens detect` again.")
        try:
            found[name] = _Kept(detector, ScoreInfo.model_validate(sidecar.score_info))
        except ValueError:
            raise InputError(f"The score_info of {path.with_suffix('.json')} is damaged.") from None
        scales.add(sidecar.params.get("mode"))
    if not found:
        raise InputError("No result is left to count. Without this option, `ictalens score` says why.")
    if len(scales) > 1:
        raise InputError("These results were made in different modes, whose scores are on different scales.")
    return found


def _scores(paired: Paired, recording: str, kept: _Kept) -> Scores:
    path = scores_path(paired.results[recording].path)
    try:
        return Scores(path, kept.info)
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Run `ictalens detect` again, with --keep-scores.") from None


def trade_off(paired: Paired, thresholds: Sequence[float]) -> reports.Report:
    """At the given thresholds, or else at the detector's usual ones. A recording that failed is missed at each."""
    kept = _kept(paired)
    levels = sorted(set(thresholds) or set.intersection(*(set(e.detector.threshold_choices) for e in kept.values())))
    tallies = defaultdict(list)
    for case in paired.cases:
        own = kept.get(case.source.recording)
        scores = own and _scores(paired, case.source.recording, own)
        for level in levels:
            found = find_detections(own.detector.at_threshold(level), scores) if own and scores else []
            # Alarms to the millisecond, as a list of detections has them.
            moved = replace(
                case,
                detections=[ReviewedDetection(each.span, each.alarm_s and round(each.alarm_s, 3)) for each in found],
            )
            tallies[level].append(score_case(moved, paired.basis.rules))
    paired.basis.notes.append(TUNED_NOTE)
    return reports.of_thresholds({level: summarise(each, paired.basis) for level, each in tallies.items()})


def k_factors(paired: Paired) -> reports.Report:
    """For each patient, over their recordings that have a seizure."""
    kept = _kept(paired)
    seizures: dict[str, dict[str, list[Span]]] = defaultdict(dict)
    for case in paired.cases:
        if case.seizures and case.source.recording in kept:
            seizures[case.source.patient][case.source.recording] = [each.span for each in case.seizures]
    return reports.of_k_factors(
        reports.PatientKFactor(patient=patient, **each._asdict())
        for patient, own in seizures.items()
        for each in rank_features((WithCombined(_scores(paired, name, kept[name])), own[name]) for name in own)
    )
