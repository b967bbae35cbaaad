"""What holds for the whole API: its description, lists, idempotency, look-up, and the guide's examples."""

import json
import re
import shutil
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import jsonschema_rs
import pytest
from sqlalchemy import select, update

from ictalens.core import idempotency
from ictalens.core.replays import Replay, discard_old_replays
from ictalens.core.tables import now
from tests.support.department import open_department
from tests.support.edf import noise_edf, saved
from tests.support.site import fresh_seed

ROOT = Path(__file__).parents[2]
RUN = {"detector": "imf-voe"}


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    with open_department(tmp_path_factory.mktemp("api") / "data", stack) as opened:
        yield opened


@pytest.fixture
def client(department):
    return department.api


@pytest.fixture(scope="module")
def described(department):
    return department.api.get(f"{department.site.url}/openapi.json").raise_for_status().json()


@pytest.fixture
def key():
    return {"Idempotency-Key": str(uuid.uuid4())}


def operations(described):
    return [(method, path, each) for path, methods in described["paths"].items() for method, each in methods.items()]


def upload(client, content, headers=None, **fields):
    return client.post("/recordings", files={"file": ("a.edf", content)}, data=fields, headers=headers)


def stored_replays(department):
    with department.installation.transaction() as db:
        return str([tuple(row) for row in db.execute(select(Replay.__table__))])


def test_every_json_request_and_answer_has_an_example_that_fits_its_schema(described):
    checked = 0
    for _, path, operation in operations(described):
        for body in (operation.get("requestBody", {}), *operation["responses"].values()):
            if (content := body.get("content", {}).get("application/json", {})).get("schema"):
                validator = jsonschema_rs.validator_for(content["schema"] | {"components": described["components"]})
                assert [error.message for error in validator.iter_errors(content["example"])] == [], path
                checked += 1
    names = [operation["operationId"] for *_, operation in operations(described)]
    assert checked > 100
    assert len(set(names)) == len(names)


def test_whatever_a_page_sends_is_in_the_api(described):
    routes = {
        f"{m.upper()} {re.sub(r'{[^}]+}', '*', path)}".replace("/api/v1", "") for m, path, _ in operations(described)
    }
    sent = set()
    for path in (ROOT / "frontend/static/js").rglob("*.js"):
        calls = re.findall(r'call\(\s*"(\w+)",\s*["`](/[^"`?]*)', path.read_text())
        sent |= {f"{method} {re.sub(r'[$]{[^}]+}', '*', url)}" for method, url in calls}
    for path in (ROOT / "frontend/templates").rglob("*.html"):
        assert 'method="post" action=' not in path.read_text()
        sent |= {re.sub(r"{{.*?}}", "*", each) for each in re.findall(r'data-api="(\w+ /[^"?]*)', path.read_text())}
    assert len(sent) > 20
    assert sent - routes == set()


def test_every_list_has_a_cursor_and_a_filter(described):
    lists = 0
    for method, path, operation in operations(described):
        if (method == "get" or path.endswith("search")) and "/Page_" in json.dumps(operation["responses"]):
            names = {each["name"] for each in operation["parameters"] if each["in"] == "query"}
            assert names - {"format"} > {"cursor", "limit"}, path
            lists += 1
    assert lists > 20


