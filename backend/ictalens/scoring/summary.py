"""One detector's statistics as they are reported, by the API and on the command line alike."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.scoring.figures import Figures, figures_of
from ictalens.scoring.matching import Rules
from ictalens.scoring.tally import Scored, Tally, add_up

TUNED_NOTE = "A threshold chosen on these recordings will do less well on new ones."
Grouping = Literal["recording", "day", "month", "year"]
Data = Literal["real", "simulated"]

UNDATED = "undated"
_DATE_LENGTHS = {"day": 10, "month": 7, "year": 4}
#: Why a recording may be left out of the statistics.
_REASONS = {
    "trained_on_recording": "the patient’s own model was trained on them",
    "trained_on_patient": "the general model was trained on their patient",
    "in_sample": "the model was trained on them or on their patient",
    "never_run": "this detector has no finished run on them",
    "undated": "they have no date to select them by",
    "simulated": "they are simulated, and are never pooled with real ones",
    "real": "they are real, and are never pooled with simulated ones",
    "not_shared": "not every detector in the comparison analysed them",
    "other_scale": "their scores come from another mode or version, on another scale",
    "no_scores": "their stored scores cannot be read",
}


@dataclass
class Basis:
    """What was counted, and what was not."""

    detector: str | None
    rules: Rules
    data: Data = "real"
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)


class PatientFigures(Figures):
    patient: str


class GroupFigures(Figures):
    group: str = Field(description="A recording, a date such as `2024-03`, or `undated`.")
    patient: str | None = Field(description="Whose recording it is. Null for a date.")


class Evaluation(BaseModel):
    detector: str | None
    rules: Rules
    data: Data
    total: Figures
    patients: list[PatientFigures]
    by: Grouping | None
    groups: list[GroupFigures] = Field(description="The same recordings, grouped as `by` says.")
    left_out: dict[str, int] = Field(description=f"Recordings that were not scored, by reason: {', '.join(_REASONS)}.")
    notes: list[str] = Field(description="What a reader must know to judge the figures.")


class EvaluationAt(Evaluation):
    threshold: float


def is_within(day: date | None, since: date | None, until: date | None) -> bool:
    """Both ends included. A recording with no date is within no limit."""
    return (since or day) <= day <= (until or day) if day else not (since or until)


def summarise(counted: Sequence[Scored], basis: Basis, *, by: Grouping | None = None) -> Evaluation:
    patients = _by_patient(counted)
    total = Figures(**figures_of(list(patients.values()), basis.rules))
    left_out = {reason: count for reason in _REASONS if (count := basis.left_out[reason])}
    return Evaluation(
        detector=basis.detector,
        rules=basis.rules,
        data=basis.data,
        total=total,
        patients=[PatientFigures(patient=name, **figures_of([each], basis.rules)) for name, each in patients.items()],
        by=by,
        groups=_groups(counted, by, basis.rules) if by else [],
        left_out=left_out,
        notes=[
            *_caveats(total, basis),
            *(f"{count} recording(s) are left out: {_REASONS[reason]}." for reason, count in left_out.items()),
            *basis.notes,
        ],
    )


def _by_patient(counted: Iterable[Scored]) -> dict[str, Tally]:
    tallies = defaultdict(list)
    for source, tally, _ in counted:
        tallies[source.patient].append(tally)
    return {patient: add_up(tallies[patient]) for patient in sorted(tallies)}


def _groups(counted: Sequence[Scored], by: Grouping, rules: Rules) -> list[GroupFigures]:
    if by == "recording":
        return [
            GroupFigures(group=source.recording, patient=source.patient, **figures_of([tally], rules))
            for source, tally, _ in counted
        ]
    periods = defaultdict(list)
    for source, tally, _ in counted:
        periods[source.day.isoformat()[: _DATE_LENGTHS[by]] if source.day else UNDATED].append(Scored(source, tally))
    return [
        GroupFigures(group=period, patient=None, **figures_of(list(_by_patient(periods[period]).values()), rules))
        for period in sorted(periods)
    ]


def _caveats(total: Figures, basis: Basis) -> Iterator[str]:
    if basis.data == "simulated":
        yield "These recordings are simulated, and are no evidence of accuracy."
    if total.complete_recordings < total.recordings:
        yield (
            "Confirming detections cannot reveal a missed seizure. Sensitivity, F1 and the second-by-second figures "
            f"cover only recordings read in full or with a complete list: {total.complete_recordings} of "
            f"{total.recordings}."
        )
    if total.undecided:
        yield (
            f"{total.undecided} detection(s) are neither true nor false yet. The false rate and precision are lower "
            "bounds, and their intervals allow for either answer."
        )
    if total.is_mostly_alarm:
        yield (
            f"Detections cover {total.flagged_s / 3600 / (total.hours + total.declared_hours):.0%} of the time "
            "analysed. A long one counts once and touches seizures by chance, so all rates look better than they are."
        )
    if total.not_analysed:
        yield f"The detector gave no result on {total.not_analysed} recording(s). Their seizures count as missed."
    if total.disputed_seizures:
        yield f"{total.disputed_seizures} possible seizure(s) are in dispute, and count as neither found nor missed."
    if total.detected_in_doubt:
        yield f"{total.detected_in_doubt} marked seizure(s) were found only by a detection that is unresolved."
    if total.early_alarms:
        yield (
            f"{total.early_alarms} alarm(s) came before the marked onset, and are left out of the mean and median "
            f"delay. With them the mean is {total.latency_mean_with_early_s:.1f} s."
        )
    if total.declared_hours:
        yield (
            f"{total.declared_hours:.2f} h that a person declared seizure-free for calibration are not counted as "
            "hours analysed. Detections and seizures there still count."
        )
    if basis.rules == "szcore":
        yield "Under SzCORE’s rules the total’s rates are means over patients, so they do not follow from its counts."
