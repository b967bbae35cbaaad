"""Comparing detectors side by side, on the recordings that all of them analysed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, Field

from ictalens.scoring.summary import Basis, Evaluation, summarise
from ictalens.scoring.tally import Scored
from ictalens.spans import Span
from ictalens.words import counted


class SeizureMatch(BaseModel):
    """Whether one detector found a seizure, with its first detection of it and the detection latency."""

    found: bool
    #: The detection latency, from the marked onset to the alarm.
    delay_s: float | None
    run: str | None
    detection: str | None


class ComparedSeizure(BaseModel):
    """One seizure, with each detector's result on it."""

    patient: str
    recording: str
    onset_s: float
    duration_s: float
    missed_by: list[str]
    detectors: dict[str, SeizureMatch]


class Comparison(BaseModel):
    """Several detectors' statistics on the same recordings, and which of them found each seizure."""

    detectors: list[Evaluation]
    seizures: list[ComparedSeizure] = Field(description="Each seizure, with what each detector made of it.")
    notes: list[str]

    def all_notes(self) -> list[str]:
        """Return the comparison's notes, then the detectors'. A note that not all share names those that have it."""
        detectors_by_note = defaultdict(list)
        for evaluation in self.detectors:
            for note in evaluation.notes:
                detectors_by_note[note].append(str(evaluation.detector))
        return self.notes + [
            note if len(names) == len(self.detectors) else f"{', '.join(names)}: {note}"
            for note, names in detectors_by_note.items()
        ]


def compare(results: Sequence[Sequence[Scored]], bases: Sequence[Basis], notes: Iterable[str]) -> Comparison:
    """Return the comparison of several detectors.

    `results[d][r]` is how detector d did on recording r; every detector must cover the same recordings in the same
    order. `bases[d]` gives that detector's name, the matching rules, and what was left out.
    """
    names, seizures = [str(basis.detector) for basis in bases], []
    for same_recording in zip(*results, strict=True):
        by_span: dict[Span, dict[str, SeizureMatch]] = defaultdict(dict)
        for name, (source, _, outcomes) in zip(names, same_recording, strict=True):
            for span, found_by, delay_s in outcomes:
                first = found_by[0].id if found_by else None
                by_span[span][name] = SeizureMatch(
                    found=bool(found_by), delay_s=delay_s, run=source.run, detection=first
                )
        seizures += [
            ComparedSeizure(
                patient=same_recording[0].source.patient,
                recording=same_recording[0].source.recording,
                onset_s=span.start_s,
                duration_s=round(span.duration_s, 6),
                missed_by=[name for name, match in matches.items() if not match.found],
                detectors=matches,
            )
            for span, matches in by_span.items()
        ]
    evaluations = [summarise(scored, basis) for scored, basis in zip(results, bases, strict=True)]
    return Comparison(detectors=evaluations, seizures=seizures, notes=list(notes))


def failure_note(detector: str | None, failures: int) -> str:
    """Return the note that a detector failed on some recordings. Leaving them out silently would flatter it."""
    recordings = counted(failures, "recording, which is", "recordings, which are")
    return f"{detector} gave no result on {recordings} therefore left out for every detector."
