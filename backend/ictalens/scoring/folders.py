"""Pairing a folder of detections with a folder of reference lists."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Target
from ictalens.errors import InputError
from ictalens.scoring.comparison import Comparison, compare, failure_note
from ictalens.scoring.matching import Rules
from ictalens.scoring.outcomes import AutomaticEndSeizure
from ictalens.scoring.result_files import About, Sidecar, read_about, read_detections, read_sidecar
from ictalens.scoring.summary import Basis, Evaluation, Grouping, is_within, summarise
from ictalens.scoring.tally import Case, ReviewedDetection, Seizure, Source, declared_background, score_case
from ictalens.spans import Span, merge

_ENDING = "_events.tsv"
# Lists give whole seconds, so two may differ on a recording's length by this much.
_ROUNDING_S = 2
_SAME_MOMENT_S = 0.02


@dataclass(frozen=True)
class Wanted:
    rules: Rules = "overlap"
    #: Whether the references list every seizure.
    complete: bool = True
    patient: str | None = None
    recording: str | None = None
    since: date | None = None
    until: date | None = None
    #: By default the real recordings, if any was analysed.
    simulated: bool | None = None


class Result(NamedTuple):
    path: Path
    sidecar: Sidecar | None


@dataclass
class Paired:
    basis: Basis
    cases: list[Case] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: By recording, of those that have a file of detections.
    results: dict[str, Result] = field(default_factory=dict)

    def evaluation(self, by: Grouping | None = None) -> Evaluation:
        return summarise([score_case(case, self.basis.rules) for case in self.cases], self.basis, by=by)


class _Read(NamedTuple):
    case: Case
    sidecar: Sidecar | None


def pair_folders(reference_dir: Path, detected_dir: Path, wanted: Wanted) -> Paired:
    """A reference with no detections file has all its seizures missed."""
    references, detected = _lists(reference_dir), _lists(detected_dir)
    if not references:
        raise InputError(f"There is no *{_ENDING} in {reference_dir}.")
    paired = Paired(Basis(None, wanted.rules))
    if any(path.samefile(detected[stem]) for stem, path in references.items() if stem in detected):
        paired.basis.notes.append("Some lists were scored against themselves, which proves nothing.")
    paired.warnings += [
        f"{detected[s].name} has no reference, and was not scored." for s in detected if s not in references
    ]
    sources = [Source(_patient(path, reference_dir), stem) for stem, path in references.items()]
    read = [
        _read(source, references[source.recording], detected.get(source.recording), wanted, paired.warnings)
        for source in _narrowed(sources, wanted)
    ]
    if len(detectors := sorted({each.sidecar.detector for each in read if each.sidecar})) > 1:
        raise InputError(f"{detected_dir} mixes the results of {' and '.join(detectors)}. Give each a folder.")
    paired.basis.detector = detectors[0] if detectors else None
    sidecars = {case.source.recording: sidecar for case, sidecar in read}
    paired.results = {name: Result(path, sidecars.get(name)) for name, path in detected.items()}
    _keep(paired, read, wanted)
    return paired


def _narrowed(sources: list[Source], wanted: Wanted) -> list[Source]:
    for name in ("patient", "recording"):
        known = list(dict.fromkeys(getattr(source, name) for source in sources))
        if (asked := getattr(wanted, name)) and asked not in known:
            raise InputError(
                f"There is no {name} {asked!r}. Choose from: {', '.join(known[:20])}{'…' * (len(known) > 20)}"
            )
        sources = [source for source in sources if asked in (None, getattr(source, name))]
    return sources


def _keep(paired: Paired, read: Sequence[_Read], wanted: Wanted) -> None:
    """Those that the dates cover, that are all real or all simulated, and that the model had not seen."""
    of_patient = {case.source.patient: sidecar.simulated for case, sidecar in read if sidecar}
    simulated = wanted.simulated
    if simulated is None:
        simulated = {bool(sidecar and sidecar.simulated) for case, sidecar in read if case.analysed} == {True}
    basis, unexplained = paired.basis, 0
    basis.data = "simulated" if simulated else "real"
    for case, sidecar in read:
        # With no sidecar to say what a recording is, it goes with its patient's, or else with those counted.
        is_simulated = sidecar.simulated if sidecar else of_patient.get(case.source.patient, simulated)
        if not is_within(case.source.day, wanted.since, wanted.until):
            basis.left_out["undated"] += case.source.day is None
        elif is_simulated != simulated:
            basis.left_out["simulated" if is_simulated else "real"] += 1
        elif sidecar and sidecar.in_sample:
            basis.left_out["in_sample"] += 1
        else:
            paired.cases.append(case)
            unexplained += bool(case.analysed) and not (sidecar and sidecar.analysed is not None)
    if unexplained:
        basis.notes.append(
            f"{unexplained} result(s) have no sidecar to say what was analysed, or what the model was trained on. "
            "Their whole length counts, gaps included, so the false rate may be too low."
        )


def _read(source: Source, reference: Path, detected: Path | None, wanted: Wanted, warnings: list[str]) -> _Read:
    try:
        listing = read_event_list(reference, Target(file_names=(source.recording,)))
    except InputError as error:
        raise InputError(f"{reference}: {error}") from None
    detections = read_detections(detected) if detected else []
    spans = [event.span for event in listing.events if event.kind == "seizure"]
    seizures = [_as_seizure(span, detections) for span in spans]
    if not listing.is_certain:
        warnings.append(f"{reference.name} is not taken as complete. {' '.join(listing.warnings)}")
    listed, found = read_about(reference), read_about(detected) if detected else About()
    sidecar = read_sidecar(detected) if detected else None
    duration_s = found.duration_s or listed.duration_s
    if detected is None:
        warnings.append(f"{reference.name} has no detections file: its seizures count as missed, its hours not at all.")
        analysed = []
    elif sidecar and sidecar.analysed is not None:
        analysed = merge(Span(*each) for each in sidecar.analysed)
    elif duration_s:
        analysed = [Span(0, duration_s)]
    else:
        raise InputError(f"Neither {detected} nor its reference gives the recordingDuration.")
    last_s = max([listed.duration_s or 0, *(seizure.span.end_s for seizure in seizures)])
    if duration_s and (
        last_s > duration_s + _ROUNDING_S or (listed.duration_s or duration_s) < duration_s - _ROUNDING_S
    ):
        warnings.append(
            f"{reference.name} runs to {last_s:g} s, and its recording lasts {duration_s:g} s. Do they match?"
        )
    case = Case(
        source=source._replace(day=found.day or listed.day),
        seizures=seizures,
        detections=detections,
        analysed=analysed,
        complete=wanted.complete and listing.is_certain,
        declared=declared_background(sidecar.params) if sidecar else None,
    )
    return _Read(case, sidecar)


def _as_seizure(listed: Span, detections: Sequence[ReviewedDetection]) -> Seizure:
    """An exported list does not say which onsets and ends are automatic, but those are a confirmed detection's own."""
    confirmed = [each.span for each in detections if each.standing == "seizure"]
    same_onset, same_end = (any(abs(span[end] - listed[end]) < _SAME_MOMENT_S for span in confirmed) for end in (0, 1))
    return (AutomaticEndSeizure if same_end else Seizure)(listed, onset_is_known=not same_onset)


