"""People at their browsers, a patient with something of everything, and what the audit trail says of them."""

import base64
import itertools
import re
import uuid
from functools import cache

from fastapi.routing import iter_route_contexts

from ictalens.web.app import create_app
from tests.support.edf import seizure_edf
from tests.support.site import fresh_seed

_addresses = itertools.count(1)
TUS = {"Tus-Resumable": "1.0.0"}


@cache
def all_routes(site):
    return list(iter_route_contexts(create_app(site.installation()).routes))


def from_elsewhere():
    """Headers with which a proxy on loopback reports a workstation that no other test has used."""
    return {"X-Forwarded-For": f"2001:db8::{next(_addresses):x}"}


def signed_in(site, person, **more):
    browser = site.client()
    browser.post("/sign-in", json=person | more).raise_for_status()
    browser.headers["X-CSRF-Token"] = re.search(r'csrf-token" content="(\w+)', browser.get(f"{site.url}/sign-in").text)[
        1
    ]
    return browser


def trail(site, **filters):
    """Newest first. It is read by an account of its own, whose reads are left out."""
    found = site.client("admin", "auditor").post("/audit/search?limit=1000", json=filters).raise_for_status().json()
    return [entry for entry in found["items"] if entry["user_name"] != "auditor"]


def begin_upload(api, content, name, *, size=None, **metadata):
    pairs = [
        f"{key} {base64.b64encode(text.encode()).decode()}" for key, text in {"filename": name, **metadata}.items()
    ]
    headers = TUS | {"Upload-Length": str(size or len(content)), "Upload-Metadata": ",".join(pairs)}
    upload_id = api.post("/uploads", headers=headers).raise_for_status().json()["id"]
    headers = TUS | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    api.patch(f"/uploads/{upload_id}", content=content, headers=headers).raise_for_status()
    return upload_id


def worked_up_patient(api):
    """Uploaded, analysed, judged, annotated and signed. Every text about the patient has the word `marker` in it."""
    marker = f"Zq{uuid.uuid4().hex[:10]}"
    content = seizure_edf(400, [(320, 30)], mark=fresh_seed(), labels=("C3", "C4"), patient=f"{marker} M X Doe")
    recording, detections = api.analysed(content, patient=f"MRN-{marker}", name=f"{marker}.edf")
    path = f"/recordings/{recording['id']}"
    api.judge(detections[0], "seizure", note=f"{marker} jerked")
    event = {"kind": "note", "onset_s": 5, "duration_s": 1, "text": f"{marker} coughs"}
    event_id = api.post(f"{path}/events", json=event).raise_for_status().json()["id"]
    api.post(f"/me/seen/{recording['id']}", json={"spans": [{"start_s": 0, "end_s": 10}]}).raise_for_status()
    api.put(f"/runs/{recording['run']}/choice").raise_for_status()
    api.put(f"{path}/complete", json={"read_in_full": True}).raise_for_status()
    api.put(f"{path}/conclusion", json={"text": f"{marker} has seizures.", "revision": 0}).raise_for_status()
    api.post(f"{path}/signatures", json={"version": api.read(f"{path}/report")["version"]}).raise_for_status()
    api.settled(f"{path}/overview")
    ids = {"patient": recording["patient"], "recording": recording["id"], "run": recording["run"]}
    return marker, ids | {"detection": detections[0]["id"], "event": event_id}
