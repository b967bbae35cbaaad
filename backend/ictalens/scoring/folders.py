"""Pairing a folder of detection files with a folder of reference lists (the ground truth), for `ictalens score`.

A case is one recording's input for scoring: its seizures, its detections and the time analysed. The basis is what the
statistics rest on: the detector, the matching rules, real or simulated data, and the recordings left out. A sidecar is
the JSON file beside a detections file, which says how it was made.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.finding import is_list
from ictalens.eeg.lists.listing import Target
from ictalens.errors import InputError
from ictalens.scoring.comparison import Comparison, compare, failure_note
from ictalens.scoring.matching import Rules
from ictalens.scoring.outcomes import AutomaticEndSeizure
from ictalens.scoring.result_files import RecordingInfo, Sidecar, read_detections, read_recording_info, read_sidecar
from ictalens.scoring.summary import Basis, Evaluation, Grouping, is_within, summarise
from ictalens.scoring.tally import Case, ReviewedDetection, Seizure, Source, declared_background, score_case
from ictalens.spans import Span, merge
from ictalens.words import counted

_ENDING = "_events.tsv"
_SELF_SCORED_NOTE = "Some lists were scored against themselves, which proves nothing."
# Lists give whole seconds, so two may differ on a recording's length by this much.
_ROUNDING_S = 2
#: A listed onset or end this close to a confirmed detection's was copied from it.
_SAME_MOMENT_S = 0.02
_MOST_CHOICES_SHOWN = 20


@dataclass(frozen=True)
class ScoringOptions:
    """The options of a scoring: which rules to apply, and which recordings to include."""

    rules: Rules = "overlap"
    #: Whether the references list every seizure.
    complete: bool = True
    patient: str | None = None
    recording: str | None = None
    since: date | None = None
    until: date | None = None
    #: Whether to score the simulated recordings or the real ones. None means real, unless all analysed are simulated.
    simulated: bool | None = None


class Result(NamedTuple):
    """One recording's file of detections, and its sidecar (the JSON file that describes the run), if any."""

    path: Path
    sidecar: Sidecar | None


@dataclass
class PairedFolders:
    """A folder of detections paired with its references, as one case for each recording to be scored."""

    basis: Basis
    cases: list[Case] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: Every file of detections, keyed by recording name.
    results: dict[str, Result] = field(default_factory=dict)

    def evaluation(self, by: Grouping | None = None) -> Evaluation:
        """Score every case and return the statistics, also grouped `by` recording or date if that is given."""
        return summarise([score_case(case, self.basis.rules) for case in self.cases], self.basis, by=by)


class _LoadedCase(NamedTuple):
    """One recording as it was read from the two folders."""

    case: Case
    sidecar: Sidecar | None


def pair_folders(reference_dir: Path, detected_dir: Path, wanted: ScoringOptions) -> PairedFolders:
    """Pair each reference list with the detections file of the same name, and return the cases to score.

    A reference with no detections file has all its seizures missed.
    """
    references, detected = find_lists(reference_dir), find_lists(detected_dir)
    if not references:
        raise InputError(f"There is no *{_ENDING} in {reference_dir}.")
    paired = PairedFolders(Basis(None, wanted.rules))
    if any(path.samefile(detected[stem]) for stem, path in references.items() if stem in detected):
        paired.basis.notes.append(_SELF_SCORED_NOTE)
    paired.warnings += [
        f"{detected[stem].name} has no reference, and was not scored." for stem in detected if stem not in references
    ]
    paired.warnings += [
        f"{path.name} was not scored: a reference must be named <recording>{_ENDING}."
        for path in sorted(reference_dir.rglob("[!.]*"))
        if not path.name.endswith(_ENDING) and path.is_file() and is_list(path)
    ]
    sources = [Source(_patient(path, reference_dir), stem) for stem, path in references.items()]
    loaded = [
        _load_case(source, references[source.recording], detected.get(source.recording), wanted, paired.warnings)
        for source in _select_sources(sources, wanted)
    ]
    if len(detectors := sorted({loaded_case.sidecar.detector for loaded_case in loaded if loaded_case.sidecar})) > 1:
        raise InputError(f"{detected_dir} mixes the results of {' and '.join(detectors)}. Give each a folder.")
    paired.basis.detector = detectors[0] if detectors else None
    sidecars = {case.source.recording: sidecar for case, sidecar in loaded}
    paired.results = {name: Result(path, sidecars.get(name)) for name, path in detected.items()}
    _select_cases(paired, loaded, wanted)
    return paired


