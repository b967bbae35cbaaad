"""Readiness, metrics, the log and the banner."""

import re
import time
import uuid

import httpx
import psutil
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from ictalens.clinic.runs.tables import Run
from tests.operations.clinic import zipped
from tests.operations.rig import frozen
from tests.support.browser import chromium_path, launched, signed_in
from tests.support.commands import ictalens
from tests.support.edf import noise_edf
from tests.support.site import free_port, fresh_seed, prepared_site, wait_until


def samples(response):
    families = text_string_to_metric_families(response.raise_for_status().text)
    return {
        (each.name, *dict(sorted(each.labels.items())).values()): each.value for f in families for each in f.samples
    }


def metrics(rig):
    return samples(rig.api.get(f"{rig.site.url}/metrics"))


@pytest.fixture(scope="module")
def starved(tmp_path_factory):
    """A server with no broker and no worker, that wants more room than any disk has and takes only small uploads."""
    folder, port = tmp_path_factory.mktemp("starved"), free_port()
    settings = {"MIN_FREE_BYTES": 10**18, "MAX_UPLOAD_BYTES": 100_000, "BROKER_URL": f"redis+socket://{folder}/nothing"}
    with prepared_site(folder / "data", **{f"ICTALENS_{name}": str(value) for name, value in settings.items()}) as site:
        site.serve("--metrics-port", str(port))
        site.metrics_url = f"http://127.0.0.1:{port}/metrics"
        yield site


def test_readiness_names_each_thing_that_is_lacking_and_health_stays_good(starved):
    response = starved.client().get(f"{starved.url}/readyz")
    assert response.status_code == 503
    assert response.json()["checks"] == {"database": True, "broker": False, "worker": False, "disk": False}
    assert starved.client().get(f"{starved.url}/healthz").is_success
    status = ictalens("status", environment=starved.environment)
    assert status.returncode == 1
    assert status.stdout == "database: ok\nbroker: FAILED\nworker: FAILED\ndisk: FAILED\n"


def test_metrics_need_a_token_except_on_their_own_port_which_serves_nothing_else(starved):
    assert starved.client().get(f"{starved.url}/metrics").status_code == 401
    found = samples(httpx.get(starved.metrics_url, trust_env=False))
    assert found["ictalens_workers",] == 0
    assert found["ictalens_ready", "broker"] == 0
    assert found["ictalens_ready", "database"] == 1
    elsewhere = httpx.get(starved.metrics_url.replace("/metrics", "/api/v1/recordings"), trust_env=False)
    assert "items" not in elsewhere.text


