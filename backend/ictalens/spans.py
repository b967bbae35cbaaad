"""Spans of time in seconds, with union and difference."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: A gap or a remainder shorter than this is only floating-point error.
_TOUCHING_S = 1e-6


class Span(NamedTuple):
    """The time from `start_s` up to, and not including, `end_s`."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def overlaps(self, other: "Span") -> bool:
        """Return whether the two spans share any time.

        A span of zero length overlaps any span that contains it, that span's ends included.
        """
        if self.duration_s == 0 or other.duration_s == 0:
            return self.start_s <= other.end_s and other.start_s <= self.end_s
        return self.start_s < other.end_s and other.start_s < self.end_s


def merge(spans: Iterable[Span], *, within_s: float = _TOUCHING_S) -> list[Span]:
    """Return the spans in time order, joining those that overlap or are less than `within_s` apart."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start_s - merged[-1].end_s < within_s:
            merged[-1] = Span(merged[-1].start_s, max(merged[-1].end_s, span.end_s))
        else:
            merged.append(span)
    return merged


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Return the parts of `spans` that lie outside all `holes`, merged and in time order."""
    holes_ahead = merge(holes)[::-1]
    remaining = []
    for start_s, end_s in merge(spans):
        while holes_ahead and holes_ahead[-1].start_s < end_s:
            hole = holes_ahead[-1]
            remaining.append(Span(start_s, hole.start_s))
            start_s = max(start_s, hole.end_s)
            if hole.end_s > end_s:
                break
            holes_ahead.pop()
        remaining.append(Span(start_s, end_s))
    return [span for span in remaining if span.duration_s > _TOUCHING_S]


def total_s(spans: Iterable[Span]) -> float:
    """Return the sum of the spans' durations. Time that two spans share counts twice."""
    return sum(span.duration_s for span in spans)


def runs_of(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the first index and the exclusive stop index of each run of true values, shape (runs, 2)."""
    padded = np.pad(flags, 1)
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
