"""Detectors side by side, on the recordings that all of them analysed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, Field

from ictalens.scoring.summary import Basis, Counted, Evaluation, summarise
from ictalens.scoring.tally import Case, tally_case


class Find(BaseModel):
    found: bool
    delay_s: float | None
    run: str | None
    detection: str | None


class ComparedSeizure(BaseModel):
    patient: str
    recording: str
    onset_s: float
    duration_s: float
    missed_by: list[str]
    detectors: dict[str, Find]


class Comparison(BaseModel):
    detectors: list[Evaluation]
    seizures: list[ComparedSeizure] = Field(description="Each seizure, with what each detector made of it.")
    notes: list[str]

    def all_notes(self) -> list[str]:
        """With the detectors' own: once if all have it, and else under their names."""
        owners = defaultdict(list)
        for each in self.detectors:
            for note in each.notes:
                owners[note].append(str(each.detector))
        return self.notes + [
            note if len(names) == len(self.detectors) else f"{', '.join(names)}: {note}"
            for note, names in owners.items()
        ]


def compare(recordings: Iterable[Sequence[Case]], bases: Sequence[Basis], notes: Iterable[str]) -> Comparison:
    """Each recording has a case for each of `bases`, in that order, and all its cases have the same seizures."""
    counted: list[list[Counted]] = [[] for _ in bases]
    seizures = []
    for cases in recordings:
        rules, source = bases[0].rules, cases[0].source
        for tallies, case in zip(counted, cases, strict=True):
            tallies.append((case.source, tally_case(case, rules)))
        if not cases[0].seizures:
            continue
        for fates in zip(*(case.outcomes(rules).seizures for case in cases), strict=True):
            finds = {
                str(basis.detector): Find(
                    found=bool(fate.found_by),
                    delay_s=fate.delay_s,
                    run=case.source.run,
                    detection=fate.found_by[0].id if fate.found_by else None,
                )
                for basis, case, fate in zip(bases, cases, fates, strict=True)
            }
            seizures.append(
                ComparedSeizure(
                    patient=source.patient,
                    recording=source.recording,
                    onset_s=fates[0].span.start_s,
                    duration_s=fates[0].span.duration_s,
                    missed_by=[name for name, find in finds.items() if not find.found],
                    detectors=finds,
                )
            )
    evaluations = [summarise(tallies, basis) for tallies, basis in zip(counted, bases, strict=True)]
    return Comparison(detectors=evaluations, seizures=seizures, notes=list(notes))


def failure_note(detector: str | None, failures: int) -> str:
    """Leaving out the recordings that a detector could not cope with would otherwise flatter it."""
    return f"{detector} gave no result on {failures} recording(s), which are therefore left out for every detector."
