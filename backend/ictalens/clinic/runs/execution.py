"""Executing a run in a worker: analysing the recording, and storing the scores and detections."""

import socket
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from sqlalchemy import func, select

from ictalens.clinic.recordings.service import folder_of, signal_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.service import patient_model
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.broker import ANALYSE, SEARCH, TRAIN
from ictalens.core.disk import flush_to_disk, sha256_of
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import Claim, job_tables, perform
from ictalens.core.tables import now
from ictalens.detectors import contract
from ictalens.detectors.analysis import analyse
from ictalens.detectors.assessment import feature_vectors
from ictalens.detectors.contract import Detector, Suppressed
from ictalens.detectors.registry import detector_class
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.model_files import ModelFile
from ictalens.spans import total_s


def execute_run(installation: Installation, run_id: str) -> None:
    """Claim a queued run and carry it out, as a worker's job."""
    perform(installation, Run, run_id, _analyse)


def _analyse(claim: Claim[Run]) -> None:
    """Run the claimed run's detector over its recording, and store the results in one transaction."""
    with claim.installation.transaction() as db:
        run = db.find(Run, claim.row_id)
        recording = db.find(Recording, run.recording_id)
        detector = detector_class(run.detector).configure(run.params, patient_model(db, recording, run.model_id))
        in_sample = detector.model is not None and _is_in_sample(db, detector.model, recording)
        threads = share_of_cores(db)
    folder = folder_of(claim.installation, recording.id)
    path = folder / f"scores-{run.id}-{claim.token}.npy"
    try:
        analysis = analyse(
            detector,
            signal_of(claim.installation, recording),
            path,
            threads=threads,
            progress=claim.report,
        )
        flush_to_disk(path, folder)
        sha256 = sha256_of(path)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    with claim.finishing("done", undo=lambda: path.unlink(missing_ok=True)) as (db, run):
        run.model_sha256, run.in_sample = detector.model.sha256 if detector.model else None, in_sample
        run.scores_file, run.scores_sha256 = path.name, sha256
        run.score_info = analysis.scores.info.model_dump(mode="json")
        run.analysed, run.screened, run.analysed_s = analysis.analysed, analysis.screened, total_s(analysis.analysed)
        run.partly_screened = [(*span, channels) for span, channels in analysis.partly_screened]
        run.corrections, run.warnings = recording.corrections, analysis.warnings
        store_detections(db, run, detector, analysis.detections, analysis.suppressed)


def store_detections(
    db: Transaction,
    run: Run,
    detector: Detector[Any],
    detections: Sequence[contract.Detection],
    suppressed: Sequence[Suppressed],
) -> None:
    """Store the part of a run's result that depends on the threshold: its detections and excluded spans."""
    run.version, run.threshold, run.finished_at = detector.version, detector.threshold, now()
    run.suppressed = [(*excluded.span, excluded.channels, excluded.reason) for excluded in suppressed]
    for detection in detections:
        serialised = {
            "evidence": detection.evidence.model_dump(),
            "hint": detection.hint and detection.hint.model_dump(),
            "signature": None if detection.signature is None else feature_vectors.to_text(detection.signature),
        }
        copied = ("onset_s", "duration_s", "alarm_s", "channels", "score")
        db.add(Detection(run_id=run.id, **{name: getattr(detection, name) for name in copied}, **serialised))


def share_of_cores(db: Transaction) -> int:
    """Return how many threads a job may use: the host's cores divided among its computing jobs, and at least 1."""
    host = f"{socket.gethostname()}:"
    running = sum(
        db.scalar(
            select(func.count()).where(table.status == table.active, table.worker.startswith(host, autoescape=True))
        )
        or 0
        for table in job_tables()
        if table.task in (ANALYSE, SEARCH, TRAIN)
    )
    return max(1, usable_cores() // max(running, 1))


def _is_in_sample(db: Transaction, model: ModelFile, recording: Recording) -> bool:
    """Return whether a model was trained on this recording, going by file hashes and names.

    For a general model, one trained on several patients, any recording of the same patient counts.
    """
    file_lists = [recording.files]
    if len(model.patients) > 1:
        file_lists += db.scalars(select(Recording.files).where(Recording.patient_id == recording.patient_id))
    names = [recording.patient.identifier, *(PurePath(files[0]["name"]).stem for files in file_lists)]
    return model.has_seen(sha256s=[file["sha256"] for files in file_lists for file in files[:1]], names=names)
