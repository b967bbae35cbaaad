"""The rules that decide a recording's seizures, given its marks and its confirmed detections.

A mark is a seizure event, a list is an imported file of events, and an edge is an onset or an end.

These are the rules of docs/record.md alone, with no database. Nothing here depends on the order in which things were
marked or run. `find_seizures` is the place to start.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeVar, get_args

from ictalens.spans import Span

#: Who placed a seizure's onset, end or channels, in order of precedence. What a detector placed is called automatic.
Source = Literal["reviewer", "list", "technologist", "detector"]
_PRECEDENCE: tuple[Source, ...] = get_args(Source)
#: These may shorten what was confirmed. A technologist can only extend it.
AUTHORITATIVE: tuple[Source, ...] = ("reviewer", "list")

#: Times this close are the same moment. Exports and FHIR ids give milliseconds.
TOUCHING_S = 1e-3
#: Confirmed detections this close are pieces of one seizure.
SAME_SEIZURE_S = 10
#: A mark with no length sets the onset of a seizure that starts this close to it.
ONSET_REACH_S = 30


class Timed(Protocol):
    """Anything that has a span."""

    @property
    def span(self) -> Span: ...


Item = TypeVar("Item", bound=Timed)


class Edge(NamedTuple):
    """An onset or an end, and who placed it."""

    time_s: float
    source: Source


class Mark(NamedTuple):
    """A seizure event: marked by a person, imported from a list, or made by a verdict and perhaps edited since."""

    id: str
    span: Span
    onset_source: Source
    end_source: Source
    channels: Sequence[str] = ()
    channels_source: Source = "detector"
    text: str = ""

    @property
    def onset(self) -> Edge:
        return Edge(self.span.start_s, self.onset_source)

    @property
    def end(self) -> Edge:
        return Edge(self.span.end_s, self.end_source)

    @property
    def lacks_authority(self) -> bool:
        """Return whether no reviewer or list placed its onset or its end."""
        return self.onset_source not in AUTHORITATIVE and self.end_source not in AUTHORITATIVE

    @property
    def is_automatic(self) -> bool:
        """Return whether it only mirrors confirmed detections, and so says nothing of its own about time."""
        return self.onset_source == self.end_source == "detector"

    @property
    def is_half_automatic(self) -> bool:
        """Return whether exactly one of its onset and its end comes from a detector."""
        return (self.onset_source == "detector") != (self.end_source == "detector")

    @property
    def is_authoritative(self) -> bool:
        """Return whether it has a length, and reviewers or lists placed both its onset and its end."""
        return self.span.duration_s > 0 and self.onset_source in AUTHORITATIVE and self.end_source in AUTHORITATIVE


class ConfirmedDetection(NamedTuple):
    """A detection that a reader has called a seizure."""

    span: Span
    channels: Sequence[str]
    id: str


class Chain(NamedTuple):
    """Confirmed detections that follow each other closely enough to be one seizure."""

    span: Span
    detections: list[ConfirmedDetection]


@dataclass
class Seizure:
    """One seizure of the record, with the marks and confirmed detections that stand for it."""

    onset: Edge
    #: None if all that stands for it is marks with no length.
    end: Edge | None
    marks: list[Mark]
    #: The detections that its automatic onset, end and channels come from. Empty if they span other seizures too.
    detections: list[ConfirmedDetection] = field(default_factory=list)
    #: Whether it would be several seizures without a technologist's marks.
    is_joined_by_technologist: bool = False
    #: Where it would begin without a technologist's marks. Infinite unless such marks have extended it.
    established_onset_s: float = math.inf

    @property
    def span(self) -> Span:
        """Return its span, which has no length if it has no end."""
        return Span(self.onset.time_s, (self.end or self.onset).time_s)

    @property
    def text(self) -> str:
        """Return the distinct texts of its marks, joined in time order."""
        return "; ".join(dict.fromkeys(mark.text for mark in sorted(self.marks, key=_time_order) if mark.text))

    @cached_property
    def placed_channels(self) -> tuple[list[str], Source | None]:
        """Return its channels and their source, which is the best source that names any.

        If no person or list names any, they are the detections' channels; except that a reviewer's or a list's mark
        that has a length and names none leaves them unstated.
        """
        marks = sorted(self.marks, key=_time_order)
        for source in _PRECEDENCE[:-1]:
            if named := channels_of(mark for mark in marks if mark.channels_source == source):
                return named, source
        if any(mark.span.duration_s and mark.channels_source in AUTHORITATIVE for mark in marks):
            return [], None
        automatic = channels_of(self.detections) or channels_of(marks)
        return automatic, "detector" if automatic else None

    @cached_property
    def main_mark(self) -> Mark | None:
        """Return the mark that represents it: the closest in onset and end, then the one with the better source."""

        def distance(mark: Mark) -> tuple[float, int, str]:
            apart_s = abs(mark.span.start_s - self.span.start_s) + abs(mark.span.end_s - self.span.end_s)
            return round(apart_s, 3), _PRECEDENCE.index(mark.onset_source), mark.id

        return min(self.marks, key=distance, default=None)


def touches(one: Span, other: Span) -> bool:
    """Return whether two spans overlap or meet."""
    return one.start_s <= other.end_s + TOUCHING_S and other.start_s <= one.end_s + TOUCHING_S


def touching(items: Sequence[Item], span: Span) -> Sequence[Item]:
    """Return the items that touch a span. They must be in time order, and not overlap each other."""
    first = bisect_left(items, span.start_s - TOUCHING_S, key=lambda item: item.span.end_s)
    return items[first : bisect_right(items, span.end_s + TOUCHING_S, first, key=lambda item: item.span.start_s)]


def extent(items: Iterable[Timed]) -> Span:
    """Return the span from the earliest start to the latest end."""
    starts_s, ends_s = zip(*(item.span for item in items), strict=True)
    return Span(min(starts_s), max(ends_s))


def clusters(items: Iterable[Item], within_s: float = 0) -> list[list[Item]]:
    """Group, in time order, the items that touch or lie within so many seconds, directly or by way of others."""
    groups: list[list[Item]] = []
    reached_s = float("-inf")
    for item in sorted(items, key=lambda item: item.span):
        if item.span.start_s > reached_s + within_s + TOUCHING_S:
            groups.append([])
        groups[-1].append(item)
        reached_s = max(reached_s, item.span.end_s)
    return groups


def chains_of(detections: Iterable[ConfirmedDetection]) -> list[Chain]:
    """Group confirmed detections, in time order, into chains with gaps of at most `SAME_SEIZURE_S`."""
    in_order = sorted(detections, key=lambda detection: (detection.span, list(detection.channels)))
    return [Chain(extent(group), group) for group in clusters(in_order, SAME_SEIZURE_S)]


def channels_of(items: Iterable[Mark | ConfirmedDetection]) -> list[str]:
    """Return the channels of all the items, each once."""
    return list(dict.fromkeys(channel for item in items for channel in item.channels))


def find_seizures(marks: Sequence[Mark], chains: Sequence[Chain]) -> list[Seizure]:
    """Return the seizures in time order. No two of them touch.

    Confirmed detections and the marks of reviewers and lists establish the seizures, and technologists' marks then
    add others or extend them, though not past an edge that a reviewer or list placed. A mark with no length (an
    instant) joins a seizure that it lies in or just before, or else is a seizure with no end. A wholly automatic mark
    sets no times, and is only attached to the seizure that it touches.
    """
    placed = [mark for mark in marks if not mark.is_automatic]
    with_length = [mark for mark in placed if mark.span.duration_s]
    established: list[Mark | Chain] = [*chains, *(mark for mark in with_length if not mark.lacks_authority)]
    seizures = [seizure for group in clusters(established) for seizure in _seizures_in(group)]
    instants = _attach_instants(seizures, [mark for mark in placed if not mark.span.duration_s])
    # A technologist's marks come last, so that they cannot take anything away from what the others established.
    extended: list[Mark | Seizure] = [*seizures, *(mark for mark in with_length if mark.lacks_authority)]
    seizures = [_extended_seizure(group) for group in clusters(extended)]
    seizures += [_seizure_from(group) for group in clusters(_attach_instants(seizures, instants))]
    seizures.sort(key=lambda seizure: seizure.span)
    for mark in marks:
        if mark.is_automatic and (touched := touching(seizures, mark.span)):
            touched[0].marks.append(mark)
    return seizures


def _time_order(mark: Mark) -> tuple[Span, str]:
    return mark.span, mark.id


def _seizures_in(connected: Sequence[Mark | Chain]) -> list[Seizure]:
    """Return the seizures in one unbroken stretch of marks and chains of confirmed detections.

    A detection does not join two marked seizures: if the marks make several, the detections are left out.
    """
    marks = [item for item in connected if isinstance(item, Mark)]
    if len(groups := _group_marks(marks)) > 1:
        # Groups whose seizures still touch once their edges are chosen are one seizure after all.
        joined = clusters(_seizure_from(group) for group in groups)
        return [_seizure_from([mark for seizure in group for mark in seizure.marks]) for group in joined]
    detections = [detection for item in connected if isinstance(item, Chain) for detection in item.detections]
    return [_seizure_from(marks, detections)]


def _group_marks(marks: Sequence[Mark]) -> list[list[Mark]]:
    """Group the marks that touch, one group a seizure.

    A half-automatic mark joins the groups that it touches. But its automatic edge is only a detection's, so of the
    groups with an authoritative mark it joins just the one nearest to the edge that a person placed.
    """
    groups = clusters(mark for mark in marks if not mark.is_half_automatic)
    for half in sorted((mark for mark in marks if mark.is_half_automatic), key=_time_order):
        touched = sorted(
            (group for group in groups if any(touches(mark.span, half.span) for mark in group)), key=extent
        )
        authoritative = [group for group in touched if any(mark.is_authoritative for mark in group)]
        apart = authoritative[1:] if half.end_source == "detector" else authoritative[:-1]
        joined = [group for group in touched if group not in apart]
        groups = [group for group in groups if group not in joined]
        groups.append([half, *(mark for group in joined for mark in group)])
    return groups


def _seizure_from(marks: list[Mark], detections: Sequence[ConfirmedDetection] = ()) -> Seizure:
    """Return the one seizure that these marks and detections make, with its onset and end chosen by precedence."""
    onsets, ends = [mark.onset for mark in marks], [mark.end for mark in marks]
    if detections:
        whole = extent(detections)
        onsets = [*_without_automatic(onsets), Edge(whole.start_s, "detector")]
        ends = [*_without_automatic(ends), Edge(whole.end_s, "detector")]
    onset = _prevailing_edge(onsets, min)
    ends = [edge for edge in ends if edge.time_s > onset.time_s]
    return Seizure(onset, _prevailing_edge(ends, max) if ends else None, marks, list(detections))


def _extended_seizure(connected: Sequence[Mark | Seizure]) -> Seizure:
    """Return one seizure from a technologist's marks and the seizures that they touch. It never shortens those."""
    marks = [item for item in connected if isinstance(item, Mark)]
    seizures = [item for item in connected if isinstance(item, Seizure)]
    if not seizures:
        return _seizure_from(marks)
    if not marks:
        return seizures[0]
    first, last = seizures[0], seizures[-1]
    return Seizure(
        onset=_prevailing_edge([first.onset, *_without_automatic(mark.onset for mark in marks)], min),
        end=_prevailing_edge([last.end or last.onset, *_without_automatic(mark.end for mark in marks)], max),
        marks=[*(mark for seizure in seizures for mark in seizure.marks), *marks],
        detections=[detection for seizure in seizures for detection in seizure.detections],
        is_joined_by_technologist=len(seizures) > 1,
        established_onset_s=first.onset.time_s,
    )


