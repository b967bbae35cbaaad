"""Listing the individual seizures or detections that make up a count in the statistics.

A case is one recording's seizures and detections. The basis gives the detector's name, the rules for matching
detections with seizures, and whether the data are real or simulated.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from ictalens.scoring.matching import Rules
from ictalens.scoring.outcomes import UNRESOLVED, Consensus, ReviewedDetection, SeizureOutcome
from ictalens.scoring.summary import Basis, Data
from ictalens.scoring.tally import Case
from ictalens.spans import Span

#: The counts that can be itemised, named as in `Figures`.
Count = Literal[
    "seizures",
    "detected",
    "missed",
    "latencies",
    "early_alarms",
    "false_detections",
    "interesting",
    "uninteresting",
    "unjudged",
    "undecided",
    "unreviewed",
    "unresolved",
]
Outcome = Literal["found", "missed", "false", "undecided"]
NO_CAUSE = "none"

_SEIZURE_FILTERS: dict[Count, Callable[[SeizureOutcome], object]] = {
    "seizures": lambda _: True,
    "detected": lambda outcome: outcome.found_by,
    "missed": lambda outcome: not outcome.found_by,
    "latencies": lambda outcome: outcome.delay_s is not None and outcome.delay_s >= 0,
    "early_alarms": lambda outcome: outcome.delay_s is not None and outcome.delay_s < 0,
}
_CONSENSUS_FILTERS: dict[Count, tuple[Consensus | None, ...]] = {"unreviewed": (None,), "unresolved": UNRESOLVED}


class Entry(BaseModel):
    """One of the seizures or detections that make up a count."""

    data: Data
    detector: str | None
    patient: str
    recording: str
    run: str | None
    onset_s: float
    duration_s: float
    outcome: Outcome | None = Field(description="Null for a detection that is listed by its verdict alone.")
    delay_s: float | None = Field(
        description="The detection latency, from a seizure’s marked onset to the alarm. Negative if early."
    )
    detection: str | None = Field(description="For a seizure, the first that found it. Null at another threshold.")
    alarm_s: float | None
    verdict: Consensus | None
    cause: str | None


class _Item(NamedTuple):
    """A seizure or detection that belongs to a count, before its recording's details are added."""

    span: Span
    outcome: Outcome | None
    detection: ReviewedDetection | None
    delay_s: float | None = None


def entries(case: Case, basis: Basis, count: Count, cause: str | None = None) -> Iterator[Entry]:
    """Yield, in time order, the seizures or detections of one case that make up `count`.

    `cause` keeps only the detections with that cause, and the cause `none` keeps those without one.
    """
    for span, outcome, detection, delay_s in sorted(_items(case, basis.rules, count), key=lambda item: item.span):
        _, alarm_s, verdict, own_cause, detection_id = detection or ReviewedDetection(span, None)
        if cause in (None, own_cause or NO_CAUSE):
            yield Entry(
                data=basis.data,
                detector=basis.detector,
                patient=case.source.patient,
                recording=case.source.recording,
                run=case.source.run,
                onset_s=span.start_s,
                duration_s=round(span.duration_s, 6),
                outcome=outcome,
                delay_s=delay_s,
                detection=detection_id,
                alarm_s=alarm_s,
                verdict=verdict,
                cause=own_cause,
            )


def _items(case: Case, rules: Rules, count: Count) -> list[_Item]:
    """Return the seizures or detections of one case that make up `count`, in no particular order."""
    if count in _CONSENSUS_FILTERS:
        return [
            _Item(detection.span, None, detection)
            for detection in case.detections
            if detection.standing in _CONSENSUS_FILTERS[count]
        ]
    if count in _SEIZURE_FILTERS:
        return [
            _Item(span, "found", found_by[0], delay_s) if found_by else _Item(span, "missed", None)
            for span, found_by, delay_s in filter(_SEIZURE_FILTERS[count], case.outcomes(rules).seizures)
        ]
    return [
        _Item(span, "undecided" if kind == "undecided" else "false", detection)
        for span, kind, detection in case.outcomes(rules).strays
        if kind == count or (count == "false_detections" and kind != "undecided")
    ]