def test_an_upload_past_the_limit_is_refused_whether_or_not_it_says_its_size(starved):
    api = starved.client("reviewer")
    assert "the limit is 100,000" in api.upload(noise_edf(2000)).json()["detail"]
    pieces = [b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n', bytes(100_001)]
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    assert api.post("/recordings", content=iter(pieces), headers=headers).status_code == 413
    assert "cut off" in api.post("/recordings", content=pieces[0] + noise_edf(5), headers=headers).json()["detail"]
    assert starved.stored_files() == set()


def test_readiness_answers_though_postgres_hangs(hospital):
    postmaster = psutil.Process(hospital.postgres.pid)
    with frozen([postmaster, *postmaster.children()]):
        hospital.wait_for_checks("database", "worker")
    hospital.wait_for_checks()


def test_metrics_count_requests_by_route_and_jobs_by_status(rig):
    path, route = f"/runs/{rig.judged['run']}", "/api/v1/runs/{run_id}"
    rig.run_to_gate()
    before = metrics(rig)
    rig.queue_run()
    began = time.monotonic()
    for asked in (path, path, "/runs/0"):
        rig.api.get(asked)
    waited_s, after = time.monotonic() - began, metrics(rig)

    def rise(*key):
        return after[key] - before.get(key, 0)

    assert [rise("ictalens_http_requests_total", "GET", route, status) for status in ("200", "404")] == [2, 1]
    assert rise("ictalens_http_request_duration_seconds_count", "GET", route) == 3
    assert after["ictalens_jobs", "runs", "running"] == 1
    assert after["ictalens_jobs", "runs", "queued"] == 1
    assert before["ictalens_oldest_waiting_job_seconds", "runs"] == 0
    assert after["ictalens_oldest_waiting_job_seconds", "runs"] > waited_s
    assert after["ictalens_disk_free_bytes",] == pytest.approx(psutil.disk_usage(str(rig.site.data_dir)).free, rel=0.2)
    wait_until(lambda: metrics(rig)["ictalens_worker_processes",] == 1)


def test_a_request_s_id_is_in_its_answer_its_line_and_the_lines_of_the_job_that_it_asked_for(embedded):
    given, path = str(uuid.uuid4()), f"/recordings/{embedded.judged['id']}/runs"
    response = embedded.api.post(path, json={"detector": "auto"}, headers={"X-Request-ID": given})
    assert response.headers["X-Request-ID"] == given
    (line,) = wait_until(lambda: embedded.log(request_id=given, status=202))
    assert line["method"] == "POST"
    assert line["route"] == "/api/v1/recordings/{recording_id}/runs"
    assert line["ids"] == {"recording_id": embedded.judged["id"]}
    assert line["user"] == embedded.api.read("/me")["id"]
    assert wait_until(lambda: embedded.log(job_id=response.json()["id"], outcome="done"))[0]["request_id"] == given
    made = {embedded.site.client().get("/nowhere").headers["X-Request-ID"] for _ in range(2)}
    assert [len(each) for each in made] == [32, 32]


def test_no_patient_detail_reaches_the_log_or_the_metrics_whatever_goes_wrong(rig):
    api, secret = rig.api, "Zebedee"
    content = noise_edf(40, seed=fresh_seed(), patient=f"{secret} M X {secret}", times=range(40))
    recording = api.opened(content, name=f"{secret}.edf", patient=secret, detector="indiscreet")
    assert "RuntimeError" in api.settled(f"/runs/{recording['run']}")["error"]
    assert secret in api.opened(zipped(b"no EEG", f"{secret}.edf"), name=f"{secret}.zip")["error"]
    api.get(f"/recordings/{secret}", params={"patient": secret}, headers={"X-Request-ID": secret})
    api.request(secret.upper(), f"/{secret}")
    api.get(f"{rig.site.url}/static/{secret}")
    api.post("/recordings", content=f"--x\r\n{secret}\r\n", headers={"Content-Type": "multipart/form-data; boundary=x"})

    # An error that nothing expects, whose text quotes a row.
    with rig.installation.transaction() as db:
        db.find(Run, recording["run"]).warnings = [{"name": secret}]
    failed = api.get(f"/runs/{recording['run']}")
    with rig.installation.transaction() as db:
        db.find(Run, recording["run"]).warnings = []
    assert failed.status_code == 500

    (line,) = wait_until(lambda: rig.log(request_id=failed.headers["X-Request-ID"], level="error"))
    assert line["errors"][0]["type"] == "ValidationError"
    (line,) = rig.log(job_id=recording["run"], message=f"{recording['run']} failed.")
    assert [each["type"] for each in line["errors"]] == ["RuntimeError", "KeyError"]
    assert re.search(r"troublesome\.py:\d+ calibrate", line["errors"][0]["stack"][-1])
    assert secret.lower() not in (rig.site.log.read_text() + api.get(f"{rig.site.url}/metrics").text).lower()


def test_a_worker_that_has_not_mounted_the_data_folder_says_so_and_takes_no_job(hospital, tmp_path):
    refused = ictalens("worker", environment=hospital.site.environment | {"ICTALENS_DATA_DIR": str(tmp_path)})
    assert refused.returncode == 1
    assert "Mount the data folder" in refused.stderr


@pytest.mark.skipif(not chromium_path(), reason="needs Chromium on PATH")
def test_the_banner_comes_when_the_last_worker_dies_and_goes_when_one_is_back(hospital):
    site = hospital.site
    with launched() as browser, browser.new_context() as context:
        page = context.new_page()
        page.clock.install()
        signed_in(page, site, "viewer").goto(f"{site.url}/recordings/{hospital.judged['id']}")
        banner = page.get_by_text("No worker is running")
        expect(banner).to_be_hidden()
        with frozen([site.processes["worker"]]):
            hospital.wait_for_checks("worker")
            wait_until(lambda: page.clock.fast_forward(15_000) or banner.is_visible())
            page.goto(site.url)
            expect(banner).to_be_visible()
        wait_until(lambda: page.clock.fast_forward(3000) or banner.is_hidden())
