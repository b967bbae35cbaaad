"""Comparing detections with known seizures from Python."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from ictalens.detectors.contract import Detection
from ictalens.eeg.folders import patient_of
from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Listing, Target
from ictalens.eeg.lists.seizures import add_annotations
from ictalens.errors import InputError
from ictalens.python_api.mix_ups import check_reference, note_copied_seizures, note_other_file, note_other_name
from ictalens.python_api.mne_clock import MneClock
from ictalens.python_api.recordings import PathLike, absolute_path, file_of, is_raw, site_zone
from ictalens.python_api.result import Result
from ictalens.scoring import reports
from ictalens.scoring.folders import ScoringOptions, pair_files, pair_folders
from ictalens.scoring.matching import Rules
from ictalens.scoring.outcomes import ReviewedDetection, Seizure
from ictalens.scoring.summary import Basis, Evaluation, summarise
from ictalens.scoring.tally import Case, Source, declared_background, score_case
from ictalens.spans import Span

Events = Iterable[Detection | tuple[float, float]]


class Score(Evaluation):
    """The figures that `ictalens score --json` gives. It prints as that command's table.

    `total` has the counts (`seizures`, `detected`, `missed`, `false_detections`) and the rates (`sensitivity`,
    `precision`, `f1`, `false_per_hour`, `latency_mean_s`), most with a 95% interval. A rate that cannot be known is
    None. `patients` has the same for each patient, and `notes` says what a reader must know to judge them.
    """

    def __repr__(self) -> str:
        return "\n".join(reports.of_evaluation(self).lines)

    __str__ = __repr__


def score(
    reference: PathLike | Events | Any,
    detected: Result | PathLike | Events | Any,
    rules: Rules = "overlap",
    *,
    complete: bool = True,
    duration_s: float | None = None,
) -> Score:
    """Compare detections with known seizures, exactly as `ictalens score` does.

    Parameters
    ----------
    reference : str, Path, mne.io.Raw, mne.Annotations or list of (start_s, end_s)
        The seizures of one recording, or a folder of `_events.tsv` files. An annotation counts if it plainly names a
        seizure and has a duration or an end mark. While any other entry may be a seizure, the reference is not
        complete. Times of day in a list are those of the zone in `ICTALENS_TIME_ZONE`, if that is set.
    detected : Result, str, Path, mne.Annotations or list of (start_s, end_s)
        From `detect`; or a file or folder that `ictalens detect` wrote; or any detector's events. A result whose model
        was trained on the patient is left out, with a note, since it would flatter the detector.
    rules : "overlap" or "szcore"
        Any overlap finds a seizure; or SzCORE's rules, with their tolerances, merging and splitting.
    complete : bool
        Whether the reference lists every seizure. If not, there is no sensitivity and no detection counts as false.
    duration_s : float, optional
        How much was analysed. Needed when `detected` is a list or annotations, which do not say.

    Returns
    -------
    Score

    Examples
    --------
    >>> ictalens.score("night_events.tsv", ictalens.detect("night.edf")).total.sensitivity
    >>> ictalens.score([(100, 160)], [(105, 150), (900, 910)], duration_s=3600).total.false_per_hour
    1.0
    """
    if rules not in get_args(Rules):
        raise InputError(f"There are no rules {rules!r}. Choose from: {', '.join(get_args(Rules))}.")
    if duration_s is not None and isinstance(detected, Result | str | os.PathLike):
        raise InputError("These detections say how much was analysed, so leave out duration_s.")
    check_reference(reference)
    if is_raw(detected):
        raise InputError("A Raw can be the reference, but not the detections. Give the result of `detect`.")
    if isinstance(detected, list) and any(isinstance(item, Result) for item in detected):
        raise InputError("Score one result at a time. For many, give the folder that `ictalens detect` wrote.")
    if isinstance(detected, str | os.PathLike):
        evaluation = _score_files(reference, detected, ScoringOptions(rules, complete))
    elif isinstance(detected, Result):
        evaluation = _score_result(reference, detected, rules, complete=complete)
    else:
        evaluation = _score_events(reference, detected, rules, complete=complete, duration_s=duration_s)
    return Score(**dict(evaluation))


def _score_files(reference: object, detected: PathLike, wanted: ScoringOptions) -> Evaluation:
    """Score one file of detections against one list, or a folder of them against a folder of lists."""
    if not isinstance(reference, str | os.PathLike):
        raise InputError("Where the detections are a file or folder, the reference must be one too.")
    paths = absolute_path(reference), absolute_path(detected)
    for path in paths:
        path.stat()  # raises FileNotFoundError with the path
    if paths[0].is_dir() != paths[1].is_dir():
        raise InputError("Give two files or two folders, not one of each.")
    paired = pair_folders(*paths, wanted) if paths[0].is_dir() else pair_files(*paths, wanted)
    paired.basis.notes += paired.warnings
    if paths[0].is_file():
        note_other_name(paths[0], paths[1].stem, paired.basis.notes)
    note_copied_seizures(paired.cases, paired.basis.notes)
    return paired.evaluation()


def _score_result(reference: object, result: Result, rules: Rules, *, complete: bool) -> Evaluation:
    """Score what `detect` returned."""
    description, path = result.description, result.source
    basis = Basis(result.detector.name, rules, "simulated" if description.simulated else "real")
    target = Target((path.name,) if path else ()).described(description, site_zone())
    seizures, offers, is_certain = _read_reference(reference, target, result._clock, basis.notes)
    if result.in_sample:
        basis.left_out["in_sample"] += 1
        return summarise([], basis)
    if is_raw(reference):
        note_other_file(file_of(reference), path, basis.notes)
    if path is None:
        basis.notes.append("This signal came from no file, so it is not known whether a model was trained on it.")
    case = Case(
        source=Source(patient_of(path), path.stem) if path else Source("unnamed", "unnamed"),
        seizures=seizures,
        detections=[ReviewedDetection(detection.span, detection.alarm_s) for detection in result.detections],
        analysed=result.analysed,
        complete=complete and is_certain,
        declared=declared_background(result.detector.params.model_dump()),
    )
    note_copied_seizures([replace(case, seizures=seizures + offers)], basis.notes)
    return summarise([score_case(case, rules)], basis)


def _score_events(
    reference: Any, detected: Any, rules: Rules, *, complete: bool, duration_s: float | None
) -> Evaluation:
    """Score a list of events or annotations, taking the whole recording as analysed."""
    if duration_s is None or not 0 < duration_s < math.inf:
        raise InputError("Give duration_s, the seconds that were analysed: false detections are counted per hour.")
    whole, basis = Span(0, duration_s), Basis(None, rules)
    basis.notes.append("These events do not say what their detector was trained on, or which time it left out.")
    clock = MneClock([whole])
    origins = {events.orig_time if _is_annotations(events) else None for events in (reference, detected)}
    if len(origins) > 1:
        raise InputError(
            "Annotations with an orig_time need not count from the first sample, as the other events do. "
            "Give the result of `detect`, or the Raw that holds the seizures, or both sides in the same form."
        )
    seizures, offers, is_certain = _read_reference(reference, Target(duration_s=duration_s), clock, basis.notes)
    if _is_annotations(detected):
        detected = _detected_spans(detected, clock)
    detections = [
        ReviewedDetection(_as_span(event, duration_s), event.alarm_s if isinstance(event, Detection) else None)
        for event in _as_list(detected)
    ]
    case = Case(Source("unnamed", "unnamed"), seizures, detections, [whole], complete and is_certain)
    note_copied_seizures([replace(case, seizures=seizures + offers)], basis.notes)
    return summarise([score_case(case, rules)], basis)


def _detected_spans(annotations: Any, clock: MneClock) -> list[Span]:
    """Return a detector's annotations as spans, each once. Raise if other annotations may be among them."""
    if len(texts := sorted(set(map(str, annotations.description)))) > 1:
        raise InputError(
            f"The detections are a mix of annotations, such as {texts[0]!r} and {texts[1]!r}, and all would count. "
            "Give the result of `detect`, or only the detector's annotations, under one description."
        )
    return sorted({Span(onset_s, onset_s + length_s) for onset_s, length_s, _ in clock.from_annotations(annotations)})


