"""What became of each seizure and each detection of one run. What nobody knows stays unknown."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ictalens.scoring.matching import Group, Rules, match
from ictalens.spans import Span

Verdict = Literal["seizure", "interesting", "uninteresting", "unsure"]
#: A detection's standing over all its readers: their common verdict, or `disputed`.
Consensus = Verdict | Literal["disputed"]
FALSE = ("interesting", "uninteresting")
UNRESOLVED: tuple[Consensus, ...] = ("unsure", "disputed")


class Seizure(NamedTuple):
    span: Span
    #: False if the onset was merely taken over from a detection; no delay is measured from it then.
    onset_is_known: bool = True

    @property
    def is_marked(self) -> bool:
        """Whether neither its onset nor its end was merely taken over from a detection."""
        return self.onset_is_known


class AutomaticEndSeizure(Seizure):
    """A seizure whose end was merely taken over from a detection. A subclass, so that a `Seizure` stays a pair."""

    @property
    def is_marked(self) -> bool:
        return False


class ReviewedDetection(NamedTuple):
    span: Span
    alarm_s: float | None
    standing: Consensus | None = None
    cause: str | None = None
    id: str | None = None


class SeizureOutcome(NamedTuple):
    """A seizure as the rules count it."""

    span: Span
    #: The detections that found it, earliest first.
    found_by: list[ReviewedDetection]
    #: From its marked onset to the alarm; negative if the alarm came first.
    delay_s: float | None


class UnmatchedDetection(NamedTuple):
    """A detection, as the rules count it, that found no seizure."""

    span: Span
    #: `unjudged` is false by a complete list alone. `undecided` is neither true nor false yet.
    kind: Literal["interesting", "uninteresting", "unjudged", "undecided"]
    #: The one that gave it its kind, since the rules may join several.
    detection: ReviewedDetection


class Outcomes(NamedTuple):
    seizures: list[SeizureOutcome]
    strays: list[UnmatchedDetection]


def find_outcomes(
    seizures: Sequence[Seizure], detections: Sequence[ReviewedDetection], *, complete: bool, rules: Rules
) -> Outcomes:
    """`complete` says that the recording has no other seizures."""
    spans = [seizure.span for seizure in seizures]
    matching = match(spans, [each.span for each in detections], rules)
    strays = []
    # What readers judged false is false, and finds no seizure, even where it happens to touch one.
    if refuted := {i for _, hits in matching.seizures for i in hits if detections[i].standing in FALSE}:
        false = [detections[index] for index in sorted(refuted)]
        apart = match([], [each.span for each in false], rules).unmatched
        strays = [_stray(group, false, set(), complete=complete) for group in apart]
        detections = [each for index, each in enumerate(detections) if index not in refuted]
        matching = match(spans, [each.span for each in detections], rules)
    true = {index for _, hits in matching.seizures for index in hits}
    strays += [_stray(group, detections, true, complete=complete) for group in matching.unmatched]
    return Outcomes([_fate(group, seizures, detections) for group in matching.seizures], strays)


def _fate(group: Group, seizures: Sequence[Seizure], detections: Sequence[ReviewedDetection]) -> SeizureOutcome:
    found_by = sorted((detections[index] for index in group.detections), key=lambda each: each.span)
    # The later pieces of a long seizure that the rules split have no onset of their own.
    openers = [each.span for each in seizures if each.span.start_s == group.span.start_s]
    onsets_s = [each.span.start_s for each in seizures if each.onset_is_known and any(map(each.span.overlaps, openers))]
    alarm_s = found_by[0].alarm_s if found_by else None
    return SeizureOutcome(group.span, found_by, alarm_s - min(onsets_s) if onsets_s and alarm_s is not None else None)


def _stray(
    group: Group, detections: Sequence[ReviewedDetection], true: set[int], *, complete: bool
) -> UnmatchedDetection:
    chosen = None
    for index in group.detections:
        each = detections[index]
        # A confirmed detection can have a piece to spare once the rules have split it. The list decides on that.
        is_unjudged = each.standing is None or (each.standing == "seizure" and index in true)
        if each.standing not in FALSE and not (is_unjudged and complete):
            return UnmatchedDetection(group.span, "undecided", each)
        if chosen is None or _weight(each) > _weight(chosen):
            chosen = each
    assert chosen is not None
    if chosen.standing == "interesting" or chosen.standing == "uninteresting":
        return UnmatchedDetection(group.span, chosen.standing, chosen)
    return UnmatchedDetection(group.span, "unjudged", chosen)


def _weight(detection: ReviewedDetection) -> tuple[bool, bool, bool]:
    return detection.standing == "interesting", detection.standing == "uninteresting", detection.cause is not None
