"""Deciding the outcome of each seizure (found or missed) and each unmatched detection (false or undecided).

"The rules" are those of `matching`: plain overlap, or SzCORE's, which also join close events and split long ones. A
list of seizures is complete if the recording is known to have no others. A run is one detector's pass over one
recording.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ictalens.scoring.matching import Group, Rules, match
from ictalens.spans import Span

Verdict = Literal["seizure", "interesting", "uninteresting", "unsure"]
#: The verdict that all of a detection's readers share, or `disputed`.
Consensus = Verdict | Literal["disputed"]
#: The verdicts that make a detection false. Interesting is epileptiform; uninteresting is artifact or normal.
FALSE_VERDICTS = ("interesting", "uninteresting")
UNRESOLVED: tuple[Consensus, ...] = ("unsure", "disputed")


class Seizure(NamedTuple):
    """A ground-truth seizure."""

    span: Span
    #: False if the onset was copied from a detection; no latency is measured from it then.
    onset_is_known: bool = True

    @property
    def is_marked(self) -> bool:
        """Return whether both its onset and its end were set independently, not copied from a detection.

        A plain `Seizure` always has its own end. One that does not is an `AutomaticEndSeizure`.
        """
        return self.onset_is_known


class AutomaticEndSeizure(Seizure):
    """A seizure whose end was copied from a detection. Callers unpack a `Seizure` as a pair, so this is no field."""

    @property
    def is_marked(self) -> bool:
        """Return False, because its end was not set independently."""
        return False


class ReviewedDetection(NamedTuple):
    """A detection, with the readers' consensus on it if there is one."""

    span: Span
    #: When the detector raised its alarm. None if it relied on later signal, and so could not have raised one live.
    alarm_s: float | None
    #: The readers' consensus. None if nobody has reviewed it.
    standing: Consensus | None = None
    #: What a reader blamed a false detection on, such as chewing.
    cause: str | None = None
    id: str | None = None


class SeizureOutcome(NamedTuple):
    """A seizure as the rules count it, with the detections that found it. It was missed if there are none."""

    span: Span
    #: The detections that found it, earliest first.
    found_by: list[ReviewedDetection]
    #: The detection latency, from the marked onset to the alarm; negative if the alarm came first.
    delay_s: float | None


class UnmatchedDetection(NamedTuple):
    """A detection that found no seizure, or several that the rules count as one."""

    span: Span
    #: `unjudged` is false only because a complete list has no seizure there. `undecided` is neither true nor false yet.
    kind: Literal["interesting", "uninteresting", "unjudged", "undecided"]
    #: The one that gave it its kind, since the rules may join several.
    detection: ReviewedDetection


class Outcomes(NamedTuple):
    """The outcome of every seizure in one recording, and the detections that found no seizure."""

    seizures: list[SeizureOutcome]
    #: The unmatched detections.
    strays: list[UnmatchedDetection]


def find_outcomes(
    seizures: Sequence[Seizure], detections: Sequence[ReviewedDetection], *, complete: bool, rules: Rules
) -> Outcomes:
    """Match one run's detections with its recording's seizures, taking the readers' verdicts into account.

    `complete` says that the recording has no other seizures, so that an unreviewed detection that matches none is false
    rather than undecided. A detection that readers judged false finds no seizure, even if it overlaps one.
    """
    spans = [seizure.span for seizure in seizures]
    matching = match(spans, [detection.span for detection in detections], rules)
    unmatched = []
    # What readers judged false is false, and finds no seizure, even where it happens to touch one.
    if refuted := {i for _, hits in matching.seizures for i in hits if detections[i].standing in FALSE_VERDICTS}:
        judged_false = [detections[index] for index in sorted(refuted)]
        false_groups = match([], [detection.span for detection in judged_false], rules).unmatched
        unmatched = [_classify_unmatched(group, judged_false, set(), complete=complete) for group in false_groups]
        detections = [detection for index, detection in enumerate(detections) if index not in refuted]
        matching = match(spans, [detection.span for detection in detections], rules)
    matched = {index for _, hits in matching.seizures for index in hits}
    unmatched += [_classify_unmatched(group, detections, matched, complete=complete) for group in matching.unmatched]
    return Outcomes([_seizure_outcome(group, seizures, detections) for group in matching.seizures], unmatched)


def _seizure_outcome(
    group: Group, seizures: Sequence[Seizure], detections: Sequence[ReviewedDetection]
) -> SeizureOutcome:
    """Return a seizure's outcome, with the latency to its first detection's alarm.

    Where seizures overlap, the latency counts from the earliest known onset among them.
    """
    found_by = sorted((detections[index] for index in group.detections), key=lambda detection: detection.span)
    # The later pieces of a long seizure that the rules split have no onset of their own.
    starting_here = [seizure.span for seizure in seizures if seizure.span.start_s == group.span.start_s]
    onsets_s = [
        seizure.span.start_s
        for seizure in seizures
        if seizure.onset_is_known and any(map(seizure.span.overlaps, starting_here))
    ]
    alarm_s = found_by[0].alarm_s if found_by else None
    return SeizureOutcome(group.span, found_by, alarm_s - min(onsets_s) if onsets_s and alarm_s is not None else None)


def _classify_unmatched(
    group: Group, detections: Sequence[ReviewedDetection], matched: set[int], *, complete: bool
) -> UnmatchedDetection:
    """Classify a group of detections that found no seizure.

    It is undecided if any member is not known to be false. Otherwise the most informative member gives it its kind.
    `complete` says that every seizure is listed. `matched` holds the indexes of the detections that found a seizure;
    one of them can be in this group too, if the rules split it and this piece found none.
    """
    chosen = None
    for index in group.detections:
        detection = detections[index]
        # When the rules split a confirmed detection, a piece may match no seizure. It is treated as unreviewed.
        is_unjudged = detection.standing is None or (detection.standing == "seizure" and index in matched)
        if detection.standing not in FALSE_VERDICTS and not (is_unjudged and complete):
            return UnmatchedDetection(group.span, "undecided", detection)
        if chosen is None or _informativeness(detection) > _informativeness(chosen):
            chosen = detection
    assert chosen is not None
    if chosen.standing == "interesting" or chosen.standing == "uninteresting":
        return UnmatchedDetection(group.span, chosen.standing, chosen)
    return UnmatchedDetection(group.span, "unjudged", chosen)


def _informativeness(detection: ReviewedDetection) -> tuple[bool, bool, bool]:
    """Return a sort key that ranks interesting over uninteresting over no verdict, then a cause over none."""
    return detection.standing == "interesting", detection.standing == "uninteresting", detection.cause is not None
