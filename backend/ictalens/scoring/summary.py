"""Summarising one detector's scored recordings into the statistics that the API and the command line report.

"The rules" say how detections were matched with seizures. A tally holds the counts for some recordings.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.scoring.figures import Figures, figures_of
from ictalens.scoring.matching import Rules
from ictalens.scoring.tally import Scored, Tally, add_up
from ictalens.words import counted

TUNED_NOTE = "A threshold chosen on these recordings will do less well on new ones."
Grouping = Literal["recording", "day", "month", "year"]
Data = Literal["real", "simulated"]

UNDATED = "undated"
#: How many characters of an ISO date name each period.
_DATE_LENGTHS = {"day": 10, "month": 7, "year": 4}
#: Why a recording may be left out of the statistics. The words in braces agree with the number of recordings.
_REASONS = {
    "trained_on_recording": "the patient’s own model was trained on {them}",
    "trained_on_patient": "the general model was trained on {their} patient",
    "in_sample": "the model was trained on {them} or on {their} patient",
    "never_run": "this detector has no finished run on {them}",
    "undated": "{they} {have} no date to select {them} by",
    "simulated": "{they} {are} simulated, and {are} never pooled with real ones",
    "real": "{they} {are} real, and {are} never pooled with simulated ones",
    "not_shared": "not every detector in the comparison analysed {them}",
    "other_scale": "{their} scores come from another mode or version, on another scale",
    "no_scores": "{their} stored scores cannot be read",
    "replaced": "a new reading of {their} files has replaced {them}",
}
_SINGULARS = {"they": "it", "them": "it", "their": "its", "are": "is", "have": "has"}


@dataclass
class Basis:
    """The terms of an evaluation: its detector, rules and kind of data, and the recordings that were left out."""

    detector: str | None
    rules: Rules
    data: Data = "real"
    #: How many recordings were not scored, by reason.
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)


class PatientFigures(Figures):
    """The figures for one patient's recordings."""

    patient: str


class GroupFigures(Figures):
    """The figures for one recording, or for the recordings of one day, month or year."""

    group: str = Field(description="A recording, a date such as `2024-03`, or `undated`.")
    patient: str | None = Field(description="Whose recording it is. Null for a date.")


class Evaluation(BaseModel):
    """One detector's statistics: in total, by patient, and optionally by recording or date."""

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
    """One detector's statistics at a particular threshold."""

    threshold: float


def is_within(day: date | None, since: date | None, until: date | None) -> bool:
    """Return whether a day lies from `since` to `until`, both included. An unknown day passes only with no limits."""
    if day is None:
        return since is None and until is None
    return (since or day) <= day <= (until or day)


def summarise(counted: Sequence[Scored], basis: Basis, *, by: Grouping | None = None) -> Evaluation:
    """Return the evaluation of the scored recordings, with notes on how to read its figures."""
    patients = _by_patient(counted)
    total = Figures(**figures_of(list(patients.values()), basis.rules))
    left_out = {reason: count for reason in _REASONS if (count := basis.left_out[reason])}
    return Evaluation(
        detector=basis.detector,
        rules=basis.rules,
        data=basis.data,
        total=total,
        patients=[PatientFigures(patient=name, **figures_of([tally], basis.rules)) for name, tally in patients.items()],
        by=by,
        groups=_groups(counted, by, basis.rules) if by else [],
        left_out=left_out,
        notes=[
            *_caveats(total, basis),
            *(_left_out_note(reason, count) for reason, count in left_out.items()),
            *basis.notes,
        ],
    )


def _left_out_note(reason: str, count: int) -> str:
    """Return the note that says how many recordings were left out for one reason."""
    words = {plural: singular if count == 1 else plural for plural, singular in _SINGULARS.items()}
    return f"{counted(count, 'recording is', 'recordings are')} left out: {_REASONS[reason].format_map(words)}."


def _by_patient(scored: Iterable[Scored]) -> dict[str, Tally]:
    """Return each patient's summed tally, in order of patient."""
    tallies = defaultdict(list)
    for source, tally, _ in scored:
        tallies[source.patient].append(tally)
    return {patient: add_up(tallies[patient]) for patient in sorted(tallies)}


def _groups(scored: Sequence[Scored], by: Grouping, rules: Rules) -> list[GroupFigures]:
    """Return the figures for each recording, or for each day, month or year."""
    if by == "recording":
        return [
            GroupFigures(group=source.recording, patient=source.patient, **figures_of([tally], rules))
            for source, tally, _ in scored
        ]
    periods = defaultdict(list)
    for source, tally, _ in scored:
        periods[source.day.isoformat()[: _DATE_LENGTHS[by]] if source.day else UNDATED].append(Scored(source, tally))
    return [
        GroupFigures(group=period, patient=None, **figures_of(list(_by_patient(periods[period]).values()), rules))
        for period in sorted(periods)
    ]


def _caveats(total: Figures, basis: Basis) -> Iterator[str]:
    """Yield a note for each circumstance that a reader must know of to interpret the total figures."""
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
            f"{counted(total.undecided, 'detection is', 'detections are')} neither true nor false yet. "
            "The false rate and precision are lower bounds, and their intervals allow for either answer."
        )
    if total.is_mostly_alarm:
        yield (
            f"Detections cover {total.flagged_s / 3600 / (total.hours + total.declared_hours):.0%} of the time "
            "analysed. A long one counts once and touches seizures by chance, so all rates look better than they are."
        )
    if total.not_analysed:
        recordings_whose = counted(total.not_analysed, "recording. Its", "recordings. Their")
        yield f"The detector gave no result on {recordings_whose} seizures count as missed."
    if total.disputed_seizures:
        yield counted(
            total.disputed_seizures,
            "possible seizure is in dispute, and counts as neither found nor missed.",
            "possible seizures are in dispute, and count as neither found nor missed.",
        )
    if total.detected_in_doubt:
        seizures_were = counted(total.detected_in_doubt, "marked seizure was", "marked seizures were")
        yield f"{seizures_were} found only by a detection that is unresolved."
    if total.early_alarms:
        are, them = ("is", "it") if total.early_alarms == 1 else ("are", "them")
        yield (
            f"{counted(total.early_alarms, 'alarm', 'alarms')} came before the marked onset, and {are} left out of "
            f"the mean and median latency. With {them} the mean is {total.latency_mean_with_early_s:.1f} s."
        )
    if total.declared_hours:
        yield (
            f"{total.declared_hours:.2f} h that a person declared seizure-free for calibration are not counted as "
            "hours analysed. Detections and seizures there still count."
        )
    if basis.rules == "szcore":
        yield "Under SzCORE’s rules the total’s rates are means over patients, so they do not follow from its counts."
