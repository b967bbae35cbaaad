"""Which seizures were found and which detections are false, under either set of rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ictalens.spans import Span, merge

Rules = Literal["overlap", "szcore"]

_SZCORE_MERGE_S = 90
_SZCORE_LONGEST_S = 300
_SZCORE_BEFORE_S = 30
_SZCORE_AFTER_S = 60


@dataclass(frozen=True)
class Matching:
    #: Each seizure as the rules count it, with the indexes of the detections that found it.
    seizures: list[tuple[Span, list[int]]]
    #: Each detection, as the rules count it, that found no seizure: the indexes of those that make it up.
    unmatched: list[list[int]]


def match(seizures: Sequence[Span], detections: Sequence[Span], rules: Rules) -> Matching:
    """`overlap`: any overlap is a hit, and seizures that overlap are one.

    `szcore` (Dan et al. 2024): events under 90 s apart are joined, those over 300 s are split, and a hit
    may come 30 s before a seizure or 60 s after it.
    """
    if rules == "overlap":
        counted = merge(seizures)
        targets, groups = counted, [(span, [index]) for index, span in enumerate(detections)]
    else:
        counted = _szcore_events(seizures)
        targets = [Span(span.start_s - _SZCORE_BEFORE_S, span.end_s + _SZCORE_AFTER_S) for span in counted]
        groups = [(event, _members(event, detections)) for event in _szcore_events(detections)]
    return Matching(
        seizures=[
            (seizure, sorted({i for span, members in groups if span.overlaps(target) for i in members}))
            for seizure, target in zip(counted, targets, strict=True)
        ],
        unmatched=[members for span, members in groups if not any(map(span.overlaps, targets))],
    )


def _szcore_events(spans: Sequence[Span]) -> list[Span]:
    return [
        Span(start_s := span.start_s + piece * _SZCORE_LONGEST_S, min(start_s + _SZCORE_LONGEST_S, span.end_s))
        for span in merge(spans, within_s=_SZCORE_MERGE_S)
        for piece in range(max(1, math.ceil(span.duration_s / _SZCORE_LONGEST_S)))
    ]


def _members(event: Span, detections: Sequence[Span]) -> list[int]:
    return [index for index, span in enumerate(detections) if span.overlaps(event)]
