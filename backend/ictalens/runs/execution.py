"""What a worker does with a run."""

import socket
from dataclasses import asdict

from sqlalchemy import func, select

from ictalens.core.disk import flush_to_disk
from ictalens.core.installation import Installation
from ictalens.core.jobs import Claim, perform
from ictalens.core.tables import now
from ictalens.detectors.analysis import analyse
from ictalens.detectors.compiled import usable_cores
from ictalens.detectors.registry import detector_class
from ictalens.recordings.service import folder_of, signal_of
from ictalens.recordings.tables import Recording
from ictalens.runs.tables import Detection, Run
from ictalens.spans import total_s


def execute_run(installation: Installation, run_id: str) -> None:
    perform(installation, Run, run_id, _analyse)


def _analyse(claim: Claim[Run]) -> None:
    with claim.installation.transaction() as db:
        run = db.find(Run, claim.row_id)
        recording = db.find(Recording, run.recording_id)
        here = (Run.status == Run.active) & Run.worker.startswith(f"{socket.gethostname()}:", autoescape=True)
        running_here = db.scalar(select(func.count()).where(here)) or 1
    folder = folder_of(claim.installation, recording.id)
    path = folder / f"scores-{run.id}-{claim.token}.npy"
    for earlier in folder.glob(f"scores-{run.id}-*.npy"):
        if earlier.name < path.name:
            earlier.unlink(missing_ok=True)  # left by an attempt that died
    detector = detector_class(run.detector).configure(run.params)
    try:
        analysis = analyse(
            detector,
            signal_of(claim.installation, recording),
            path,
            threads=max(1, usable_cores() // running_here),
            progress=claim.report,
        )
        flush_to_disk(path, folder)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    with claim.finishing("done", undo=lambda: path.unlink(missing_ok=True)) as (db, run):
        run.version, run.threshold, run.finished_at = detector.version, detector.threshold, now()
        run.scores_file, run.score_info = path.name, analysis.scores.info.model_dump(mode="json")
        run.analysed, run.screened, run.analysed_s = analysis.analysed, analysis.screened, total_s(analysis.analysed)
        run.partly_screened = [(*span, channels) for span, channels in analysis.partly_screened]
        run.corrections, run.warnings = recording.corrections, analysis.warnings
        db.add_all(
            Detection(run_id=run.id, **asdict(found) | {"evidence": found.evidence.model_dump()})
            for found in analysis.detections
        )
