import base64
import hashlib
import io
import os
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from tusclient.client import TusClient

from ictalens.web.housekeeping import sweep
from tests.support.commands import ictalens
from tests.support.edf import noise_edf, saved
from tests.support.site import fresh_seed, wait_until

TUS = {"Tus-Resumable": "1.0.0"}


def edf(duration_s=40, **options):
    return noise_edf(duration_s, seed=fresh_seed(), **options)


@pytest.mark.parametrize(
    ("content", "fields", "words"),
    [
        (b"%PDF-1.7 a letter", {}, "no EEG recording"),
        (b"", {}, "is empty"),
        (noise_edf(5)[:300], {}, "ends inside"),
        (noise_edf(5), {"detector": "magic"}, "no detector 'magic'. Choose from: auto, fuzzy"),
        (noise_edf(5), {"patient": "  "}, "patient"),
        (noise_edf(5), {"patient": "a\nb"}, "one line"),
        (noise_edf(5), {"detektor": "imf-voe"}, "detektor"),
        (b"1\n2\n3\n", {}, "rate_hz"),
        (b"Brain Vision Data Exchange Header File\n[Common Infos]\nDataFile=a.eeg", {}, "its companion a.eeg"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_names_the_cause_and_leaves_nothing(site, api, content, fields, words):
    before = site.stored_files(), api.items("/patients")
    response = api.upload(content, **fields)
    assert response.status_code == 422
    assert words in response.json()["detail"]
    assert (site.stored_files(), api.items("/patients")) == before


def test_the_original_comes_back_byte_for_byte_and_its_name_reaches_no_path(site, api):
    content = edf()
    recording = api.opened(content, name="../../Müller.EDF")
    digest = hashlib.sha256(content).hexdigest()
    assert recording["files"] == [{"name": "Müller.EDF", "size_bytes": len(content), "sha256": digest}]
    response = api.get(f"/recordings/{recording['id']}/original")
    assert response.content == content
    assert "ller" not in response.headers["content-disposition"]
    assert not list(site.data_dir.parent.rglob("*ller*"))
    assert site.data_dir.stat().st_mode & 0o077 == 0


def test_companions_come_back_together(api, tmp_path):
    head = saved(tmp_path, "num_samples=4\nsample_freq=2\nconversion_factor=1\nelec_names=[C3]\n", "a.head")
    data = saved(tmp_path, bytes(range(8)), "a.data")
    recording = api.opened([data, head])
    with zipfile.ZipFile(io.BytesIO(api.get(f"/recordings/{recording['id']}/original").content)) as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == {
            p.name: p.read_bytes() for p in (head, data)
        }


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def test_a_zip_is_opened_by_a_worker_and_its_run_waits_for_that(api):
    _, detections = api.analysed(zipped("night/a.edf", edf(120, bursts=[(70, 30)])), name="night.zip")
    assert [round(each["onset_s"]) for each in detections] == [pytest.approx(70, abs=1)]


def test_what_a_worker_cannot_open_fails_with_its_run_and_can_be_removed(site, api):
    before = site.stored_files()
    recording = api.opened(zipped("letter.pdf", b"%PDF"), name="a.zip", detector="imf-voe")
    assert recording["status"] == "failed"
    assert "letter.pdf is no EEG" in recording["error"]
    assert api.settled(f"/runs/{recording['run']}")["status"] == "failed"
    assert "letter.pdf" in api.get(f"{site.url}/recordings/{recording['id']}").text
    assert api.delete(f"/recordings/{recording['id']}").status_code == 204
    assert site.stored_files() == before


def test_text_columns_need_only_a_rate(api):
    recording = api.opened(b"C3;C4\n1,5;2\n3;4\n5;6\n", name="a.csv", rate_hz="2", unit="mV")
    channels = api.read(f"/recordings/{recording['id']}/signal")["channels"]
    assert [(each["rate_hz"], each["values"]) for each in channels] == [
        (2, [1500, 3000, 5000]),
        (2, [2000, 4000, 6000]),
    ]


def test_the_same_file_sent_many_times_at_once_is_kept_and_analysed_once(site, api):
    content, before = edf(), site.stored_files()
    with ThreadPoolExecutor(4) as pool:
        responses = list(
            pool.map(lambda n: api.upload(content, name=f"{n}", patient="TWICE", detector="imf-voe"), range(4))
        )
    assert sorted(each.status_code for each in responses) == [200, 200, 200, 201]
    ((_, run_id),) = {(each.json()["id"], each.json()["run"]) for each in responses}
    api.settled(f"/runs/{run_id}")
    assert sum(path.name.startswith("original") for path in site.stored_files() - before) == 1


def test_a_misfiled_recording_is_flagged_until_it_is_moved(api):
    recording = api.opened(edf(patient="MRN-77 X X X"), patient="MRN-78")
    assert recording["warnings"] == ["The file's header gives the patient code MRN-77, and it is filed under MRN-78."]
    assert api.delete(f"/recordings/{recording['id']}").status_code == 409
    moved = api.patch(f"/recordings/{recording['id']}", json={"patient": "mrn 77"}).json()
    assert moved["patient_identifier"] == "mrn 77"
    assert moved["warnings"] == []
    assert api.items("/recordings", patient=recording["patient"]) == []


def test_the_same_file_under_two_patients_is_flagged_on_both_and_an_untouched_copy_can_go(api):
    content = edf()
    first, second = api.opened(content, patient="RIGHT"), api.opened(content, patient="WRONG")
    assert "another patient: RIGHT" in second["warnings"][0]
    assert "another patient: WRONG" in api.read(f"/recordings/{first['id']}")["warnings"][0]
    assert api.patch(f"/recordings/{second['id']}", json={"patient": "RIGHT"}).status_code == 409
    api.post(f"/recordings/{first['id']}/events", json={"kind": "spike", "onset_s": 1})
    assert api.delete(f"/recordings/{first['id']}").status_code == 409
    assert api.delete(f"/recordings/{second['id']}").status_code == 204
    assert api.read(f"/recordings/{first['id']}")["warnings"] == []


def test_simulated_and_real_recordings_never_share_a_patient(site, api, simulated_edf):
    api.opened(edf(), patient="REAL")
    before = site.stored_files()
    assert "is simulated" in api.upload([simulated_edf], patient="REAL").json()["detail"]
    assert site.stored_files() == before


def begin(api, size, name="a.edf"):
    metadata = f"filename {base64.b64encode(name.encode()).decode()}"
    response = api.post("/uploads", headers=TUS | {"Upload-Length": str(size), "Upload-Metadata": metadata})
    return response.raise_for_status().json()["id"]


def patch(api, upload_id, offset, content):
    headers = TUS | {"Upload-Offset": str(offset), "Content-Type": "application/offset+octet-stream"}
    return api.patch(f"/uploads/{upload_id}", content=content, headers=headers)


def test_an_upload_cut_off_in_mid_request_goes_on_from_there_with_a_tus_client(site, api):
    content = edf(600)
    upload_id, authorization = begin(api, len(content)), api.headers["Authorization"]
    with socket.create_connection(("127.0.0.1", site.port)) as connection:
        connection.sendall(
            f"PATCH /api/v1/uploads/{upload_id} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: {authorization}\r\n"
            f"Tus-Resumable: 1.0.0\r\nUpload-Offset: 0\r\nContent-Length: {len(content)}\r\n"
            "Content-Type: application/offset+octet-stream\r\n\r\n".encode()
            + content[:50_000]
        )
        wait_until(lambda: api.head(f"/uploads/{upload_id}", headers=TUS).headers["Upload-Offset"] == "50000")
    order = {"patient": "RESUMED", "uploads": [upload_id]}
    assert "50,000 of" in api.post("/recordings/batch", json=order).json()["detail"]

    client = TusClient(f"{site.url}/api/v1/uploads", {"Authorization": authorization})
    uploader = client.uploader(file_stream=io.BytesIO(content), url=f"{client.url}/{upload_id}", chunk_size=40_000)
    assert uploader.offset == 50_000
    uploader.upload()
    (item,) = api.post("/recordings/batch", json=order).json()["items"]
    assert api.get(f"/recordings/{item['recording']['id']}/original").content == content
    assert api.head(f"/uploads/{upload_id}", headers=TUS).status_code == 404


def test_tus_refuses_what_the_protocol_says_it_must(site, api):
    upload_id = begin(api, 10)
    assert api.head(f"/uploads/{upload_id}").status_code == 412
    assert patch(api, upload_id, 3, b"x").status_code == 409
    assert patch(api, upload_id, 0, bytes(11)).status_code == 413
    assert api.patch(f"/uploads/{upload_id}", content=b"x", headers=TUS | {"Upload-Offset": "0"}).status_code == 415
    assert patch(site.client("technologist"), upload_id, 0, b"x").status_code == 404
    assert api.post("/uploads", headers=TUS | {"Upload-Length": str(10**12)}).status_code == 413
    assert api.delete(f"/uploads/{upload_id}", headers=TUS).headers["Tus-Resumable"] == "1.0.0"
    assert patch(api, upload_id, 0, b"x").status_code == 404


def test_a_batch_is_sorted_into_recordings_and_one_bad_file_spoils_no_other(site, api):
    files = {
        "a.edf": edf(),
        "b.data": bytes(range(2, 10)),
        "b.head": b"num_samples=4\nsample_freq=2\nconversion_factor=1\nelec_names=[C3]\n",
        "c.edf": edf()[:400],
        "letter.pdf": b"%PDF",
    }
    names = {begin(api, len(content), name): name for name, content in files.items()}
    for upload_id, name in names.items():
        patch(api, upload_id, 0, files[name]).raise_for_status()
    items = api.post("/recordings/batch", json={"patient": "BATCH", "uploads": list(names)}).json()["items"]
    filed = {tuple(names[each] for each in item["uploads"]): item["error"] is None for item in items}
    assert filed == {("a.edf",): True, ("b.head", "b.data"): True, ("c.edf",): False, ("letter.pdf",): False}

    for path in (site.data_dir / "incoming").iterdir():
        os.utime(path, (0, 0))
    wait_until(lambda: sweep(site.installation()) or not list((site.data_dir / "incoming").iterdir()))


def test_an_archive_comes_in_with_its_lists_and_only_once(site, api, tmp_path):
    summary = (
        "File Name: arch01_01.edf\nNumber of Seizures in File: 0\n\n"
        "File Name: arch01_02.edf\nNumber of Seizures in File: 1\n"
        "Seizure Start Time: 10 seconds\nSeizure End Time: 25 seconds\n"
    )
    for name, content in {
        "arch01/arch01_01.edf": edf(),
        "arch01/arch01_02.edf": edf(),
        "arch01/arch01-summary.txt": summary,
        "sub-arch02/eeg/run_eeg.zip": zipped("a.edf", edf()),
        "sub-arch02/eeg/run_events.tsv": "onset\tduration\ttrial_type\n5\t6\tseizure\n",
        "arch03/broken.edf": edf()[:300],
    }.items():
        saved(tmp_path, content, name)
    for _ in range(2):
        result = ictalens("import", tmp_path, "--complete", environment=site.environment)
        assert result.returncode == 1
        assert result.stderr.partition(":")[0] == "arch03/broken.edf"
        assert {
            (each["patient_identifier"], each["files"][0]["name"], each["complete"]): [
                (event["onset_s"], event["duration_s"]) for event in api.items(f"/recordings/{each['id']}/events")
            ]
            for each in api.items("/recordings")
            if "arch0" in each["patient_identifier"]
        } == {
            ("arch01", "arch01_01.edf", "list"): [],
            ("arch01", "arch01_02.edf", "list"): [(10, 15)],
            ("sub-arch02", "run_eeg.zip", "list"): [(5, 6)],
        }
    assert result.stdout.count("already filed") == 3
