"""Scoring a detector second by second, on a recording whose every seizure is known."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ictalens.scoring.outcomes import FALSE_VERDICTS, UNRESOLVED, ReviewedDetection, Seizure
from ictalens.spans import Span, merge, subtract, total_s


class Seconds(NamedTuple):
    """The confusion matrix of a detector that classes each second as seizure or not, in whole seconds."""

    true_positive: int = 0
    false_positive: int = 0
    false_negative: int = 0
    true_negative: int = 0
    #: The false positives that belong to a disputed or unsure detection.
    unresolved: int = 0
    #: How many unbroken stretches of seizure, and of detection, the seconds come in.
    seizures: int = 0
    detections: int = 0
    #: Seizures whose onset or end was copied from a detection.
    seizures_left_out: int = 0


def count_seconds(
    seizures: Sequence[Seizure], detections: Sequence[ReviewedDetection], scored: Sequence[Span]
) -> Seconds:
    """Count the true and false positive and negative seconds of one recording.

    True negatives come only from the `scored` time, but every seizure counts: one that the detector could not analyse
    is still missed. Times are rounded to whole seconds. A seizure whose onset or end was copied from a detection would
    agree with it perfectly, so its seconds are left out. A detection that readers judged false earns no true positives.
    """
    ictal = _round_spans(seizure.span for seizure in seizures if seizure.is_marked)
    unmarked = subtract(_round_spans(seizure.span for seizure in seizures if not seizure.is_marked), ictal)
    background = subtract(_round_spans(scored), ictal + unmarked)
    flagged = subtract(_round_spans(detection.span for detection in detections), unmarked)
    missed = subtract(
        ictal, _round_spans(detection.span for detection in detections if detection.standing not in FALSE_VERDICTS)
    )
    doubted = _round_spans(detection.span for detection in detections if detection.standing in UNRESOLVED)
    false_positive = _whole_seconds(subtract(flagged, ictal))
    return Seconds(
        true_positive=_whole_seconds(ictal) - _whole_seconds(missed),
        false_positive=false_positive,
        false_negative=_whole_seconds(missed),
        true_negative=_whole_seconds(subtract(background, flagged)),
        unresolved=_whole_seconds(subtract(doubted, ictal + unmarked)),
        seizures=len(ictal),
        detections=len(flagged),
        seizures_left_out=len(unmarked),
    )


def _round_spans(spans: Iterable[Span]) -> list[Span]:
    """Round the spans to whole seconds and merge them, dropping any that are left with no length."""
    rounded = (Span(round(start_s), round(end_s)) for start_s, end_s in spans)
    return merge(span for span in rounded if span.end_s > span.start_s)


def _whole_seconds(spans: Iterable[Span]) -> int:
    """Return the spans' total length in whole seconds."""
    return round(total_s(spans))
