"""A little of everything that a clinic stores, put in through the public API, and what the API then says of it.

All of the EEG is simulated.
"""

import base64
import hashlib
import io
import zipfile
from datetime import datetime

from sqlalchemy import select

from ictalens.core.tables import Table
from ictalens.eeg.edf_writer import EdfPlan, SignalPlan, write_edf
from ictalens.eeg.simulator import RATE_HZ, SimulatedEvent, simulate
from ictalens.web import app  # noqa: F401 - it brings in every table

TUS = {"Tus-Resumable": "1.0.0"}
_LABELS = ("EEG F7-Ref", "EEG T7-Ref", "EEG P7-Ref")


def simulated_edf(duration_s, happenings, seed):
    """Three channels at half the rate, to keep it small."""
    channels = simulate(duration_s, happenings, seed=seed)
    signals = [SignalPlan(label, "uV", RATE_HZ // 2, -3276.8, 3276.7) for label in _LABELS]
    plan = EdfPlan(signals, 1, duration_s, start_time=datetime(2025, 1, 6, 9, 30), simulated=True)
    return b"".join(write_edf(plan, [[channels[label][::2].round() for label in _LABELS]]))


def zipped(content, name="simulated.edf"):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr(name, content)
    return archive.getvalue()


def send(api, method, path, **body):
    response = api.request(method, path, json=body or None)
    assert response.is_success, response.text
    return response.json() if response.content else None


def begin_upload(api, content, arrived):
    headers = TUS | {
        "Upload-Length": str(len(content)),
        "Upload-Metadata": f"filename {base64.b64encode(b'a').decode()}",
    }
    upload = api.post("/uploads", headers=headers).raise_for_status().json()["id"]
    continue_upload(api, upload, content[:arrived], 0)
    return upload


def continue_upload(api, upload, content, offset):
    headers = TUS | {"Upload-Offset": str(offset), "Content-Type": "application/offset+octet-stream"}
    api.patch(f"/uploads/{upload}", content=content, headers=headers).raise_for_status()


def furnish(site, patient):
    """Returns the recordings: one that is read and signed, one that was unpacked, and one that cannot be opened."""
    api, other = site.client("reviewer"), site.client("reviewer", "second-reader")
    happenings = [SimulatedEvent("seizure", 150, 45), SimulatedEvent("seizure", 260, 30)]
    read, (first, second) = api.analysed(simulated_edf(300, happenings, 2), patient=patient, name="simulated ü.edf")
    unpacked = api.opened(zipped(simulated_edf(20, [], 2)), patient=patient, name="simulated.zip")
    failed = api.opened(zipped(b"no EEG at all"), patient=patient, name="broken.zip")
    assert unpacked["status"] == "ready", unpacked["error"]
    assert failed["status"] == "failed", unpacked["error"]
    path = f"/recordings/{read['id']}"

    api.judge(first, "seizure", note="Rhythmic at 4 Hz, 80 µV; “evolving”.")
    api.judge(second, "uninteresting", cause="muscle")
    other.judge(second, "seizure")
    send(api, "PUT", f"/disputes/{second['id']}/review", verdict="seizure")
    note = send(api, "POST", f"{path}/events", kind="note", onset_s=12.5, text="Eyes closed\tline one\nline two \\N")
    send(other, "PATCH", f"/events/{note['id']}", onset_s=13.25)
    api.import_list(read, b"onset,duration\n150,45\n").raise_for_status()
    send(api, "PUT", f"{path}/complete", read_in_full=True)
    send(api, "POST", f"/runs/{read['run']}/thresholds", threshold=5)
    send(api, "PUT", f"/runs/{read['run']}/choice")
    send(api, "PATCH", f"/recordings/{unpacked['id']}/channels/2", electrode="O1")
    send(api, "POST", f"/me/seen/{read['id']}", spans=[{"start_s": 0, "end_s": 300}])
    send(api, "POST", "/me/montages", name="Left temporal", chains=[["F7-T7", "T7-P7"]])
    send(api, "PATCH", "/me/settings", theme="dark")
    send(api, "PUT", f"{path}/conclusion", text="Two simulated left temporal seizures.")
    send(api, "POST", f"{path}/signatures", version=api.read(f"{path}/report")["version"])
    for recording in (read, unpacked):
        api.settled(f"/recordings/{recording['id']}/overview")
    return read, unpacked, failed


def telling_paths(api, patient_id):
    """Between them, their answers hold all that is known of the patient."""
    paths = ["/me/settings", "/me/montages", f"/patients/{patient_id}/seizures", f"/evaluation?patient={patient_id}"]
    paths += [f"/models/{model['id']}/file" for model in api.items(f"/patients/{patient_id}/models")]
    for recording in api.items("/recordings"):
        if recording["patient"] != patient_id:
            continue
        path = f"/recordings/{recording['id']}"
        paths += [path, f"{path}/original"]
        if recording["status"] == "ready":
            parts = ("events", "runs", "report", "conclusions", "signal?start_s=3&duration_s=0.25")
            paths += [f"/me/seen/{recording['id']}", *(f"{path}/{part}" for part in parts)]
            paths += [f"/events/{event['id']}/history" for event in api.items(f"{path}/events")]
        for run in api.items(f"{path}/runs"):
            paths += [f"/runs/{run['id']}/detections", f"/runs/{run['id']}/scores?points=20"]
            paths += [f"/detections/{each['id']}/reviews" for each in api.items(f"/runs/{run['id']}/detections")]
    return paths


def answers(api, paths):
    """A download is given as its SHA-256."""
    responses = {path: api.get(path).raise_for_status() for path in paths}
    return {
        path: hashlib.sha256(each.content).hexdigest() if "content-disposition" in each.headers else each.json()
        for path, each in responses.items()
    }


def all_rows(engine):
    """By the models, which the backup itself does not use."""
    with engine.connect() as connection:
        return {
            name: {row.id: row._asdict() for row in connection.execute(select(table))}
            for name, table in Table.metadata.tables.items()
            if name != "workers"
        }
