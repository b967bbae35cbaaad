"""The statistics as they are reported, by the API and on the command line alike."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.scoring.matching import Rules
from ictalens.scoring.tally import Tally, add_up


class Figures(BaseModel):
    """Counts are always given. A rate is null where it cannot be known."""

    recordings: int
    not_analysed: int = Field(description="Those on which the detector failed. Their seizures count as missed.")
    complete_recordings: int = Field(description="Those whose every seizure is known to be listed.")
    hours: float = Field(description="Hours analysed: no gaps, and nothing that was screened out.")
    seizures: int
    detected: int
    sensitivity: float | None = Field(description="Over the complete recordings only.")
    false_detections: int
    false_per_hour: float | None
    false_rate_is_lower_bound: bool = Field(description="Some detections are neither true nor false yet.")
    interesting: int
    uninteresting: int
    causes: dict[str, int]
    unreviewed: int
    unresolved: int = Field(description="Detections that are disputed, or that a reader was unsure of.")
    latency_mean_s: float | None = Field(description="From a marked onset to the alarm, without early alarms.")
    latencies: int = Field(description="The seizures behind that mean.")
    early_alarms: int = Field(description="Seizures whose alarm came before the marked onset.")


class PatientFigures(Figures):
    patient: str


class Evaluation(BaseModel):
    detector: str | None
    rules: Rules
    data: Literal["real", "simulated"] = "real"
    total: Figures
    patients: list[PatientFigures]


def summarise(by_patient: Mapping[str, Sequence[Tally]], *, detector: str | None, rules: Rules) -> Evaluation:
    """Under `szcore` the total's rates are means over patients; under `overlap` they are pooled."""
    tallies = {patient: add_up(each) for patient, each in by_patient.items()}
    patients = [PatientFigures(patient=name, **_figures(tally).model_dump()) for name, tally in tallies.items()]
    total = _figures(add_up(tallies.values()))
    if rules == "szcore":
        total.sensitivity = _mean([each.sensitivity for each in patients])
        total.false_per_hour = _mean([each.false_per_hour for each in patients])
    return Evaluation(detector=detector, rules=rules, total=total, patients=patients)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _figures(tally: Tally) -> Figures:
    hours = tally.analysed_s / 3600
    delays_s = [delay for delay in tally.delays_s if delay >= 0]
    return Figures(
        recordings=tally.recordings,
        not_analysed=tally.not_analysed,
        complete_recordings=tally.complete_recordings,
        hours=hours,
        seizures=tally.seizures,
        detected=tally.detected,
        sensitivity=tally.complete_detected / tally.complete_seizures if tally.complete_seizures else None,
        false_detections=tally.false_detections,
        false_per_hour=tally.false_detections / hours if hours else None,
        false_rate_is_lower_bound=tally.undecided > 0,
        interesting=tally.interesting,
        uninteresting=tally.uninteresting,
        causes=dict(tally.causes.most_common()),
        unreviewed=tally.unreviewed,
        unresolved=tally.unresolved,
        latency_mean_s=_mean(delays_s),
        latencies=len(delays_s),
        early_alarms=len(tally.delays_s) - len(delays_s),
    )