def compare_folders(results: Sequence[tuple[Path, Paired]]) -> Comparison:
    """Each is named after its detector, or after its folder where that would not tell them apart."""
    detectors = [paired.basis.detector for _, paired in results]
    if len({paired.basis.data for _, paired in results}) > 1:
        raise InputError("Some of these results are of simulated recordings and some of real ones.")
    if len({folder.resolve() for folder, _ in results}) < len(results):
        raise InputError("A folder of detections is named twice.")
    analysed = [{case.source.recording: case for case in paired.cases if case.analysed} for _, paired in results]
    shared, notes = [name for name in analysed[0] if all(name in each for each in analysed)], []
    for (folder, paired), own in zip(results, analysed, strict=True):
        if paired.basis.detector is None or detectors.count(paired.basis.detector) > 1:
            paired.basis.detector = str(folder)
        if failures := len(paired.cases) - len(own):
            notes.append(failure_note(paired.basis.detector, failures))
        paired.basis.left_out["not_shared"] = len(paired.cases) - len(shared)
    bases = [paired.basis for _, paired in results]
    return compare([[score_case(own[name], bases[0].rules) for name in shared] for own in analysed], bases, notes)


def _lists(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    # macOS leaves a `._` twin of each file on a shared drive.
    for path in sorted(each for each in folder.rglob(f"*{_ENDING}") if not each.name.startswith("._")):
        if (first := found.setdefault(path.name.removesuffix(_ENDING).removesuffix("_eeg"), path)) != path:
            raise InputError(f"{first} and {path} have the same name, so they cannot be told apart.")
    return found


def _patient(path: Path, root: Path) -> str:
    """The BIDS subject; else the subfolder; else the name up to its first number: `chb01_03` is chb01."""
    if subject := re.match(r"sub-[^_]+", path.name):
        return subject[0]
    if path.parent != root:
        return path.relative_to(root).parts[0]
    return re.split(r"(?<=\d)[_-]", path.name.removesuffix(_ENDING))[0]
