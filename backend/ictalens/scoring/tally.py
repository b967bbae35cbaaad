"""Scoring one recording into a tally: counts of seizures, detections and time that add up over recordings.

A run is one detector's pass over one recording. "The rules" say how its detections are matched with seizures: by plain
overlap, or as SzCORE does.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

from ictalens.scoring.matching import Rules
from ictalens.scoring.outcomes import (
    UNRESOLVED,
    Consensus,
    Outcomes,
    ReviewedDetection,
    Seizure,
    SeizureOutcome,
    Verdict,
    find_outcomes,
)
from ictalens.scoring.seconds import Seconds, count_seconds
from ictalens.spans import Span, subtract, total_s

__all__ = [
    "Case",
    "Consensus",
    "ReviewedDetection",
    "Scored",
    "Seizure",
    "Source",
    "Tally",
    "Verdict",
    "add_up",
    "declared_background",
    "score_case",
    "tally_recording",
]


class Source(NamedTuple):
    """Which patient, recording and run a result comes from."""

    patient: str
    recording: str
    #: The day on which the recording began, by its own clock.
    day: date | None = None
    run: str | None = None


@dataclass(frozen=True)
class Case:
    """The input for scoring one recording: one run's detections, the true seizures and the time analysed."""

    source: Source
    seizures: Sequence[Seizure]
    detections: Sequence[ReviewedDetection]
    #: The time that the detector analysed. Empty if it failed.
    analysed: Sequence[Span]
    #: The recording has no other seizures.
    complete: bool
    #: A span that a person declared seizure-free, for the detector to calibrate on.
    declared: Span | None = None
    #: Seizures that one reader confirmed and another denies. They are not among `seizures`.
    disputed_seizures: int = 0

    def outcomes(self, rules: Rules) -> Outcomes:
        """Match the case's detections with its seizures under the given rules."""
        return find_outcomes(self.seizures, self.detections, complete=self.complete, rules=rules)


def declared_background(params: Mapping[str, Any]) -> Span | None:
    """Return the span that a run's `background` parameter declares seizure-free, or None if it gives no span."""
    match params.get("background"):
        case [int() | float() as start_s, int() | float() as end_s]:
            return Span(start_s, end_s)
    return None


@dataclass(slots=True)
class Tally:
    """The counts from which all figures are computed, for one recording or summed over many."""

    recordings: int = 0
    #: Recordings on which the detector failed.
    not_analysed: int = 0
    analysed_s: float = 0.0
    #: Analysed, and not part of `analysed_s`: the detector was told that there was no seizure in it.
    declared_s: float = 0.0
    #: The total length of the detections.
    flagged_s: float = 0.0
    seizures: int = 0
    seizure_s: float = 0.0
    detected: int = 0
    #: Found only by detections that are disputed or that a reader was unsure of.
    detected_in_doubt: int = 0
    disputed_seizures: int = 0
    false_detections: int = 0
    #: The false detections that readers judged epileptiform; and those that they judged artifact or normal.
    interesting: int = 0
    uninteresting: int = 0
    #: How many unmatched detections readers blamed on each cause, such as chewing.
    causes: Counter[str] = field(default_factory=Counter)
    #: Detections with no verdict; and those that are disputed or that a reader was unsure of.
    unreviewed: int = 0
    unresolved: int = 0
    #: Detections that are neither true nor false yet.
    undecided: int = 0
    #: The detection latency of each found seizure that has one.
    delays_s: list[float] = field(default_factory=list)
    #: Over only the recordings whose every seizure is listed.
    complete_recordings: int = 0
    complete_seizures: int = 0
    complete_detected: int = 0
    complete_false: int = 0
    complete_undecided: int = 0
    seconds: Seconds = field(default_factory=Seconds)


class Scored(NamedTuple):
    """The result of scoring one recording: its tally and the outcome of each seizure."""

    source: Source
    tally: Tally
    seizures: Sequence[SeizureOutcome] = ()


_SUMMED_FIELDS = [column.name for column in fields(Tally) if column.type in (int, float)]


def add_up(tallies: Iterable[Tally]) -> Tally:
    """Return the sum of the tallies, with their lists of latencies joined."""
    parts = list(tallies)
    sums: dict[str, Any] = {name: sum(map(attrgetter(name), parts)) for name in _SUMMED_FIELDS}
    total = Tally(**sums)
    total.seconds = Seconds(*map(sum, zip(*(part.seconds for part in parts), strict=True)))
    for part in parts:
        for cause, count in part.causes.items():
            total.causes[cause] += count
        total.delays_s += part.delays_s
    return total


def tally_recording(
    seizures: Sequence[Seizure],
    detections: Sequence[ReviewedDetection],
    *,
    analysed_s: float,
    complete: bool,
    rules: Rules,
) -> Tally:
    """Score one run against its recording's seizures event by event, leaving the second-by-second counts at zero.

    `complete` says that the recording has no other seizures.
    """
    outcomes = find_outcomes(seizures, detections, complete=complete, rules=rules)
    return _tally(outcomes, detections, analysed_s=analysed_s, complete=complete)


def _tally(outcomes: Outcomes, detections: Sequence[ReviewedDetection], *, analysed_s: float, complete: bool) -> Tally:
    """Count one recording's seizure outcomes and detections into a tally."""
    seizures, unmatched = outcomes
    consensus_counts = Counter([detection.standing for detection in detections])
    kinds = Counter([detection.kind for detection in unmatched])
    detected = [outcome for outcome in seizures if outcome.found_by]
    tally = Tally(
        recordings=1,
        not_analysed=int(not analysed_s),
        analysed_s=analysed_s,
        flagged_s=total_s(detection.span for detection in detections),
        seizures=len(seizures),
        seizure_s=total_s(outcome.span for outcome in seizures),
        detected=len(detected),
        detected_in_doubt=sum(
            all(detection.standing in UNRESOLVED for detection in outcome.found_by) for outcome in detected
        ),
        false_detections=len(unmatched) - kinds["undecided"],
        interesting=kinds["interesting"],
        uninteresting=kinds["uninteresting"],
        causes=Counter(detection.cause for _, _, detection in unmatched if detection.cause),
        unreviewed=consensus_counts[None],
        unresolved=consensus_counts["unsure"] + consensus_counts["disputed"],
        undecided=kinds["undecided"],
        delays_s=[outcome.delay_s for outcome in detected if outcome.delay_s is not None],
    )
    if complete:
        tally.complete_recordings, tally.complete_seizures, tally.complete_detected = 1, tally.seizures, tally.detected
        tally.complete_false, tally.complete_undecided = tally.false_detections, tally.undecided
    return tally


def score_case(case: Case, rules: Rules) -> Scored:
    """Score one recording, event by event and, if its list of seizures is complete, second by second.

    A declared background does not count as hours analysed, since the detector was fitted to stay quiet there. What it
    finds or misses there still counts.
    """
    outcomes = case.outcomes(rules)
    tally = _tally(outcomes, case.detections, analysed_s=total_s(case.analysed), complete=case.complete)
    scored = case.analysed
    if case.declared:
        scored = subtract(case.analysed, [case.declared])
        tally.analysed_s, tally.declared_s = total_s(scored), tally.analysed_s - total_s(scored)
    tally.disputed_seizures = case.disputed_seizures
    if case.complete:
        tally.seconds = count_seconds(case.seizures, case.detections, scored)
    return Scored(case.source, tally, outcomes.seizures)