def _without_automatic(edges: Iterable[Edge]) -> list[Edge]:
    """Return the edges that a person or a list placed. A mark's automatic edges only mirror detections."""
    return [edge for edge in edges if edge.source != "detector"]


def _prevailing_edge(edges: Sequence[Edge], outermost: Callable[[Iterable[float]], float]) -> Edge:
    """Return the edge that counts. `outermost` is `min` for onsets and `max` for ends.

    If a reviewer or a list placed any, it is the outermost of the better of those two sources. Otherwise it is the
    outermost of all, so a technologist's edge can extend a detector's and never shorten it.
    """
    ranked = sorted(edges, key=lambda edge: _PRECEDENCE.index(edge.source))
    if ranked[0].source in AUTHORITATIVE:
        ranked = [edge for edge in ranked if edge.source == ranked[0].source]
    time_s = outermost(edge.time_s for edge in ranked)
    return next(edge for edge in ranked if edge.time_s == time_s)


def _attach_instants(seizures: Sequence[Seizure], instants: Sequence[Mark]) -> list[Mark]:
    """Add to each seizure the marks with no length that lie in it or just before it, and return the rest.

    This can move a seizure's onset: such a mark competes for the onset, by precedence, if it is within `ONSET_REACH_S`
    of the seizure's start, before its end, and no later than its `established_onset_s`.
    """
    remaining = list(instants)
    for seizure in seizures:
        start_s, end_s = seizure.span
        # An onset that one such mark has set does not reach out for the next.
        onset_is_instant = any(mark.span == Span(start_s, start_s) for mark in seizure.marks)
        reach = Span(start_s if onset_is_instant else start_s - ONSET_REACH_S, end_s)
        attached = [mark for mark in remaining if touches(mark.span, reach)]
        remaining = [mark for mark in remaining if mark not in attached]
        latest_s = min(start_s + ONSET_REACH_S, end_s - TOUCHING_S, seizure.established_onset_s)
        candidate_onsets = [mark.onset for mark in attached if mark.onset.time_s <= latest_s]
        seizure.onset = _prevailing_edge([seizure.onset, *candidate_onsets], min)
        seizure.marks += attached
    return remaining
