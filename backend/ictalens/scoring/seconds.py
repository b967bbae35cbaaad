"""The detector as a classifier of single seconds, for a recording whose every seizure is known."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ictalens.scoring.outcomes import FALSE, UNRESOLVED, ReviewedDetection, Seizure
from ictalens.spans import Span, merge, subtract, total_s


class Seconds(NamedTuple):
    true_positive: int = 0
    false_positive: int = 0
    false_negative: int = 0
    true_negative: int = 0
    #: The false positives that belong to a disputed or unsure detection.
    unresolved: int = 0
    #: The unbroken stretches of seizure, and of detection, that the seconds come in.
    seizures: int = 0
    detections: int = 0
    #: Seizures whose onset or end is only that of a detection.
    seizures_left_out: int = 0


def count_seconds(
    seizures: Sequence[Seizure], detections: Sequence[ReviewedDetection], scored: Sequence[Span]
) -> Seconds:
    """Over the `scored` time and all seizures: one that the detector could not look at is still missed.

    Times are rounded to whole seconds. A seizure with an automatic onset or end has it from a detection, which
    would agree with itself perfectly, so its seconds are left out.
    """
    ictal = _whole(each.span for each in seizures if each.is_marked)
    unmarked = subtract(_whole(each.span for each in seizures if not each.is_marked), ictal)
    background = subtract(_whole(scored), ictal + unmarked)
    flagged = subtract(_whole(each.span for each in detections), unmarked)
    missed = subtract(ictal, _whole(each.span for each in detections if each.standing not in FALSE))
    doubted = _whole(each.span for each in detections if each.standing in UNRESOLVED)
    false_positive = _length(subtract(flagged, ictal))
    return Seconds(
        true_positive=_length(ictal) - _length(missed),
        false_positive=false_positive,
        false_negative=_length(missed),
        true_negative=_length(subtract(background, flagged)),
        unresolved=_length(subtract(doubted, ictal + unmarked)),
        seizures=len(ictal),
        detections=len(flagged),
        seizures_left_out=len(unmarked),
    )


def _whole(spans: Iterable[Span]) -> list[Span]:
    rounded = (Span(round(start_s), round(end_s)) for start_s, end_s in spans)
    return merge(span for span in rounded if span.end_s > span.start_s)


def _length(spans: Iterable[Span]) -> int:
    return round(total_s(spans))
