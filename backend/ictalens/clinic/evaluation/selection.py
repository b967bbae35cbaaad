"""Selecting which of a detector's runs is scored on each recording.

It is the run that counts (the one chosen by hand, or else the latest), passing over any that is "in sample": whose
model was trained on the recording or its patient.

A scope is a request's filters on recordings. A general model is one trained on several patients, as opposed to a
patient's own.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import exists, select

from ictalens.clinic.evaluation.recordings import ScopedRecording, in_scope
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.counting import by_precedence, is_chosen
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import ids_as_table
from ictalens.core.installation import Transaction
from ictalens.detectors.registry import DEFAULT_DETECTOR, detector_class, detector_names
from ictalens.errors import InputError
from ictalens.scoring.comparison import failure_note
from ictalens.scoring.summary import Basis
from ictalens.words import counted


class EndedRun(NamedTuple):
    """A run that is done or has failed, with just the columns that the statistics need."""

    id: str
    recording_id: str
    sequence: int
    detector: str
    status: str
    chosen: bool
    in_sample: bool
    model_id: str | None
    model_sha256: str | None
    version: str
    params: dict[str, Any]
    threshold: float | None
    analysed: list[Any]

    @property
    def is_done(self) -> bool:
        return self.status == "done"

    @property
    def mode(self) -> str | None:
        """The detector's mode, if it has modes. Different modes score on different scales."""
        return self.params.get("mode")


class Pick(NamedTuple):
    """A recording, and the run that is scored on it."""

    recording: ScopedRecording
    run: EndedRun


@dataclass
class Selection:
    """One detector's picks, and their `basis`: the rules, the notes, and how many recordings were left out and why."""

    basis: Basis
    #: Newest recording first.
    picks: list[Pick] = field(default_factory=list)


def resolve_detector(db: Transaction, scope: Scope, name: str | None) -> str:
    """Return the name of the detector that a request is about.

    That is the detector of the scope's run; else the one named, which need no longer be installed if it has stored
    runs; else the default, unless only others have been run in the scope.
    """
    if scope.run:
        run_detector = db.find(Run, scope.run).detector
        if name and name != run_detector:
            raise InputError(f"That run is of {run_detector}, not of {name}.")
        return run_detector
    if not name:
        used = select(Run.detector).join(Recording).where(Run.status.in_(["done", "failed"]), *scope.conditions(db))
        return db.scalar(used.order_by(Run.detector != DEFAULT_DETECTOR, Run.detector).limit(1)) or DEFAULT_DETECTOR
    if name not in detector_names() and db.scalar(select(exists().where(Run.detector == name))):
        return name
    return detector_class(name).name


def detectors_used(db: Transaction, scope: Scope) -> list[str]:
    """Return the detectors that have analysed a recording in the scope, the default first."""
    id_table = ids_as_table(db, [recording.id for recording in in_scope(db, scope).recordings])
    done = select(Run.detector).join(id_table, id_table.c.value == Run.recording_id).where(Run.status == "done")
    return sorted(db.scalars(done.distinct()), key=lambda name: (name != DEFAULT_DETECTOR, name))


def select_runs(db: Transaction, scope: Scope, detector: str) -> Selection:
    """Return the detector's run to score on each recording in the scope.

    A recording on which the detector only ever failed stays in, since its seizures were missed.
    """
    return _select(db, scope, [detector])[0]


def select_shared(db: Transaction, scope: Scope, detectors: Sequence[str]) -> tuple[list[Selection], list[str]]:
    """Return each detector's selection, narrowed to the recordings that all of them analysed.

    Also return a note for each detector that failed on some recordings.
    """
    selections = _select(db, scope, detectors)
    done = [{recording.id for recording, run in selection.picks if run.is_done} for selection in selections]
    shared, notes = set.intersection(*done), []
    for selection, analysed_ids in zip(selections, done, strict=True):
        if failures := len(selection.picks) - len(analysed_ids):
            notes.append(failure_note(selection.basis.detector, failures))
        selection.basis.left_out["not_shared"] = len(selection.picks) - len(shared)
        selection.picks = [pick for pick in selection.picks if pick.recording.id in shared]
    return selections, notes


