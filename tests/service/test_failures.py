"""Workers die, brokers forget, disks fill up."""

import signal
import sys

import psutil
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from ictalens.core import jobs
from ictalens.core.tables import Table
from ictalens.runs.execution import execute_run
from ictalens.runs.tables import Run
from tests.support.edf import noise_edf
from tests.support.site import ICTALENS, fresh_seed, prepared_site, wait_until

LONG = noise_edf(5400, rate_hz=256, bursts=[(700, 30), (5000, 30)], labels=("C3-P3", "C4-P4"))


def start_long_run(api):
    path = f"/runs/{api.upload(LONG, detector='imf-voe').json()['run']}"
    wait_until(lambda: api.read(path)["status"] == "running")
    return path


def assert_done_once(site, api, path, *, attempts):
    run = api.settled(path)
    assert run["status"] == "done", run["error"]
    assert [round(each["onset_s"], -1) for each in api.items(f"{path}/detections")] == [700, 5000]
    assert len(list((site.data_dir / "recordings" / run["recording"]).glob("scores-*"))) == 1
    with site.installation().transaction() as db:
        assert db.find(Run, run["id"]).attempts == attempts


def kill_workers(site):
    for process in site.matching("celery"):
        process.kill()
    if "worker" in site.processes:
        site.spawn("worker", [*ICTALENS, "worker"])


def test_a_run_whose_worker_is_killed_is_done_again_exactly_once(own_site):
    api = own_site.client("reviewer")
    path = start_long_run(api)
    kill_workers(own_site)
    assert_done_once(own_site, api, path, attempts=2)


def test_a_task_delivered_many_times_runs_once(site, api):
    path, installation = start_long_run(api), site.installation()
    for _ in range(3):
        installation.broker.send(Run.task, path.removeprefix("/runs/"))
    assert_done_once(site, api, path, attempts=1)
    execute_run(installation, path.removeprefix("/runs/"))
    assert_done_once(site, api, path, attempts=1)


def test_a_cancelled_run_stops_and_stores_nothing(site, api):
    path = start_long_run(api)
    run = api.post(f"{path}/cancel").json()
    folder = site.data_dir / "recordings" / run["recording"]
    finished, _ = api.analysed(noise_edf(40, seed=fresh_seed()))
    wait_until(lambda: not list(folder.glob("scores-*")))
    assert api.read(path)["status"] == "cancelled"
    assert api.post(f"/runs/{finished['run']}/cancel").status_code == 409


def test_uploads_go_on_with_the_broker_down_and_a_run_that_kills_three_workers_fails(tmp_path, stack):
    """No worker runs here: the test claims the run itself and then falls silent, as a killed worker does."""
    with prepared_site(tmp_path / "data", stack, ICTALENS_STALE_AFTER_S="2") as site:
        site.environment["ICTALENS_BROKER_URL"] = f"redis+socket://{tmp_path}/nothing"
        site.serve()
        api = site.client("reviewer")
        run_id = api.opened(noise_edf(40), detector="imf-voe")["run"]
        for _ in range(3):
            claim = jobs.Claim(site.installation(), Run, run_id)
            wait_until(claim.take)
        assert "stopped 3 times" in api.settled(f"/runs/{run_id}")["error"]
        with pytest.raises(jobs.ClaimLostError), claim.finishing("done"):
            pass


def test_a_run_that_the_broker_lost_is_sent_again(own_site):
    api = own_site.client("reviewer")
    api.analysed(noise_edf(40))
    workers = own_site.matching("celery")
    for process in workers:
        process.suspend()
    recording = api.opened(noise_edf(41), detector="imf-voe")
    for process in own_site.matching("valkey-server|redis-server"):
        process.kill()
    if "redis" in own_site.processes:
        own_site.processes["redis"].wait()
        own_site.start_redis()
    kill_workers(own_site)
    assert api.settled(f"/runs/{recording['run']}")["status"] == "done"


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL] if sys.platform == "linux" else [signal.SIGINT])
def test_stopping_the_server_leaves_no_process_and_the_run_ends_after_a_restart(tmp_path, stop):
    with prepared_site(tmp_path / "data", ICTALENS_STALE_AFTER_S="3") as site:
        site.serve()
        api = site.client("reviewer")
        path, family = start_long_run(api), site.family()
        assert len(family) >= 4
        site.processes["server"].send_signal(stop)
        wait_until(lambda: all(map(is_gone, family)), timeout_s=20)
        assert "Traceback" not in site.log.read_text()
        site.serve()
        assert_done_once(site, api, path, attempts=1 if stop == signal.SIGINT else 2)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux, to limit another process's file size")
def test_with_no_room_an_upload_gets_a_clear_error_and_nothing_is_lost(own_site):
    api, server = own_site.client("reviewer"), own_site.processes["server"]
    kept = api.opened(noise_edf(40))
    before = own_site.stored_files()
    server.rlimit(psutil.RLIMIT_FSIZE, (4 * 10**6, psutil.RLIM_INFINITY))
    response = api.upload(LONG)
    assert (response.status_code, response.json()["detail"][:16]) == (507, "The disk is full")
    assert own_site.stored_files() == before
    assert [each["id"] for each in api.items("/recordings")] == [kept["id"]]
    server.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    assert api.upload(LONG).status_code == 201


def test_an_upload_past_the_limit_is_refused_whether_or_not_it_says_its_size(tmp_path):
    with prepared_site(tmp_path / "data", ICTALENS_MAX_UPLOAD_BYTES="100000") as site:
        site.serve()
        api = site.client("reviewer")
        assert "the limit is 100,000" in api.upload(noise_edf(2000)).json()["detail"]
        pieces = [b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n', bytes(100_001)]
        headers = {"Content-Type": "multipart/form-data; boundary=x"}
        assert api.post("/recordings", content=iter(pieces), headers=headers).status_code == 413
        assert "cut off" in api.post("/recordings", content=pieces[0] + noise_edf(5), headers=headers).json()["detail"]
        assert site.stored_files() == set()


def test_the_migrations_give_the_tables_that_the_code_expects(site):
    with site.installation().engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Table.metadata) == []
