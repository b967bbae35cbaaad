"""Which seizures were found and which detections are false, under either set of rules."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ictalens.spans import Span, merge

Rules = Literal["overlap", "szcore"]

_SZCORE_MERGE_S = 90
_SZCORE_LONGEST_S = 300
_SZCORE_BEFORE_S = 30
_SZCORE_AFTER_S = 60
_SZCORE_RATE_HZ = 10


class Group(NamedTuple):
    """A seizure or a detection as the rules count it, with the indexes of some detections."""

    span: Span
    detections: list[int]


@dataclass(frozen=True)
class Matching:
    #: Each seizure, with the detections that found it.
    seizures: list[Group]
    #: Each detection that found no seizure, with those that make it up.
    unmatched: list[Group]


def match(seizures: Sequence[Span], detections: Sequence[Span], rules: Rules) -> Matching:
    """`overlap`: any overlap is a hit, and seizures that overlap are one.

    `szcore` (Dan et al. 2024): events under 90 s apart are joined, those over 300 s are split, and a hit
    may come 30 s before a seizure or 60 s after it. Overlap is judged to a tenth of a second.
    """
    if rules == "overlap":
        targets = counted = merge(seizures)
        groups = [Group(span, [index]) for index, span in enumerate(detections)]
    else:
        counted = _szcore_events(seizures)
        targets = [_ticks(Span(span.start_s - _SZCORE_BEFORE_S, span.end_s + _SZCORE_AFTER_S)) for span in counted]
        groups = _szcore_groups(detections)
    starts, ends = [each.start_s for each in targets], [each.end_s for each in targets]
    hits: list[set[int]] = [set() for _ in counted]
    unmatched = []
    for group in groups:
        span = group.span if rules == "overlap" else _ticks(group.span)
        is_hit = False
        for place in range(bisect_left(ends, span.start_s), bisect_right(starts, span.end_s)):
            if span.overlaps(targets[place]) and (rules == "overlap" or span.duration_s > 0):
                hits[place].update(group.detections)
                is_hit = True
        if not is_hit:
            unmatched.append(group)
    return Matching([Group(span, sorted(found)) for span, found in zip(counted, hits, strict=True)], unmatched)


def _ticks(span: Span) -> Span:
    return Span(round(span.start_s * _SZCORE_RATE_HZ), round(span.end_s * _SZCORE_RATE_HZ))


def _szcore_events(spans: Sequence[Span]) -> list[Span]:
    events = []
    for start_s, end_s in merge(spans, within_s=_SZCORE_MERGE_S):
        while end_s - start_s > _SZCORE_LONGEST_S:
            events.append(Span(start_s, start_s := start_s + _SZCORE_LONGEST_S))
        events.append(Span(start_s, end_s))
    return events


def _szcore_groups(detections: Sequence[Span]) -> list[Group]:
    groups = [Group(span, []) for span in _szcore_events(detections)]
    starts, ends = [each.span.start_s for each in groups], [each.span.end_s for each in groups]
    for index, span in enumerate(detections):
        for group in groups[bisect_left(ends, span.start_s) : bisect_right(starts, span.end_s)]:
            if span.overlaps(group.span):
                group.detections.append(index)
    return groups
