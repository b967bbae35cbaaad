"""Counting seizures and false detections so that what nobody knows stays unknown."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple

from ictalens.scoring.matching import Rules, match
from ictalens.spans import Span

Verdict = Literal["seizure", "interesting", "uninteresting", "unsure"]
#: A detection's standing over all its readers: their common verdict, or `disputed`.
Standing = Verdict | Literal["disputed"]
_FALSE = ("interesting", "uninteresting")


class Seizure(NamedTuple):
    span: Span
    #: False if the onset was merely taken over from a detection; no delay is measured from it then.
    onset_is_known: bool = True


class Judged(NamedTuple):
    span: Span
    alarm_s: float | None
    standing: Standing | None = None
    cause: str | None = None


@dataclass
class Tally:
    """Counts that add up over recordings."""

    recordings: int = 0
    not_analysed: int = 0
    analysed_s: float = 0.0
    seizures: int = 0
    detected: int = 0
    #: The same three, over only the recordings whose every seizure is listed.
    complete_recordings: int = 0
    complete_seizures: int = 0
    complete_detected: int = 0
    false_detections: int = 0
    interesting: int = 0
    uninteresting: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    #: Detections with no verdict; and those that are disputed or that a reader was unsure of.
    unreviewed: int = 0
    unresolved: int = 0
    #: Detections that are neither true nor false yet.
    undecided: int = 0
    delays_s: list[float] = field(default_factory=list)


def add_up(tallies: Iterable[Tally]) -> Tally:
    total = Tally()
    for tally in tallies:
        for name in (each.name for each in fields(Tally)):
            setattr(total, name, getattr(total, name) + getattr(tally, name))
    return total


def tally_recording(
    seizures: Sequence[Seizure], detections: Sequence[Judged], *, analysed_s: float, complete: bool, rules: Rules
) -> Tally:
    """One run against its recording's seizures. `complete` says that there are no others."""
    tally = Tally(recordings=1, not_analysed=int(not analysed_s), analysed_s=analysed_s)
    tally.unreviewed = sum(each.standing is None for each in detections)
    tally.unresolved = sum(each.standing in ("unsure", "disputed") for each in detections)
    matching = match([seizure.span for seizure in seizures], [each.span for each in detections], rules)
    # What readers judged false is false, and finds no seizure, even where it happens to touch one.
    if refuted := {i for _, hits in matching.seizures for i in hits if detections[i].standing in _FALSE}:
        for index in refuted:
            _count_unmatched(tally, [detections[index]], complete=complete)
        detections = [each for index, each in enumerate(detections) if index not in refuted]
        matching = match([seizure.span for seizure in seizures], [each.span for each in detections], rules)
    tally.seizures = len(matching.seizures)
    timed: set[Seizure] = set()
    for span, hits in matching.seizures:
        tally.detected += bool(hits)
        marked = [seizure for seizure in seizures if seizure.onset_is_known and seizure.span.overlaps(span)]
        first = min((detections[index] for index in hits), key=lambda each: each.span, default=None)
        # The later pieces of a long seizure that the rules split have no onset of their own.
        if marked and min(marked) not in timed and first and first.alarm_s is not None:
            tally.delays_s.append(first.alarm_s - min(marked).span.start_s)
        timed.update(marked)
    for members in matching.unmatched:
        _count_unmatched(tally, [detections[index] for index in members], complete=complete)
    if complete:
        tally.complete_recordings, tally.complete_seizures = 1, tally.seizures
        tally.complete_detected = tally.detected
    return tally


def _count_unmatched(tally: Tally, members: Sequence[Judged], *, complete: bool) -> None:
    standings = {member.standing for member in members}
    if standings & {"seizure", "unsure", "disputed"} or (None in standings and not complete):
        tally.undecided += 1
        return
    tally.false_detections += 1
    kind = "interesting" if "interesting" in standings else "uninteresting" if standings != {None} else None
    tally.interesting += kind == "interesting"
    tally.uninteresting += kind == "uninteresting"
    if cause := next((each.cause for each in members if each.standing == kind and each.cause), None):
        tally.causes[cause] += 1
