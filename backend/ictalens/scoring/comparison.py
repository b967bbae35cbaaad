"""Detectors side by side, on the recordings that all of them analysed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, Field

from ictalens.scoring.summary import Basis, Evaluation, summarise
from ictalens.scoring.tally import Scored
from ictalens.spans import Span


class SeizureMatch(BaseModel):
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
    detectors: dict[str, SeizureMatch]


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


def compare(results: Sequence[Sequence[Scored]], bases: Sequence[Basis], notes: Iterable[str]) -> Comparison:
    """For each of `bases`, its results on the same recordings in the same order."""
    names, seizures = [str(basis.detector) for basis in bases], []
    for together in zip(*results, strict=True):
        by_span: dict[Span, dict[str, SeizureMatch]] = defaultdict(dict)
        for name, (source, _, fates) in zip(names, together, strict=True):
            for span, found_by, delay_s in fates:
                first = found_by[0].id if found_by else None
                by_span[span][name] = SeizureMatch(
                    found=bool(found_by), delay_s=delay_s, run=source.run, detection=first
                )
        seizures += [
            ComparedSeizure(
                patient=together[0].source.patient,
                recording=together[0].source.recording,
                onset_s=span.start_s,
                duration_s=round(span.duration_s, 6),
                missed_by=[name for name, find in finds.items() if not find.found],
                detectors=finds,
            )
            for span, finds in by_span.items()
        ]
    evaluations = [summarise(counted, basis) for counted, basis in zip(results, bases, strict=True)]
    return Comparison(detectors=evaluations, seizures=seizures, notes=list(notes))


def failure_note(detector: str | None, failures: int) -> str:
    """Leaving out the recordings that a detector could not cope with would otherwise flatter it."""
    return f"{detector} gave no result on {failures} recording(s), which are therefore left out for every detector."
