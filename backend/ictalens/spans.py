"""Stretches of time, and set arithmetic on them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_TOUCHING_S = 1e-6


class Span(NamedTuple):
    """From `start_s` up to, and not including, `end_s`."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def overlaps(self, other: "Span") -> bool:
        """Whether the two share time. An instant overlaps a span that holds it, its ends included."""
        if self.duration_s == 0 or other.duration_s == 0:
            return self.start_s <= other.end_s and other.start_s <= self.end_s
        return self.start_s < other.end_s and other.start_s < self.end_s


def merge(spans: Iterable[Span], *, within_s: float = _TOUCHING_S) -> list[Span]:
    """The spans in order, with those less than `within_s` apart joined."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start_s - merged[-1].end_s < within_s:
            merged[-1] = Span(merged[-1].start_s, max(merged[-1].end_s, span.end_s))
        else:
            merged.append(span)
    return merged


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """What is left of `spans` outside `holes`."""
    pending = merge(holes)[::-1]
    left = []
    for start_s, end_s in merge(spans):
        while pending and pending[-1].start_s < end_s:
            hole = pending[-1]
            left.append(Span(start_s, hole.start_s))
            start_s = max(start_s, hole.end_s)
            if hole.end_s > end_s:
                break
            pending.pop()
        left.append(Span(start_s, end_s))
    return [span for span in left if span.duration_s > _TOUCHING_S]


def total_s(spans: Iterable[Span]) -> float:
    return sum(span.duration_s for span in spans)


def runs_of(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """First and stop index of each run of true values, shape (runs, 2)."""
    padded = np.pad(flags, 1)
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
