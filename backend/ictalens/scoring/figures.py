"""Computing the reported figures (sensitivity, false detection rate, latency, ...) from tallied counts.

A tally holds the counts for some recordings. The rules say how detections were matched with seizures. A false detection
is `interesting` if readers judged it epileptiform, and `uninteresting` if artifact or normal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from statistics import fmean, median
from typing import Annotated, Any

from pydantic import BaseModel, Field

from ictalens.scoring.intervals import Estimate, deviation, mean_of, poisson_rate, proportion, student_interval, wilson
from ictalens.scoring.matching import Rules
from ictalens.scoring.seconds import Seconds
from ictalens.scoring.tally import Tally, add_up

Interval = Annotated[tuple[float, float] | None, Field(description="The 95% confidence interval.")]
Rates = Mapping[str, Estimate | None]

#: For the intervals of accuracy and specificity, no less signal than this counts as one independent observation.
_SHORTEST_OBSERVATION_S = 60
#: The fraction of the analysed time that detections may cover, beyond the seizures' length, before a note warns of it.
_MOST_FLAGGED_SHARE = 0.2


class SecondFigures(BaseModel):
    """The detector's performance when each second is classed as seizure or not, over the complete recordings."""

    true_positive: int
    false_positive: int
    false_negative: int
    true_negative: int
    seizures_left_out: int = Field(description="Seizures left out because their onset or end came from a detection.")
    accuracy: float | None
    accuracy_interval: Interval
    sensitivity: float | None
    sensitivity_interval: Interval
    specificity: float | None
    specificity_interval: Interval
    selectivity: float | None = Field(description="The share of the detected seconds that are seizure.")
    selectivity_interval: Interval
    is_lower_bound: bool = Field(description="Unresolved detections were counted against the detector.")


class Figures(BaseModel):
    """A detector's counts and rates over some recordings. A rate is null where it cannot be known.

    A recording is complete if its every seizure is known to be listed.
    """

    recordings: int
    not_analysed: int = Field(description="Recordings on which the detector failed. Their seizures count as missed.")
    complete_recordings: int = Field(description="Recordings whose every seizure is known to be listed.")
    hours: float = Field(description="Hours analysed: without gaps, excluded spans or declared background.")
    declared_hours: float = Field(description="Background that a person declared seizure-free, to calibrate on.")
    flagged_s: float = Field(description="The length of all detections together.")
    seizures: int
    seizure_s: float = Field(description="The length of all seizures together.")
    detected: int
    missed: int
    detected_in_doubt: int = Field(description="Seizures found only by a detection that is disputed or unsure.")
    disputed_seizures: int = Field(
        description="Seizures that one reader confirmed and another denied. Not in `seizures`."
    )
    complete_seizures: int
    complete_detected: int
    sensitivity: float | None = Field(description="Over the complete recordings only.")
    sensitivity_interval: Interval
    precision: float | None = Field(
        description="Seizures found, divided by those plus the false and undecided detections."
    )
    precision_interval: Interval
    precision_is_lower_bound: bool
    f1: float | None = Field(description="Over the complete recordings only.")
    f1_interval: Interval
    f1_is_lower_bound: bool
    false_detections: int
    false_per_hour: float | None
    false_per_hour_interval: Interval
    false_per_day: float | None
    false_per_day_interval: Interval
    false_rate_is_lower_bound: bool = Field(description="Some detections are neither true nor false yet.")
    interesting: int
    uninteresting: int
    unjudged: int = Field(
        description="Detections with no verdict that are false because a complete list has no seizure there."
    )
    causes: dict[str, int]
    unreviewed: int
    unresolved: int = Field(description="Detections that are disputed, or that a reader was unsure of.")
    undecided: int = Field(description="Unreviewed or unresolved detections that are neither true nor false.")
    delays_s: list[float] = Field(
        description="Each seizure's detection latency, from a marked onset to the alarm. Negative if early."
    )
    latencies: int = Field(description="How many latencies the mean, median and deviation use: all but the early ones.")
    early_alarms: int = Field(description="Seizures whose alarm came before the marked onset.")
    latency_mean_s: float | None
    latency_mean_s_interval: Interval
    latency_median_s: float | None
    latency_sd_s: float | None
    latency_mean_with_early_s: float | None
    seconds: SecondFigures

    @property
    def is_mostly_alarm(self) -> bool:
        """Return whether the detections' length exceeds the seizures' by over 20% of the time analysed.

        Counting detections then says little.
        """
        return self.flagged_s - self.seizure_s > _MOST_FLAGGED_SHARE * 3600 * (self.hours + self.declared_hours) > 0


