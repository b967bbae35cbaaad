"""Asking for runs, following them, and reading their scores."""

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


def list_detectors() -> list[DetectorOut]:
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
    """A run on a recording that is still being opened waits for it."""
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


def _model_to_use(db: Transaction, recording: Recording, detector: str, asked: str | None) -> str | None:
    if asked is None:
        return adopted_model_id(db, recording.patient_id) if detector == DEFAULT_DETECTOR else None
    if asked == GENERAL_MODEL:
        return None
    if db.find(PatientModel, asked).trial and not db.scalar(select(Adoption.id).filter_by(model_id=asked).limit(1)):
        raise ConflictError("No reviewer has accepted that adapted model, so it cannot be used.")
    return asked


def latest_adoption(db: Transaction, patient_id: str) -> Adoption | None:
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
    """Say why a patient's model cannot be used, if it cannot."""
    if model.content is None:
        return f"That model is {model.status}, so it cannot be used. {model.error or ''}".strip()
    theirs = set(db.scalars(select(Recording.id).where(Recording.patient_id == model.patient_id)))
    if any(source.name not in theirs for source in learned_from(model)):
        return "That model learned from a recording that is no longer this patient’s, so it is not used. Train anew."
    return None


def patient_model(db: Transaction, recording: Recording, model_id: str | None) -> ModelFile | None:
    if model_id is None:
        return None
    model = db.find(PatientModel, model_id)
    if model.patient_id != recording.patient_id:
        raise InputError("That model was trained on another patient.")
    if reason := why_unusable(db, model):
        raise ConflictError(reason)
    return ModelFile.parse(str(model.content), name="The patient's model")


def cancel(db: Transaction, run: Run | PatientModel) -> None:
    """Taking the claim away stops the worker at its next chunk, and keeps it from storing anything."""
    db.lock(run)
    if run.status not in (Run.waiting, Run.active, "cancelled"):
        raise ConflictError(f"It is already {run.status}.")
    run.status, run.claim, run.finished_at = "cancelled", None, run.finished_at or now()


def start_waiting_runs(db: Transaction, recording: Recording) -> None:
    for run_id in db.scalars(select(Run.id).where(Run.recording_id == recording.id, Run.status == Run.waiting)):
        db.send(Run.task, run_id)


def fail_runs_without_recording(db: Transaction) -> None:
    doomed = select(Run.id).join(Recording).where(Run.status == Run.waiting, Recording.status == "failed")
    if run_ids := db.scalars(doomed).all():
        fail(db, Run, Run.id.in_(run_ids) & (Run.status == Run.waiting), "The recording could not be opened.")


def present(run: Run, recording: Recording) -> RunOut:
    info = run.score_info or {}
    warnings = [IN_SAMPLE_WARNING] * run.in_sample + run.warnings
    if run.corrections not in (None, recording.corrections):
        warnings.insert(0, "Channels have been corrected since this run. Run the detector again.")
    same = ("id", "detector", "version", "params", "model_sha256", "status", "progress", "error", "threshold")
    return RunOut(
        **{name: getattr(run, name) for name in (*same, "in_sample", "analysed_s", "created_at", "finished_at")},
        recording=run.recording_id,
        model=run.model_id,
        dropped=run.dropped_by is not None,
        notes=info.get("notes", []),
        warnings=warnings,
        analysed=[SpanFacts.of(span) for span in run.analysed],
        screened=[SpanFacts.of(span) for span in run.screened],
        partly_screened=[PartlyScreened(start_s=a, end_s=b, channels=names) for a, b, names in run.partly_screened],
        suppressed=[
            SuppressedOut(start_s=a, end_s=b, channels=names, reason=why) for a, b, names, why in run.suppressed
        ],
        calibrated_on=[SpanFacts.of(span) for span in info.get("calibrated_on", [])],
    )


def check_done(run: Run) -> None:
    """No detections must never stand for "did not look"."""
    if run.status != "done":
        raise ConflictError(f"The run is {run.status}, so it has no result. {run.error or ''}".strip())


def scores_of(installation: Installation, run: Run) -> Scores:
    check_done(run)
    path = folder_of(installation, run.recording_id) / str(run.scores_file)
    return Scores(path, ScoreInfo.model_validate(run.score_info))


def score_trace(scores: Scores, points: int) -> ScoreTrace:
    step_s = max(float(scores.time_s[-1]) / points, 2 * scores.info.step_s)
    steps = np.maximum(np.ceil(scores.time_s / step_s - 1e-6).astype(np.int64) - 1, 0)
    highest = np.full(steps[-1] + 1, np.nan)
    np.fmax.at(highest, steps, scores.score)
    return ScoreTrace(step_s=step_s, values=[None if np.isnan(each) else round(each, 3) for each in highest.tolist()])