def _read_reference(
    reference: Any, target: Target, clock: MneClock, notes: list[str]
) -> tuple[list[Seizure], list[Seizure], bool]:
    """Return one recording's seizures, what else may be one, and whether that leaves no doubt. Add to `notes`."""
    if isinstance(reference, str | os.PathLike):
        if (path := absolute_path(reference)).is_dir():
            raise InputError(f"{path} is a folder. Give the list of this recording's seizures.")
        if clock.first_time_s or clock.is_concatenated:
            cause = f"starts {clock.first_time_s:g} s into its recording" if clock.first_time_s else "is concatenated"
            raise InputError(
                f"This Raw {cause}, so the list's times may not be its own. "
                "Detect on the file, or give the seizures as annotations of the Raw and the Raw as the reference."
            )
        for name in target.file_names:
            note_other_name(path, Path(name).stem, notes)
        listing = read_event_list(path, target)
    elif is_raw(reference) or _is_annotations(reference):
        annotations = clock.from_raw(reference) if is_raw(reference) else clock.from_annotations(reference)
        # Only a seizure must lie within the recording, and it need only start there.
        add_annotations(annotations, listing := Listing(Target()))
    else:
        return [Seizure(_as_span(event, target.duration_s)) for event in _as_list(reference)], [], True
    notes += listing.warnings
    offers = [event for event in listing.events if event.is_offer]
    if not listing.is_certain:
        entries = f"Entries such as {offers[0].text!r}" if offers and offers[0].text else "Some of its entries"
        notes.append(f"The reference is not taken as complete. {entries} may be seizures.")
    spans = [_as_span(event.span, target.duration_s) for event in listing.events if event.kind == "seizure"]
    return [Seizure(span) for span in spans], [Seizure(offer.widest_span) for offer in offers], listing.is_certain


def _is_annotations(candidate: object) -> bool:
    """Return whether this is an `mne.Annotations`."""
    from mne import Annotations

    return isinstance(candidate, Annotations)


def _as_list(events: object) -> list[Any]:
    """Return the events as a list, or raise an error that says what was expected."""
    if not isinstance(events, Iterable):
        raise InputError(f"Expected a path, annotations or a list of (start_s, end_s), not {type(events).__name__}.")
    return list(events)


def _as_span(event: Any, duration_s: float) -> Span:
    """Return a detection or a (start_s, end_s) pair as a span, or raise if it does not start within the recording."""
    try:
        span = event.span if isinstance(event, Detection) else Span(*map(float, event))
    except (TypeError, ValueError):
        raise InputError(f"Each event must be a pair (start_s, end_s), not {event!r}.") from None
    if not span.start_s <= span.end_s < math.inf:
        raise InputError(f"{tuple(span)} does not end after it starts. Give (start_s, end_s), not a duration.")
    if not 0 <= span.start_s <= duration_s:
        raise InputError(f"{tuple(span)} starts outside the recording, which lasts {duration_s:g} s.")
    return span
