"""The run that is scored for each recording: the one that counts, unless its model has seen the recording."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import exists, select

from ictalens.clinic.evaluation.recordings import Found, in_scope
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.counting import by_precedence, is_chosen
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import listed
from ictalens.core.installation import Transaction
from ictalens.detectors.registry import DEFAULT_DETECTOR, detector_class, detector_names
from ictalens.errors import InputError
from ictalens.scoring.comparison import failure_note
from ictalens.scoring.summary import Basis


class Ended(NamedTuple):
    """A run that is done or has failed."""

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
        """A detector's modes score on different scales."""
        return self.params.get("mode")


class Pick(NamedTuple):
    recording: Found
    run: Ended


@dataclass
class Selection:
    basis: Basis
    #: Newest recording first.
    picks: list[Pick] = field(default_factory=list)


def detector_asked_for(db: Transaction, scope: Scope, name: str | None) -> str:
    """The one named, which need no longer be installed if it has left runs; else the run's; else the default, unless
    only others have been run here."""
    if scope.run:
        own = db.find(Run, scope.run).detector
        if name and name != own:
            raise InputError(f"That run is of {own}, not of {name}.")
        return own
    if not name:
        used = select(Run.detector).join(Recording).where(Run.status.in_(["done", "failed"]), *scope.conditions(db))
        return db.scalar(used.order_by(Run.detector != DEFAULT_DETECTOR, Run.detector).limit(1)) or DEFAULT_DETECTOR
    if name not in detector_names() and db.scalar(select(exists().where(Run.detector == name))):
        return name
    return detector_class(name).name


def detectors_used(db: Transaction, scope: Scope) -> list[str]:
    """Those that have analysed a recording in the scope, the default first."""
    wanted = listed(db, [each.id for each in in_scope(db, scope).recordings])
    done = select(Run.detector).join(wanted, wanted.c.value == Run.recording_id).where(Run.status == "done")
    return sorted(db.scalars(done.distinct()), key=lambda name: (name != DEFAULT_DETECTOR, name))


def select_runs(db: Transaction, scope: Scope, detector: str) -> Selection:
    """A recording on which the detector only ever failed stays in: its seizures were not found."""
    return _select(db, scope, [detector])[0]


def select_shared(db: Transaction, scope: Scope, detectors: Sequence[str]) -> tuple[list[Selection], list[str]]:
    """For each detector, the recordings that all of them analysed; and notes on those that some could not."""
    selections = _select(db, scope, detectors)
    done = [{recording.id for recording, run in each.picks if run.is_done} for each in selections]
    shared, notes = set.intersection(*done), []
    for selection, own in zip(selections, done, strict=True):
        if failures := len(selection.picks) - len(own):
            notes.append(failure_note(selection.basis.detector, failures))
        selection.basis.left_out["not_shared"] = len(selection.picks) - len(shared)
        selection.picks = [pick for pick in selection.picks if pick.recording.id in shared]
    return selections, notes


def _select(db: Transaction, scope: Scope, detectors: Sequence[str]) -> list[Selection]:
    recordings, data, left_out = in_scope(db, scope, detectors)
    wanted = listed(db, [each.id for each in recordings])
    query = (
        select(*(is_chosen() if name == "chosen" else getattr(Run, name) for name in Ended._fields))
        .join(wanted, wanted.c.value == Run.recording_id)
        .where(Run.id == scope.run if scope.run else Run.status.in_(["done", "failed"]), Run.detector.in_(detectors))
        .order_by(*by_precedence())
    )
    ended, patient_of = defaultdict(list), {each.id: each.patient for each in recordings}
    trained_on = _training_patients(db, patient_of.values())
    for run in map(Ended._make, db.execute(query)):
        if (patient_of[run.recording_id], run.model_sha256) in trained_on:
            run = run._replace(in_sample=True)
        ended[run.recording_id, run.detector].append(run)
    selections = []
    for detector in detectors:
        selection, passed_over = Selection(Basis(detector, scope.rules, data, Counter(left_out))), 0
        for recording in recordings:
            runs = ended[recording.id, detector]
            best = max(runs, key=lambda run: (run.is_done, not run.in_sample), default=None)
            if best is None:
                selection.basis.left_out["never_run"] += 1
            elif best.in_sample:
                selection.basis.left_out["trained_on_recording" if best.model_id else "trained_on_patient"] += 1
            else:
                selection.picks.append(Pick(recording, best))
                passed_over += any(run.in_sample and run.sequence > best.sequence for run in runs)
        selection.basis.notes += [*_notes(selection.picks, passed_over), *_about_settings(selection.picks, detector)]
        selections.append(selection)
    return selections


def _training_patients(db: Transaction, patient_ids: Iterable[str]) -> set[tuple[str, str | None]]:
    """Each patient with the hash of a general model that has seen them.

    A run knows only what was filed when it was made. A file that the model was trained on may come later.
    """
    wanted = listed(db, sorted(set(patient_ids)))
    query = (
        select(Recording.patient_id, Run.model_sha256).join(Run).join(wanted, wanted.c.value == Recording.patient_id)
    )
    return {
        (patient, model) for patient, model in db.execute(query.where(Run.in_sample, Run.model_id.is_(None))) if model
    }


def _notes(picks: Sequence[Pick], passed_over: int) -> Iterator[str]:
    if passed_over:
        yield (
            f"On {passed_over} recording(s) a later run is left out, because its model was trained on that recording "
            "or patient. An earlier run counts instead."
        )
    if chosen := sum(run.chosen for _, run in picks):
        yield f"On {chosen} recording(s) the run that counts was chosen by hand."
    if copies := len(picks) - len({recording.fingerprint for recording, _ in picks}):
        yield f"{copies} recording(s) are copies of one that is filed under another patient, and count twice."


def _about_settings(picks: Sequence[Pick], detector: str) -> Iterator[str]:
    runs = [run for _, run in picks if run.is_done]
    if own := sum(run.model_id is not None for run in runs):
        yield f"On {own} recording(s) the run used the patient’s own model, which a new patient would not have."
    defaults = _defaults(detector)
    changed = [{name for name, value in defaults.items() if run.params.get(name, value) != value} for run in runs]
    if by_hand := sum(map(bool, changed)):
        yield (
            f"On {by_hand} recording(s) the run does not have the default {', '.join(sorted(set().union(*changed)))}. "
            "Settings chosen after looking at a recording do less well on new ones."
        )
    if len(settings := {(run.version, run.mode, run.threshold) for run in runs}) > 1:
        yield f"The runs were made with {len(settings)} different thresholds, modes or versions."


def _defaults(detector: str) -> dict[str, Any]:
    if detector not in detector_names():
        return {}
    defaults: dict[str, Any] = detector_class(detector).parameter_model().model_construct().model_dump(mode="json")
    return defaults
