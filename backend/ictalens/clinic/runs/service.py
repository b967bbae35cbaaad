"""Requesting, cancelling and presenting runs, choosing the model that they use, and reading their scores.

`auto` is the default detector. Its general model ships with it; an adaptation is that model tuned to one patient. A run
is in-sample if its model was trained on its recording or patient.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sqlalchemy import select

from ictalens.clinic.recordings.service import description_of, folder_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.schemas import GENERAL_MODEL, DetectorOut, PartlyScreened, RunOut, ScoreTrace, SuppressedOut
from ictalens.clinic.runs.tables import Adoption, PatientModel, Run
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import fail
from ictalens.core.tables import now
from ictalens.detectors.registry import DEFAULT_DETECTOR, detector_class, detector_names
from ictalens.detectors.scores import ScoreInfo, Scores
from ictalens.detectors.training.learner import Learner
from ictalens.detectors.training.model_files import IN_SAMPLE_WARNING, ModelFile, TrainingRecording
from ictalens.eeg.facts import SpanFacts
from ictalens.errors import ConflictError, InputError

#: The allowance for floating-point error, as a share of one step of a score trace.
_ROUNDING_STEPS = 1e-6
_SCORE_DECIMALS = 3


def list_detectors() -> list[DetectorOut]:
    """Return the installed detectors as the API gives them, the default one first."""
    return [
        DetectorOut(
            name=detector.name,
            version=detector.version,
            title=detector.title,
            suits=detector.suits,
            blind_to=detector.blind_to,
            needs=detector.needs,
            learns=issubclass(detector, Learner),
            parameters=detector.parameter_model().model_json_schema(),
        )
        for detector in map(detector_class, detector_names())
    ]


def request_run(
    db: Transaction,
    recording: Recording,
    name: str,
    params: Mapping[str, Any],
    user_id: str | None,
    *,
    model_id: str | None = None,
) -> Run:
    """Check the parameters of the detector called `name`, and queue a run of it on a recording.

    A run on a recording that is still being opened waits for it.
    """
    model_id = _model_to_use(db, recording, name, model_id)
    detector = detector_class(name).configure(params, patient_model(db, recording, model_id))
    if recording.status != "processing":
        detector.check(description_of(recording))
    run = db.insert(
        Run(
            recording_id=recording.id,
            requested_by=user_id,
            detector=detector.name,
            version=detector.version,
            params=detector.params.model_dump(mode="json"),
            model_id=model_id,
            status=Run.waiting,
        )
    )
    db.send(Run.task, run.id)
    return run


def _model_to_use(db: Transaction, recording: Recording, detector: str, requested_id: str | None) -> str | None:
    """Return the id of the patient's model that a run is to use, or None for the shipped model.

    If none is requested, the default detector uses the patient's accepted adaptation, if there is one. Requesting an
    adaptation that no reviewer has ever accepted raises `ConflictError`.
    """
    if requested_id is None:
        return adopted_model_id(db, recording.patient_id) if detector == DEFAULT_DETECTOR else None
    if requested_id == GENERAL_MODEL:
        return None
    is_adaptation = bool(db.find(PatientModel, requested_id).trial)
    if is_adaptation and not db.scalar(select(Adoption.id).filter_by(model_id=requested_id).limit(1)):
        raise ConflictError("No reviewer has accepted that adapted model, so it cannot be used.")
    return requested_id


def latest_adoption(db: Transaction, patient_id: str) -> Adoption | None:
    """Return a reviewer's latest choice of the model that `auto` uses for a patient, if there is one."""
    return db.scalar(select(Adoption).filter_by(patient_id=patient_id).order_by(Adoption.sequence.desc()).limit(1))


def adopted_model_id(db: Transaction, patient_id: str) -> str | None:
    """Return the adaptation that `auto` uses for a patient: the one last accepted, unless it may no longer be used."""
    adoption = latest_adoption(db, patient_id)
    if adoption is None or adoption.model_id is None or why_unusable(db, db.find(PatientModel, adoption.model_id)):
        return None
    return adoption.model_id


def learned_from(model: PatientModel) -> tuple[TrainingRecording, ...]:
    """Return the patient's recordings that a model has learned from. Each is named by our id."""
    if model.content is None:
        return ()
    file = ModelFile.parse(model.content, name="The model")
    return file.adapted_on or file.trained_on


def why_unusable(db: Transaction, model: PatientModel) -> str | None:
    """Return the reason why a patient's model cannot be used, or None if it can."""
    if model.content is None:
        return f"That model is {model.status}, so it cannot be used. {model.error or ''}".strip()
    recording_ids = set(db.scalars(select(Recording.id).where(Recording.patient_id == model.patient_id)))
    if any(source.name not in recording_ids for source in learned_from(model)):
        return "That model learned from a recording that is no longer this patient’s, so it is not used. Train anew."
    return None