_COUNTS = [field.name for field in fields(Tally) if field.name in Figures.model_fields]


def figures_of(patients: Sequence[Tally], rules: Rules) -> dict[str, Any]:
    """Return the field values of a `Figures`, from one tally for each patient.

    Rates are pooled over the patients, except under the `szcore` rules, which average the patients' rates.
    """
    tally = patients[0] if len(patients) == 1 else add_up(patients)
    parts = patients if rules == "szcore" and patients else [tally]
    seconds = tally.seconds._asdict() | _averaged([_second_rates(part.seconds) for part in parts])
    return (
        {name: getattr(tally, name) for name in _COUNTS}
        | _averaged([_event_rates(part) for part in parts])
        | _latency_figures(tally.delays_s)
        | {
            "hours": tally.analysed_s / 3600,
            "declared_hours": tally.declared_s / 3600,
            "missed": tally.seizures - tally.detected,
            "unjudged": tally.false_detections - tally.interesting - tally.uninteresting,
            "causes": dict(sorted(tally.causes.items(), key=lambda pair: (-pair[1], pair[0]))),
            "false_rate_is_lower_bound": tally.undecided > 0,
            "precision_is_lower_bound": tally.undecided > 0,
            "f1_is_lower_bound": tally.complete_undecided > 0,
            "seconds": seconds | {"is_lower_bound": tally.seconds.unresolved > 0},
        }
    )


def _averaged(parts: Sequence[Rates]) -> dict[str, Any]:
    """Return the fields `<rate>` and `<rate>_interval` for each rate, averaged over the parts that know it."""
    values: dict[str, Any] = {}
    for name, first in parts[0].items():
        rate = first if len(parts) == 1 else mean_of(part[name] for part in parts)
        values[name], values[f"{name}_interval"] = (rate.value, rate[1:]) if rate else (None, None)
    return values


def _event_rates(tally: Tally) -> Rates:
    """Return the rates that count whole seizures and detections: sensitivity, precision, F1 and false rates."""
    missed = tally.complete_seizures - tally.complete_detected
    per_hour = poisson_rate(tally.false_detections, tally.analysed_s / 3600, undecided=tally.undecided)
    # F1 is a rising function of this share, so the share's interval carries over.
    share = proportion(tally.complete_detected, missed + tally.complete_false, undecided=tally.complete_undecided)
    return {
        "sensitivity": proportion(tally.complete_detected, missed),
        "precision": proportion(tally.detected, tally.false_detections, undecided=tally.undecided),
        "f1": share.map(lambda value: 2 * value / (1 + value)) if share else None,
        "false_per_hour": per_hour,
        "false_per_day": per_hour.map(lambda rate: 24 * rate) if per_hour else None,
    }


def _second_rates(seconds: Seconds) -> Rates:
    """Return the second-by-second accuracy, sensitivity, specificity and selectivity.

    Neighbouring seconds are not independent, so an interval counts a whole event as one observation. For accuracy and
    specificity, an observation is as long as the mean event, and at least a minute.
    """
    hits, false, missed, quiet = seconds[:4]
    event_s = (2 * hits + false + missed) / max(seconds.seizures + seconds.detections, 1)
    observation_s = max(event_s, _SHORTEST_OBSERVATION_S)

    def rate(right: int, wrong: int, observations: float | None = None) -> Estimate | None:
        """Return the share of seconds that were classed rightly, with an interval for so many observations."""
        count = right + wrong
        return wilson(right / count, observations or max(count / observation_s, 1)) if count else None

    return {
        "accuracy": rate(hits + quiet, false + missed),
        "sensitivity": rate(hits, missed, seconds.seizures),
        "specificity": rate(quiet, false),
        "selectivity": rate(hits, false, seconds.detections),
    }


def _latency_figures(latencies_s: Sequence[float]) -> dict[str, Any]:
    """Return the latency fields of a `Figures`, from the detection latency of each seizure.

    Alarms before the onset stay out of the mean, as in Qi et al.: one lucky false alarm would cancel many late ones.
    """
    late_s = [latency_s for latency_s in latencies_s if latency_s >= 0]
    interval = student_interval(late_s)
    return {
        "latencies": len(late_s),
        "early_alarms": len(latencies_s) - len(late_s),
        "latency_mean_s": fmean(late_s) if late_s else None,
        "latency_mean_s_interval": (max(interval[0], 0.0), interval[1]) if interval else None,
        "latency_median_s": median(late_s) if late_s else None,
        "latency_sd_s": deviation(late_s) if interval else None,
        "latency_mean_with_early_s": fmean(latencies_s) if latencies_s else None,
    }