def test_lists_are_filtered_and_paged(department, client):
    recording = department.recording()
    path, before = f"/recordings/{recording['id']}", now().isoformat()
    run, detections = department.run(recording, [(t, t + 20, t + 5) for t in range(100, 1100, 200)])
    failed = department.failed_run(recording)
    client.judge(detections[3], "seizure")
    client.judge(detections[4], "unsure")
    department.list_seizures(recording, [(2000, 2030)])

    def found(url, field, **filters):
        return [each[field] for each in client.items(url, limit=1, **filters)]

    assert found(f"/runs/{run}/detections", "onset_s", verdict="unreviewed", start_s=310) == [300, 500]
    assert found(f"/runs/{run}/detections", "onset_s", verdict="seizure") == [700]
    assert found(f"{path}/events", "onset_s", end_s=1000) == [700]
    assert found(f"{path}/events", "onset_s", source="import") == [2000]
    assert found(f"{path}/runs", "id", status="failed") == [failed]
    assert found("/runs", "id", patient=recording["patient"], created_since=before) == [failed, run]
    assert found("/runs", "id", patient=recording["patient"], created_before=before) == []
    assert found(f"/patients/{recording['patient']}/seizures", "onset_s", onset_is_known=True) == [2000]
    assert found("/detectors", "name") == [each["name"] for each in client.read("/detectors")["items"]]
    assert ("ncov" in (learners := found("/detectors", "name", learns=True)), "imf-voe" in learners) == (True, False)
    assert client.read(f"/detections/{detections[4]['id']}")["verdict"] == "unsure"
    assert client.read("/worklist/next")["items"][0]["reason"].endswith("to judge")


def test_a_recording_is_found_by_the_hospital_s_patient_and_order(client):
    content = noise_edf(2, seed=fresh_seed())
    ordered = upload(client, content, patient="MRN 7/ü", order="ACC-7").json()
    plain = upload(client, noise_edf(2, seed=fresh_seed()), patient="MRN 7/ü").json()
    upload(client, noise_edf(2, seed=fresh_seed()), patient="MRN 7", order="ACC-70").raise_for_status()

    def found(path, **asked):
        by_post = client.post(f"{path}/search", json=asked).raise_for_status().json()["items"]
        assert by_post == client.items(path, **asked)
        return [each["id"] for each in by_post]

    assert found("/patients", identifier="MRN 7/ü") == [ordered["patient"]]
    assert client.read(f"/patients/{ordered['patient']}")["identifier"] == "MRN 7/ü"
    assert found("/recordings", patient_identifier="MRN 7/ü") == [plain["id"], ordered["id"]]
    assert found("/recordings", order="ACC-7") == [ordered["id"]]
    assert found("/recordings", order="ACC-7", patient_identifier="MRN 7") == found("/patients", identifier="MRN") == []
    assert client.get("/recordings", params={"patient_identifier": ""}).status_code == 422

    assert upload(client, content, patient="MRN 7/ü", order="ACC-8").status_code == 409
    client.put(f"/recordings/{plain['id']}/order", json={"order": "ACC-8"}).raise_for_status()
    assert found("/recordings", order="ACC-8") == [plain["id"]]
    (item,) = client.post("/worklist/search", json={"text": "acc-8"}).json()["items"]
    assert item["recording"]["order"] == "ACC-8"


def test_a_retry_makes_no_second_run(department, client, key):
    runs = f"/recordings/{department.recording()['id']}/runs"
    assert client.post(runs, json={"detector": "none such"}, headers=key).status_code == 422
    first = client.post(runs, json={"detector": "imf-voe", "params": {}}, headers=key)
    again = client.post(runs, json={"params": {}, "detector": "imf-voe"}, headers=key)
    assert first.status_code == 202
    assert again.status_code == 202
    assert again.json() == first.json()
    assert [each.headers.get("idempotent-replayed") for each in (first, again)] == [None, "true"]
    assert len(client.items(runs)) == 1

    elsewhere = f"/recordings/{department.recording()['id']}/runs"
    for url, body in ((runs, RUN | {"params": {"threshold": 5}}), (elsewhere, RUN | {"params": {}})):
        assert "used for another request" in client.post(url, json=body, headers=key).json()["detail"]
    assert department.reader("other").post(runs, json=RUN, headers=key).json()["id"] != first.json()["id"]
    assert client.post(runs, json=RUN, headers={"Idempotency-Key": "x" * 256}).status_code == 422