def pair_files(reference: Path, detected: Path, wanted: ScoringOptions) -> PairedFolders:
    """Pair one reference list with one detections file, whatever their names.

    The result has one case, or none if `_select_cases` leaves it out. `wanted.patient` and `.recording` are ignored.
    """
    paired = PairedFolders(Basis(None, wanted.rules))
    if reference.samefile(detected):
        paired.basis.notes.append(_SELF_SCORED_NOTE)
    source = Source(_patient(detected, detected.parent), detected.name.removesuffix(_ENDING))
    loaded = _load_case(source, reference, detected, wanted, paired.warnings)
    paired.basis.detector = loaded.sidecar.detector if loaded.sidecar else None
    _select_cases(paired, [loaded], wanted)
    return paired


def _select_sources(sources: list[Source], wanted: ScoringOptions) -> list[Source]:
    """Return the sources of the requested patient and recording. Raise `InputError` if either is unknown."""
    for name in ("patient", "recording"):
        choices = list(dict.fromkeys(getattr(source, name) for source in sources))
        if (requested := getattr(wanted, name)) and requested not in choices:
            shown = ", ".join(choices[:_MOST_CHOICES_SHOWN])
            more = "…" if len(choices) > _MOST_CHOICES_SHOWN else ""
            raise InputError(f"There is no {name} {requested!r}. Choose from: {shown}{more}")
        sources = [source for source in sources if requested in (None, getattr(source, name))]
    return sources


def _select_cases(paired: PairedFolders, loaded: Sequence[_LoadedCase], wanted: ScoringOptions) -> None:
    """Add to `paired.cases` the recordings that may be scored, and count the others by why they are left out.

    A recording is scored if it is within the dates, is real or simulated like the rest, and was not used to train the
    model. One that is dated outside the dates is left out without being counted. This also sets `paired.basis.data`,
    and adds a note on any results without a sidecar.
    """
    simulated_by_patient = {case.source.patient: sidecar.simulated for case, sidecar in loaded if sidecar}
    simulated = wanted.simulated
    if simulated is None:
        simulated = {bool(sidecar and sidecar.simulated) for case, sidecar in loaded if case.analysed} == {True}
    basis, without_sidecar = paired.basis, 0
    basis.data = "simulated" if simulated else "real"
    for case, sidecar in loaded:
        # With no sidecar to say what a recording is, it goes with its patient's, or else with those counted.
        is_simulated = sidecar.simulated if sidecar else simulated_by_patient.get(case.source.patient, simulated)
        if not is_within(case.source.day, wanted.since, wanted.until):
            basis.left_out["undated"] += case.source.day is None
        elif is_simulated != simulated:
            basis.left_out["simulated" if is_simulated else "real"] += 1
        elif sidecar and sidecar.in_sample:
            basis.left_out["in_sample"] += 1
        else:
            paired.cases.append(case)
            without_sidecar += bool(case.analysed) and not (sidecar and sidecar.analysed is not None)
    if without_sidecar:
        basis.notes.append(
            f"{counted(without_sidecar, 'result has', 'results have')} no sidecar to say what was analysed, "
            f"or what the model was trained on. {'Its' if without_sidecar == 1 else 'Their'} whole length counts, "
            "gaps included, so the false rate may be too low."
        )


