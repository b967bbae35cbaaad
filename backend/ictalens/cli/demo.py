"""The demo's simulated patients. They are ingested as an upload is, and the real workers analyse them."""

from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import select

from ictalens.clinic.ingest import filing
from ictalens.clinic.recordings.tables import Patient
from ictalens.clinic.runs.service import request_run
from ictalens.core.installation import Installation
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.eeg.formats.sources import Source
from ictalens.eeg.simulator import SimulatedEvent, write_simulated
from ictalens.web.demo import OPENING_PATIENT

_DURATION_S = 1200
#: What is simulated for each patient: its kind, onset and duration in seconds, and side.
_PATIENTS = {
    "SIMULATED-C": [SimulatedEvent("spikes", 680, 28, "right"), SimulatedEvent("chewing", 900, 45)],
    "SIMULATED-B": [SimulatedEvent("chewing", 650, 35), SimulatedEvent("seizure", 940, 55, "right")],
    OPENING_PATIENT: [
        SimulatedEvent("seizure", 660, 70),
        SimulatedEvent("spikes", 880, 25),
        SimulatedEvent("chewing", 1040, 40),
    ],
}


def seed_demo(installation: Installation) -> None:
    """Store a recording for each simulated patient who is not there yet, and queue two detectors on it."""
    # The patient that the demo opens on comes first, since someone is waiting for that analysis.
    for seed, (patient, events) in reversed(list(enumerate(_PATIENTS.items()))):
        with installation.transaction() as db, TemporaryDirectory(prefix="ictalens-") as folder:
            if db.scalar(select(Patient.id).where(Patient.identifier == patient)):
                continue
            path = Path(folder, f"{patient.lower()}.edf")
            write_simulated(path, _DURATION_S, events, seed=seed, start_time=datetime(2025, 1, 6, 14 - 2 * seed, 30))
            order = filing.FilingOrder(patient, DEFAULT_DETECTOR)
            filed = filing.file_recording(db, filing.inspect([Source(path.name, path)], order), order)
            # imf-voe also fires on the spikes and the chewing, which gives the reader false detections to judge.
            request_run(db, filed.recording, "imf-voe", {}, None)
