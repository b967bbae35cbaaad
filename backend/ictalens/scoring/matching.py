"""Matching detections with seizures by time, under the `overlap` rules or those of the SzCORE benchmark."""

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
    """A seizure or detection as the rules count it, after any joining or splitting, with its detections' indexes."""

    span: Span
    detections: list[int]


@dataclass(frozen=True)
class Matching:
    """The result of matching: which detections found each seizure, and which found none."""

    #: Each seizure, with the detections that found it.
    seizures: list[Group]
    #: Each detection that found no seizure, with those that make it up.
    unmatched: list[Group]


def match(seizures: Sequence[Span], detections: Sequence[Span], rules: Rules) -> Matching:
    """Match detections with seizures under the given rules.

    Under `overlap`, any overlap is a hit, and seizures that overlap each other count as one.

    `szcore` (Dan et al. 2024): events under 90 s apart are joined, those over 300 s are split, and a hit may come 30 s
    before a seizure or 60 s after it. Overlap is judged to a tenth of a second.
    """
    if rules == "overlap":
        targets = counted = merge(seizures)
        groups = [Group(span, [index]) for index, span in enumerate(detections)]
    else:
        counted = _szcore_events(seizures)
        targets = [_ticks(Span(span.start_s - _SZCORE_BEFORE_S, span.end_s + _SZCORE_AFTER_S)) for span in counted]
        groups = _szcore_groups(detections)
    starts, ends = [target.start_s for target in targets], [target.end_s for target in targets]
    hits: list[set[int]] = [set() for _ in counted]
    unmatched = []
    for group in groups:
        span = group.span if rules == "overlap" else _ticks(group.span)
        is_hit = False
        for position in range(bisect_left(ends, span.start_s), bisect_right(starts, span.end_s)):
            if span.overlaps(targets[position]) and (rules == "overlap" or span.duration_s > 0):
                hits[position].update(group.detections)
                is_hit = True
        if not is_hit:
            unmatched.append(group)
    return Matching([Group(span, sorted(indexes)) for span, indexes in zip(counted, hits, strict=True)], unmatched)


def _ticks(span: Span) -> Span:
    """Return the span in whole tenths of a second, the resolution at which SzCORE judges overlap."""
    return Span(round(span.start_s * _SZCORE_RATE_HZ), round(span.end_s * _SZCORE_RATE_HZ))


def _szcore_events(spans: Sequence[Span]) -> list[Span]:
    """Return the spans as SzCORE counts them: those close together joined, then long ones split."""
    events = []
    for start_s, end_s in merge(spans, within_s=_SZCORE_MERGE_S):
        while end_s - start_s > _SZCORE_LONGEST_S:
            events.append(Span(start_s, start_s + _SZCORE_LONGEST_S))
            start_s += _SZCORE_LONGEST_S
        events.append(Span(start_s, end_s))
    return events


def _szcore_groups(detections: Sequence[Span]) -> list[Group]:
    """Join and split detections by SzCORE's rules, noting which of the originals make up each resulting event."""
    groups = [Group(span, []) for span in _szcore_events(detections)]
    starts, ends = [group.span.start_s for group in groups], [group.span.end_s for group in groups]
    for index, span in enumerate(detections):
        for group in groups[bisect_left(ends, span.start_s) : bisect_right(starts, span.end_s)]:
            if span.overlaps(group.span):
                group.detections.append(index)
    return groups
