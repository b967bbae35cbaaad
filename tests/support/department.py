"""A department whose recordings and runs are entered as rows, so that every answer is known beforehand.

It has the real app and database, and no worker. What people do goes through the API.
"""

import threading
from contextlib import contextmanager
from datetime import datetime

import numpy as np
import uvicorn

from ictalens.clinic.recordings.service import get_or_create_patient
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.clinic.worklist.service import sort_backlog
from ictalens.core.tables import new_id
from ictalens.detectors.analysis import find_detections
from ictalens.detectors.methods.imf_voe import ImfVoe
from ictalens.detectors.scores import ScoreInfo, Scores
from ictalens.eeg.description import Channel, Description, Layout, Segment, Slot
from ictalens.web.app import create_app
from tests.support.site import prepared_site, wait_until

HOUR_S = 3600
EVIDENCE = {"summary": "Entered.", "features": {}}
SCORE_INFO = ScoreInfo(channels=("C3",), features=tuple("abcd"), window_s=1, step_s=10, look_ahead_s=0)


def spaced(count, first_s=100):
    return [(onset_s, onset_s + 20, onset_s + 5) for onset_s in range(first_s, first_s + 200 * count, 200)]


def bursts(*levels):
    return {time_s: v for n, level in enumerate(levels, 1) for time_s, v in ((500 * n, level), (500 * n + 40, 0))}


def recording_values(duration_s, start_time, *, simulated=False):
    description = Description(
        format="EDF",
        start_time=start_time,
        # Some formats pad their labels with NUL, which Postgres is touchy about.
        channels=(Channel(label="C3\0", rate_hz=256, file_unit="µV"),),
        segments=(Segment(start_s=0, first_record=0, records=round(duration_s)),),
        layout=Layout(
            header_bytes=512,
            record_bytes=512,
            record_s=1,
            sample_type="int16",
            slots=(Slot(offset_bytes=0, samples=256),),
        ),
        simulated=simulated,
    )
    return {
        "status": "ready",
        "files": [{"name": "entered.edf", "size_bytes": 0, "sha256": "0" * 64}],
        "fingerprint": new_id(),
        "description": description.model_dump(mode="json"),
        "simulated": simulated,
    }


def run_values(analysed, params=()):
    detector = ImfVoe.configure(dict(params))
    return {
        "status": "done",
        "detector": detector.name,
        "version": detector.version,
        "params": detector.params.model_dump(mode="json"),
        "threshold": detector.threshold,
        "analysed": analysed,
        "analysed_s": sum(end_s - start_s for start_s, end_s in analysed),
        "score_info": SCORE_INFO.model_dump(mode="json"),
    }


class Department:
    def __init__(self, site, installation):
        self.site, self.installation, self.api = site, installation, site.client("reviewer")

    def reader(self, name):
        return self.site.client("reviewer", name)

    def recording(self, patient=None, *, hours=1, start=datetime(2024, 3, 2, 10), simulated=False):
        """With the `id` and `patient` that the API would give."""
        with self.installation.transaction() as db:
            values = recording_values(hours * HOUR_S, start, simulated=simulated)
            row = db.insert(Recording(patient_id=get_or_create_patient(db, patient or new_id()).id, **values))
        return {"id": row.id, "patient": row.patient_id, "duration_s": hours * HOUR_S}

    def run(self, recording, detections=(), *, analysed=None, params=(), **columns):
        """Each detection is its onset, end and alarm. Returns the run's id and its detections, in order."""
        values = run_values([(0, recording["duration_s"])] if analysed is None else analysed, params) | columns
        with self.installation.transaction() as db:
            run = db.insert(Run(recording_id=recording["id"], **values))
            about = {"run_id": run.id, "channels": ["C3"], "score": 5, "evidence": EVIDENCE}
            rows = [
                db.insert(Detection(onset_s=onset_s, duration_s=end_s - onset_s, alarm_s=alarm_s, **about))
                for onset_s, end_s, alarm_s in detections
            ]
            run.on_end(db)
        return run.id, [{"id": row.id, "onset_s": row.onset_s} for row in rows]

    def failed_run(self, recording, **columns):
        return self.run(recording, analysed=[], status="failed", threshold=None, error="Entered.", **columns)[0]

    def scored_run(self, recording, steps, **params):
        """A run of imf-voe whose stored score is 0, and from each time in `steps` the level given for it."""
        times_s = np.union1d(
            np.arange(1, recording["duration_s"], SCORE_INFO.step_s), [*steps, recording["duration_s"]]
        )
        rows = SCORE_INFO.empty_rows(len(times_s))
        rows["time_s"] = times_s
        for time_s, level in sorted(steps.items()):
            rows["score"][times_s >= time_s] = level
        rows["instant"] = rows["channel_scores"][:, 0] = rows["score"]
        path = self.installation.folder("recordings", recording["id"]) / f"scores-{new_id()}.npy"
        found = find_detections(ImfVoe.configure(params), Scores.write(path, SCORE_INFO, [rows]))
        return self.run(recording, [(*each.span, each.alarm_s) for each in found], params=params, scores_file=path.name)

    def list_seizures(self, recording, seizures, *, complete=True):
        """Each is its onset and end."""
        text = "onset,duration,type\n" + "".join(f"{onset},{end - onset},seizure\n" for onset, end in seizures)
        self.api.import_list(recording, text, complete=str(complete).lower()).raise_for_status()

    def keep_house(self):
        with self.installation.transaction() as db:
            return sort_backlog(db)

    def evaluation(self, recording, **query):
        """Of the recording's patient."""
        return self.api.read("/evaluation", patient=recording["patient"], **query)

    def figures(self, recording, *names, **query):
        total = self.evaluation(recording, **query)["total"]
        return tuple(total[name] for name in names)


@contextmanager
def open_department(data_dir, postgres_url=None, *, lifespan="off", **settings):
    with prepared_site(
        data_dir, postgres_url, **{f"ICTALENS_{k.upper()}": str(v) for k, v in settings.items()}
    ) as site:
        installation = site.installation()
        installation.migrate()
        config = uvicorn.Config(create_app(installation), port=site.port, lifespan=lifespan, log_config=None, ws="none")
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            wait_until(lambda: server.started or not thread.is_alive())
            yield Department(site, installation)
        finally:
            server.should_exit = True
            thread.join()