def patient_model(db: Transaction, recording: Recording, model_id: str | None) -> ModelFile | None:
    """Load a patient's model for use on a recording, or return None if no id is given.

    Raises if the model is another patient's, or cannot be used.
    """
    if model_id is None:
        return None
    model = db.find(PatientModel, model_id)
    if model.patient_id != recording.patient_id:
        raise InputError("That model was trained on another patient.")
    if reason := why_unusable(db, model):
        raise ConflictError(reason)
    return ModelFile.parse(str(model.content), name="The patient's model")


def cancel(db: Transaction, run: Run | PatientModel) -> None:
    """Cancel a run or a training job. Raise `ConflictError` if it is already done or has failed.

    Taking the claim away stops the worker at its next chunk, and keeps it from storing anything.
    """
    db.lock(run)
    if run.status not in (Run.waiting, Run.active, "cancelled"):
        raise ConflictError(f"It is already {run.status}.")
    run.status, run.claim, run.finished_at = "cancelled", None, run.finished_at or now()


def start_waiting_runs(db: Transaction, recording: Recording) -> None:
    """Send to the workers the runs that were waiting for this recording to be opened."""
    for run_id in db.scalars(select(Run.id).where(Run.recording_id == recording.id, Run.status == Run.waiting)):
        db.send(Run.task, run_id)


def fail_runs_without_recording(db: Transaction) -> None:
    """Fail every queued run whose recording could not be opened."""
    unable_to_start = select(Run.id).join(Recording).where(Run.status == Run.waiting, Recording.status == "failed")
    if run_ids := db.scalars(unable_to_start).all():
        fail(db, Run, Run.id.in_(run_ids) & (Run.status == Run.waiting), "The recording could not be opened.")


def present(run: Run, recording: Recording) -> RunOut:
    """Return a run as the API gives it, with warnings if it is in-sample or channels were corrected since."""
    info = run.score_info or {}
    warnings = [IN_SAMPLE_WARNING, *run.warnings] if run.in_sample else list(run.warnings)
    if run.corrections not in (None, recording.corrections):
        is_same_reading = (run.corrections or {}).get("reading") == recording.corrections.get("reading")
        change = "Channels have been corrected" if is_same_reading else "The recording has been read again"
        warnings.insert(0, f"{change} since this run. Run the detector again.")
    copied = ("id", "detector", "version", "params", "model_sha256", "status", "progress", "error", "threshold")
    return RunOut(
        **{name: getattr(run, name) for name in (*copied, "in_sample", "analysed_s", "created_at", "finished_at")},
        recording=run.recording_id,
        model=run.model_id,
        dropped=run.dropped_by is not None,
        notes=info.get("notes", []),
        warnings=warnings,
        analysed=[SpanFacts.of(span) for span in run.analysed],
        screened=[SpanFacts.of(span) for span in run.screened],
        partly_screened=[
            PartlyScreened(start_s=start_s, end_s=end_s, channels=names)
            for start_s, end_s, names in run.partly_screened
        ],
        suppressed=[
            SuppressedOut(start_s=start_s, end_s=end_s, channels=names, reason=reason)
            for start_s, end_s, names, reason in run.suppressed
        ],
        calibrated_on=[SpanFacts.of(span) for span in info.get("calibrated_on", [])],
    )


def check_done(run: Run) -> None:
    """Raise `ConflictError` unless a run is done, so that "not analysed" is never taken for "no detections"."""
    if run.status != "done":
        raise ConflictError(f"The run is {run.status}, so it has no result. {run.error or ''}".strip())


def scores_of(installation: Installation, run: Run) -> Scores:
    """Return the stored scores of a finished run."""
    check_done(run)
    path = folder_of(installation, run.recording_id) / str(run.scores_file)
    return Scores(path, ScoreInfo.model_validate(run.score_info))


def score_trace(scores: Scores, points: int) -> ScoreTrace:
    """Reduce a run's scores to at most `points` equal steps, keeping the highest score in each."""
    step_s = max(float(scores.time_s[-1]) / points, 2 * scores.info.step_s)
    # A score whose time is on a boundary, give or take rounding, belongs to the step that ends there.
    steps = np.maximum(np.ceil(scores.time_s / step_s - _ROUNDING_STEPS).astype(np.int64) - 1, 0)
    highest = np.full(steps[-1] + 1, np.nan)
    np.fmax.at(highest, steps, scores.score)
    return ScoreTrace(
        step_s=step_s, values=[None if np.isnan(score) else round(score, _SCORE_DECIMALS) for score in highest.tolist()]
    )