def _load_case(
    source: Source, reference: Path, detected: Path | None, wanted: ScoringOptions, warnings: list[str]
) -> _LoadedCase:
    """Read one recording's reference list, detections and sidecar into a case, adding any doubts to `warnings`."""
    try:
        listing = read_event_list(reference, Target(file_names=(source.recording,)))
    except InputError as error:
        raise InputError(f"{reference}: {error}") from None
    detections = read_detections(detected) if detected else []
    spans = [event.span for event in listing.events if event.kind == "seizure"]
    seizures = [_as_seizure(span, detections) for span in spans]
    if not listing.is_certain:
        warnings.append(f"{reference.name} is not taken as complete. {' '.join(listing.warnings)}")
    else:
        warnings += [f"{reference.name}: {warning}" for warning in listing.warnings]
    reference_info = read_recording_info(reference)
    detected_info = read_recording_info(detected) if detected else RecordingInfo()
    sidecar = read_sidecar(detected) if detected else None
    duration_s = detected_info.duration_s or reference_info.duration_s
    if detected is None:
        warnings.append(f"{reference.name} has no detections file: its seizures count as missed, its hours not at all.")
        analysed = []
    elif sidecar and sidecar.analysed is not None:
        analysed = merge(Span(*span) for span in sidecar.analysed)
    elif duration_s:
        analysed = [Span(0, duration_s)]
    else:
        raise InputError(f"Neither {detected} nor its reference gives the recordingDuration.")
    last_s = max([reference_info.duration_s or 0, *(seizure.span.end_s for seizure in seizures)])
    if duration_s and (
        last_s > duration_s + _ROUNDING_S or (reference_info.duration_s or duration_s) < duration_s - _ROUNDING_S
    ):
        warnings.append(
            f"{reference.name} runs to {last_s:g} s, and its recording lasts {duration_s:g} s. Do they match?"
        )
    case = Case(
        source=source._replace(day=detected_info.day or reference_info.day),
        seizures=seizures,
        detections=detections,
        analysed=analysed,
        complete=wanted.complete and listing.is_certain,
        declared=declared_background(sidecar.params) if sidecar else None,
    )
    return _LoadedCase(case, sidecar)


def _as_seizure(listed: Span, detections: Sequence[ReviewedDetection]) -> Seizure:
    """Return a listed span as a seizure, noting whether its onset or end was copied from a detection.

    An exported list does not say which onsets and ends are automatic, but those coincide with a confirmed detection's.
    """
    confirmed = [detection.span for detection in detections if detection.standing == "seizure"]
    same_onset, same_end = (any(abs(span[end] - listed[end]) < _SAME_MOMENT_S for span in confirmed) for end in (0, 1))
    return (AutomaticEndSeizure if same_end else Seizure)(listed, onset_is_known=not same_onset)


def compare_folders(results: Sequence[tuple[Path, PairedFolders]]) -> Comparison:
    """Compare several folders of detections on the recordings that all of them analysed.

    Each is named after its detector, or after its folder where that would not tell them apart. That name, and the count
    of recordings not shared, are written into each folder's `basis`. Raise `InputError` if a folder is given twice, or
    if real and simulated results are mixed.
    """
    detectors = [paired.basis.detector for _, paired in results]
    if len({paired.basis.data for _, paired in results}) > 1:
        raise InputError("Some of these results are of simulated recordings and some of real ones.")
    if len({folder.resolve() for folder, _ in results}) < len(results):
        raise InputError("A folder of detections is named twice.")
    analysed = [{case.source.recording: case for case in paired.cases if case.analysed} for _, paired in results]
    shared, notes = [name for name in analysed[0] if all(name in cases for cases in analysed)], []
    for (folder, paired), cases in zip(results, analysed, strict=True):
        if paired.basis.detector is None or detectors.count(paired.basis.detector) > 1:
            paired.basis.detector = str(folder)
        if failures := len(paired.cases) - len(cases):
            notes.append(failure_note(paired.basis.detector, failures))
        paired.basis.left_out["not_shared"] = len(paired.cases) - len(shared)
    bases = [paired.basis for _, paired in results]
    return compare([[score_case(cases[name], bases[0].rules) for name in shared] for cases in analysed], bases, notes)


def find_lists(folder: Path) -> dict[str, Path]:
    """Return the event lists anywhere under a folder, keyed by recording name. Raise if two have the same name."""
    lists: dict[str, Path] = {}
    # macOS leaves a `._` twin of each file on a shared drive.
    for path in sorted(path for path in folder.rglob(f"*{_ENDING}") if not path.name.startswith("._")):
        # BIDS names a recording's list without the recording's suffix, and without the number of a split file's part.
        name = re.sub(r"(_split-\d+)?_i?eeg$", "", path.name.removesuffix(_ENDING))
        if (first := lists.setdefault(name, path)) != path:
            raise InputError(f"{first} and {path} have the same name, so they cannot be told apart.")
    return lists


def _patient(path: Path, root: Path) -> str:
    """Return a list's patient: the BIDS subject, else the subfolder, else the name's start (`chb01_03` is chb01)."""
    if subject := re.match(r"sub-[^_]+", path.name):
        return subject[0]
    if path.parent != root:
        return path.relative_to(root).parts[0]
    return re.split(r"(?<=\d)[_-]", path.name.removesuffix(_ENDING))[0]
