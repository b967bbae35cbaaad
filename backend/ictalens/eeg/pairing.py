"""Pairing the marks of seizures' starts with the marks of their ends."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import Literal, NamedTuple

Edge = Literal["start", "end"]

#: Formats give a mere moment a length of one sample, half a second or one second.
MOMENT_S = 1.0
#: An end that comes later than this after a start belongs to it only if both have the same number.
_LONGEST_PAIRED_S = 3600
#: The clinical and the electrographic start, or end, of one seizure lie no further apart than this.
_LONGEST_LAG_S = 120
_MOST_OPEN_STARTS = 512


class Evidence(IntEnum):
    """What a start or an end was seen in. Of several marks for one edge, the highest gives the time."""

    CLINICAL = 0
    UNSTATED = 1
    EEG = 2


class Claim(IntEnum):
    """How strongly a mark's words claim to begin a seizure. An end goes to the strongest claim before it."""

    PHASE = 0  # "clonic"
    MENTION = 1  # "sz button pressed"
    DOUBTFUL_START = 2  # "sz onset?"
    SEIZURE = 3  # "seizure"
    START = 4  # "sz onset"


class Mark(NamedTuple):
    """A timed mark that speaks of a seizure."""

    onset_s: float
    duration_s: float
    edge: Edge | None
    claim: Claim
    #: The seizure's number, as in "sz 2 end".
    number: str | None = None
    channels: tuple[str, ...] = ()
    evidence: Evidence = Evidence.UNSTATED


class Pairing(NamedTuple):
    """Which marks belong together. Each is given by its index."""

    #: The end of each start that has one.
    ends: dict[int, int]
    #: Ends that belong to a start, including those that only repeat another end.
    used_ends: set[int]
    #: Starts that compete for one end, or whose own length disagrees with it.
    disputed: set[int]
    #: Starts and ends that another mark gives by better evidence, as the EEG's onset does the clinical one.
    outranked: set[int]


def pair_marks(marks: Sequence[Mark | None]) -> Pairing:
    """Pair each end with the start before it. The marks may be in any order; None stands for any other event."""
    known = {index: mark for index, mark in enumerate(marks) if mark}
    # Of marks at one moment the ends come first, since one seizure may end just as the next begins.
    known = dict(sorted(known.items(), key=lambda item: (item[1].onset_s, item[1].edge != "end")))
    pairing, open_starts = Pairing({}, set(), set(), _outranked(known)), deque[int](maxlen=_MOST_OPEN_STARTS)
    last_end_s = None
    for index, end in known.items():
        if index in pairing.outranked:
            continue
        if end.edge != "end":
            open_starts.append(index)
            continue
        starts = [start for start in open_starts if _may_end_at(known[start], end)]
        starts = [start for start in starts if end.number and known[start].number == end.number] or starts
        starts = [start for start in starts if known[start].channels == end.channels] or starts
        if starts:
            _pair(starts, index, known, pairing)
            closed, last_end_s = set(starts), end.onset_s
            open_starts = deque((start for start in open_starts if start not in closed), _MOST_OPEN_STARTS)
        elif end.onset_s == last_end_s:
            pairing.used_ends.add(index)
    return pairing


def _outranked(marks: dict[int, Mark]) -> set[int]:
    """Return the starts and ends that a neighbour gives again by better evidence. The marks are in time order."""
    outranked, last_by_channels = set[int](), dict[tuple[str, ...], int]()
    for index, mark in marks.items():
        if not mark.edge:
            continue
        last, last_by_channels[mark.channels] = last_by_channels.get(mark.channels, index), index
        other = marks[last]
        if (
            other.edge == mark.edge
            and other.evidence != mark.evidence
            and len({other.number, mark.number} - {None}) <= 1
            and mark.onset_s - other.onset_s <= _LONGEST_LAG_S
            and max(other.duration_s, mark.duration_s) <= MOMENT_S
        ):
            worse, last_by_channels[mark.channels] = sorted((last, index), key=lambda index: marks[index].evidence)
            outranked.add(worse)
    return outranked


def _may_end_at(start: Mark, end: Mark) -> bool:
    """Return whether `end` can be the end of the seizure that `start` marks."""
    if start.number and end.number:
        return start.number == end.number
    has_own_end = start.edge != "start" and _disagree(start, end)
    return not has_own_end and end.onset_s - start.onset_s <= _LONGEST_PAIRED_S


def _disagree(start: Mark, end: Mark) -> bool:
    """Return whether a start has a length of its own that leads elsewhere than to the end."""
    return start.duration_s > MOMENT_S and abs(start.onset_s + start.duration_s - end.onset_s) > MOMENT_S


def _pair(starts: Sequence[int], end: int, marks: dict[int, Mark], pairing: Pairing) -> None:
    """Give an end to the last of the strongest starts on each set of channels, noting any dispute."""
    strongest = max(marks[start].claim for start in starts)
    rivals_by_channels: dict[tuple[str, ...], list[int]] = {}
    for start in starts:
        if marks[start].claim == strongest:
            rivals_by_channels.setdefault(marks[start].channels, []).append(start)
    for rivals in rivals_by_channels.values():
        chosen = rivals[0] if strongest == Claim.PHASE else rivals[-1]
        pairing.ends.update({start: end for start in rivals if marks[start] == marks[chosen]})
        if any(marks[start].onset_s != marks[chosen].onset_s for start in rivals) or _disagree(
            marks[chosen], marks[end]
        ):
            pairing.disputed.update(rivals)
    pairing.used_ends.add(end)