@pytest.mark.parametrize("what", ["runs", "signatures", "upload"])
def test_retries_that_race_do_the_work_once(department, client, key, monkeypatch, what):
    path, patient, content = (
        f"/recordings/{department.recording()['id']}",
        str(uuid.uuid4()),
        noise_edf(2, seed=fresh_seed()),
    )
    client.put(f"{path}/conclusion", json={"text": "Normal."}).raise_for_status()
    body = RUN if what == "runs" else {"version": client.read(f"{path}/report")["version"]}
    before, together, start_over = (
        department.site.stored_files(),
        threading.Barrier(4),
        idempotency._roll_back_and_find_replay,
    )

    def all_find_no_key(request, key_hash):
        found = start_over(request, key_hash)
        if not hasattr(request.state, "db"):
            together.wait(60)
        return found

    def send(_):
        if what == "upload":
            return upload(client, content, key, patient=patient)
        return client.post(f"{path}/{what}", json=body, headers=key)

    monkeypatch.setattr(idempotency, "_roll_back_and_find_replay", all_find_no_key)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(send, range(4)))
    assert len({(each.raise_for_status().status_code, each.text) for each in answers}) == 1
    assert sum("idempotent-replayed" in each.headers for each in answers) == 3
    assert len(client.items(f"{path}/runs")) == (what == "runs")
    assert sum(each.is_file() for each in department.site.stored_files() - before) == (what == "upload")


def test_an_upload_is_the_same_whatever_its_boundary_and_another_if_one_byte_differs(client, key):
    content = noise_edf(200, seed=fresh_seed())
    first, again = (upload(client, content, key, patient="retried", **RUN) for _ in range(2))
    assert again.status_code == 201
    assert again.json() == first.json()
    assert again.headers["location"] == first.headers["location"]
    assert upload(client, content[:-1] + bytes([content[-1] ^ 1]), key, patient="retried", **RUN).status_code == 422
    assert upload(client, content, key, patient="another", **RUN).status_code == 422


def test_no_secret_is_kept_for_a_retry_and_none_is_made_twice(department, key):
    admin = department.site.client("admin")
    asked = {"user": admin.read("/me")["id"], "label": "retried"}
    token = admin.post("/tokens", json=asked, headers=key).json()["token"]
    assert admin.post("/tokens", json=asked, headers=key).status_code == 409
    assert sum(each["label"] == "retried" for each in admin.items("/tokens")) == 1
    assert token not in stored_replays(department)


def test_a_replay_is_audited_and_goes_when_its_patient_is_erased(department, client, key):
    admin, content = department.site.client("admin"), noise_edf(2, seed=fresh_seed())
    patient = upload(client, content, key, patient="to-be-erased").json()["patient"]
    upload(client, content, key, patient="to-be-erased").raise_for_status()
    assert [each["action"] for each in admin.items("/audit", patient=patient)] == ["read", "change"]
    assert "to-be-erased" in stored_replays(department)
    admin.delete(f"/patients/{patient}").raise_for_status()
    assert "to-be-erased" not in stored_replays(department)
    assert upload(client, content, key, patient="to-be-erased").status_code == 409
    assert client.items("/patients", identifier="to-be-erased") == []


def test_a_key_is_free_again_after_a_day(department, client, key):
    runs = f"/recordings/{department.recording()['id']}/runs"
    for hours, count in ((23, 1), (25, 1), (0, 2)):
        client.post(runs, json=RUN, headers=key).raise_for_status()
        assert len(client.items(runs)) == count
        with department.installation.transaction() as db:
            db.execute(update(Replay).values(created_at=now() - timedelta(hours=hours)))
            discard_old_replays(db)


@pytest.mark.parametrize(("language", "command"), [("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])])
def test_the_guide_s_examples_run(site, api, tmp_path, language, command):
    if language == "sh" and not shutil.which("curl"):
        pytest.skip("needs curl")
    script = "\n".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL))
    saved(tmp_path, noise_edf(150, bursts=[(90, 30)], seed=fresh_seed()))
    environment = site.environment | {"URL": site.url, "TOKEN": api.headers["Authorization"].split()[1]}
    printed = subprocess.run([*command, script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    assert re.search(r"^1$" if language == "sh" else r"^\d+ s: no verdict yet\npartial$", printed.stdout, re.MULTILINE)