def _select(db: Transaction, scope: Scope, detectors: Sequence[str]) -> list[Selection]:
    """Return a selection for each detector, counting the recordings that are left out by reason."""
    recordings, data, left_out = in_scope(db, scope, detectors)
    id_table = ids_as_table(db, [recording.id for recording in recordings])
    query = (
        select(*(is_chosen() if name == "chosen" else getattr(Run, name) for name in EndedRun._fields))
        .join(id_table, id_table.c.value == Run.recording_id)
        .where(Run.id == scope.run if scope.run else Run.status.in_(["done", "failed"]), Run.detector.in_(detectors))
        .order_by(*by_precedence())
    )
    ended, patient_of = defaultdict(list), {recording.id: recording.patient for recording in recordings}
    trained_on = _training_patients(db, patient_of.values())
    for run in map(EndedRun._make, db.execute(query)):
        if (patient_of[run.recording_id], run.model_sha256) in trained_on:
            run = run._replace(in_sample=True)
        ended[run.recording_id, run.detector].append(run)
    selections = []
    for detector in detectors:
        selection, passed_over = Selection(Basis(detector, scope.rules, data, Counter(left_out))), 0
        for recording in recordings:
            runs = ended[recording.id, detector]
            # Of equals `max` returns the first, and the runs are in order of precedence.
            best = max(runs, key=lambda run: (run.is_done, not run.in_sample), default=None)
            if best is None:
                selection.basis.left_out["never_run"] += 1
            elif best.in_sample:
                selection.basis.left_out["trained_on_recording" if best.model_id else "trained_on_patient"] += 1
            else:
                selection.picks.append(Pick(recording, best))
                passed_over += any(run.in_sample and run.sequence > best.sequence for run in runs)
        selection.basis.notes += [
            *_selection_notes(selection.picks, passed_over),
            *_settings_notes(selection.picks, detector),
        ]
        selections.append(selection)
    return selections


def _training_patients(db: Transaction, patient_ids: Iterable[str]) -> set[tuple[str, str | None]]:
    """Return (patient id, model hash) for each general model that was trained on one of these patients.

    A run's own `in_sample` covers only the recordings that were filed when it was made. A file that the model was
    trained on may be filed under the patient later.
    """
    id_table = ids_as_table(db, sorted(set(patient_ids)))
    query = (
        select(Recording.patient_id, Run.model_sha256)
        .join(Run)
        .join(id_table, id_table.c.value == Recording.patient_id)
    )
    return {
        (patient, model) for patient, model in db.execute(query.where(Run.in_sample, Run.model_id.is_(None))) if model
    }


def _on_recordings(count: int) -> str:
    """Return the opening words of a note, such as `On 2 recordings`."""
    return f"On {counted(count, 'recording', 'recordings')}"


def _selection_notes(picks: Sequence[Pick], passed_over: int) -> Iterator[str]:
    """Yield notes on how the runs were selected. `passed_over` counts the picks that have a later, in-sample run."""
    if passed_over:
        yield (
            f"{_on_recordings(passed_over)} a later run is left out, because its model was trained on that recording "
            "or patient. An earlier run counts instead."
        )
    if chosen := sum(run.chosen for _, run in picks):
        yield f"{_on_recordings(chosen)} the run that counts was chosen by hand."
    if misread := sum(recording.is_misread for recording, _ in picks):
        yield f"{_on_recordings(misread)} the figures may be wrong: the files are misread, and should be read again."
    if copies := len(picks) - len({recording.fingerprint for recording, _ in picks}):
        yield counted(
            copies,
            "recording is a copy of one that is filed under another patient, and counts twice.",
            "recordings are copies of ones that are filed under other patients, and count twice.",
        )


def _settings_notes(picks: Sequence[Pick], detector: str) -> Iterator[str]:
    """Yield notes on models and settings that may flatter the detector, or that differ between its runs."""
    runs = [run for _, run in picks if run.is_done]
    if with_own_model := sum(run.model_id is not None for run in runs):
        yield (
            f"{_on_recordings(with_own_model)} the run used the patient’s own model, "
            "which a new patient would not have."
        )
    defaults = _default_params(detector)
    changed = [{name for name, value in defaults.items() if run.params.get(name, value) != value} for run in runs]
    if with_changes := sum(map(bool, changed)):
        names = ", ".join(sorted(set().union(*changed)))
        yield (
            f"{_on_recordings(with_changes)} the run does not have the default {names}. "
            "Settings chosen after looking at a recording do less well on new ones."
        )
    if len(settings := {(run.version, run.mode, run.threshold) for run in runs}) > 1:
        yield f"The runs were made with {len(settings)} different thresholds, modes or versions."


def _default_params(detector: str) -> dict[str, Any]:
    """Return a detector's default parameters as JSON values; none if it is no longer installed."""
    if detector not in detector_names():
        return {}
    defaults: dict[str, Any] = detector_class(detector).parameter_model().model_construct().model_dump(mode="json")
    return defaults
