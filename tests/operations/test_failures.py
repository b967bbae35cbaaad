"""Workers die, brokers forget, databases crash and disks fill up, on one machine and on Postgres and Redis."""

import signal
import sys
import time

import psutil
import pytest
from sqlalchemy import text

from ictalens.clinic.runs.execution import execute_run, store_detections
from ictalens.clinic.runs.tables import Run
from ictalens.core import jobs
from ictalens.detectors.registry import detector_class
from tests.operations.rig import COLUMNS, EEG, frozen, is_gone, kill
from tests.support.edf import noise_edf
from tests.support.site import fresh_seed, wait_until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def test_a_run_whose_process_is_killed_is_handed_on_and_done_once(rig):
    run, process = rig.run_to_gate()
    assert len(rig.scores_files(run)) == 1
    kill([process])
    rig.open_gate()
    rig.assert_done_once(run, attempts=2)
    assert rig.log(message="Job taken back from its worker.", job_id=run)[0]["pid"] in {p.pid for p in rig.workers()}


@linux_only
def test_a_killed_worker_takes_its_processes_along_and_its_run_is_done_once(rig):
    run, process = rig.run_to_gate()
    workers = rig.workers()
    kill([process.parent()])
    wait_until(lambda: all(map(is_gone, workers)))
    rig.open_gate()
    rig.start_worker()
    rig.assert_done_once(run, attempts=2)


def test_after_everything_is_killed_every_upload_and_verdict_is_there_and_every_run_ends_once(rig):
    running, _ = rig.run_to_gate()
    queued = rig.queue_run()
    with frozen(rig.workers() if rig.postgres else rig.broker()):
        unopened = rig.api.upload(COLUMNS, name="columns.txt", rate_hz=100, unit="uV").json()
        rig.api.judge(rig.detections[1], "uninteresting", cause="chewing")
        kill(rig.site.family())
    if rig.postgres:
        rig.postgres.crash()
    rig.start()
    rig.assert_done_once(running, attempts=2)
    rig.assert_done_once(queued, attempts=1)
    assert unopened["status"] == "processing"
    assert rig.api.settled(f"/recordings/{unopened['id']}")["duration_s"] == 40
    assert rig.api.items(f"/runs/{rig.judged['run']}/detections")[1]["verdict"] == "uninteresting"


def test_stopping_on_purpose_leaves_no_process_and_costs_the_run_no_attempt(rig):
    run, _ = rig.run_to_gate()
    stopped = rig.site.processes["worker" if rig.postgres else "server"]
    family, before = [stopped, *stopped.children(recursive=True)], len(rig.log(level="error"))
    stopped.send_signal(signal.SIGTERM if rig.postgres else signal.SIGINT)
    wait_until(lambda: all(map(is_gone, family)), timeout_s=30)
    assert rig.row(run).status == "queued"
    assert rig.scores_files(run) == []
    assert len(rig.log(level="error")) == before
    rig.start()
    rig.assert_done_once(run, attempts=1)


def test_a_run_that_kills_its_worker_three_times_fails_with_a_reason_and_the_queue_moves_on(rig):
    deadly, behind = rig.queue_run("deadly"), rig.queue_run()
    failed = rig.api.settled(f"/runs/{deadly}")
    assert failed["status"] == "failed"
    assert rig.row(deadly).attempts == 3
    assert "The worker stopped 3 times" in failed["error"]
    rig.assert_done_once(behind, attempts=1)
    wait_until(lambda: not rig.scores_files(deadly))


def test_a_run_whose_workers_fall_silent_three_times_fails_and_none_of_them_can_store_a_result(hospital):
    """The test takes the claims and says no more, as a host that loses power does."""
    blocking, _ = hospital.run_to_gate()
    run = hospital.queue_run()
    claims = [jobs.Claim(hospital.installation, Run, run) for _ in range(3)]
    for claim in claims:
        wait_until(claim.take)
        with hospital.installation.transaction() as db:
            db.execute(claim._update(heartbeat_at=hospital.installation.clock(-3600)))
    assert "stopped 3 times" in hospital.api.settled(f"/runs/{run}")["error"]
    for claim in claims:
        with pytest.raises(jobs.ClaimLostError), claim.finishing("done"):
            pass
    hospital.open_gate()
    hospital.assert_done_once(blocking, attempts=1)


def test_a_frozen_worker_that_wakes_after_another_has_done_its_run_changes_nothing(hospital):
    run, process = hospital.run_to_gate()
    with frozen([process]):
        wait_until(lambda: hospital.row(run).status == "queued")
        with hospital.installation.transaction() as db:
            db.find(Run, run).detector = "auto"  # this process has no gate
        execute_run(hospital.installation, run)
        hospital.open_gate()
    wait_until(lambda: hospital.log(job_id=run, outcome="withdrawn", pid=process.pid))
    hospital.assert_done_once(run, attempts=2)


def test_a_task_delivered_again_during_and_after_its_run_is_done_once(rig):
    run, _ = rig.run_to_gate()
    execute_run(rig.installation, run)
    for _ in range(3):
        rig.installation.broker.send(Run.task, run)
    assert rig.installation.broker.backlog(Run.task) >= 3
    rig.open_gate()
    rig.assert_done_once(rig.queue_run(), attempts=1)
    rig.assert_done_once(run, attempts=1)
    assert len(rig.log(message="Job started.", job_id=run)) == 1


@pytest.mark.parametrize("mishap", ["emptied", "restarted"])
def test_runs_that_the_broker_forgot_are_sent_again_to_the_same_worker(rig, mishap):
    running, process = rig.run_to_gate()
    forgotten = rig.queue_run()
    if mishap == "emptied":
        with rig.redis() as client:
            assert client.llen(Run.task.queue) >= 1
            client.flushall()
    else:
        kill(rig.broker())
    rig.mend_services()
    rig.assert_done_once(running, attempts=1)
    rig.assert_done_once(forgotten, attempts=1)
    assert rig.log(message="Job started.", job_id=forgotten)[0]["pid"] == process.pid


def test_a_lost_message_is_sent_again_though_the_queue_is_never_empty(hospital):
    running, _ = hospital.run_to_gate()
    lost, later = hospital.queue_run(), hospital.queue_run()
    with hospital.redis() as client:
        with frozen([hospital.site.processes["server"]]):
            client.delete(Run.task.queue)
            hospital.installation.broker.send(Run.task, later)
        wait_until(lambda: any(lost.encode() in message for message in client.lrange(Run.task.queue, 0, -1)))
    hospital.open_gate()
    for run in (running, lost, later):
        hospital.assert_done_once(run, attempts=1)


def review_and_upload(rig):
    run = rig.queue_run()
    recording = rig.api.read(f"/runs/{run}")["recording"]
    assert len(rig.api.read(f"/recordings/{recording}/signal", duration_s=1)["channels"][0]["values"]) == 128
    rig.api.judge(rig.detections[1], "unsure")
    assert rig.api.items(f"/runs/{rig.judged['run']}/detections")[1]["verdict"] == "unsure"
    assert rig.api.get(f"{rig.site.url}/recordings/{recording}").is_success
    assert rig.row(run).status == "queued"
    return run


def test_with_the_broker_down_uploads_and_review_go_on(hospital):
    kill(hospital.broker())
    run = review_and_upload(hospital)
    hospital.wait_for_checks("broker", "worker")
    hospital.mend_services()
    hospital.assert_done_once(run, attempts=1)


def test_with_a_broker_that_hangs_uploads_and_review_go_on(embedded):
    with frozen(embedded.broker()):
        run = review_and_upload(embedded)
        embedded.wait_for_checks("broker", "worker")
    embedded.assert_done_once(run, attempts=1)


def test_a_run_that_ends_while_postgres_is_down_keeps_its_result_until_it_is_back(hospital):
    running, process = hospital.run_to_gate()
    queued = hospital.queue_run()
    hospital.postgres.crash()
    down_since = time.monotonic()
    hospital.open_gate()
    wait_until(lambda: hospital.log(message="Waiting for the database.", pid=process.pid, job_id=running))

    refused = hospital.api.upload(EEG)
    assert refused.status_code == 503
    assert refused.json()["detail"][:27] == "The database cannot be used"
    hospital.wait_for_checks("database", "worker")
    # For so long that the run's heart seems to have stopped.
    wait_until(lambda: time.monotonic() > down_since + hospital.installation.settings.stale_after_s)
    hospital.postgres.start()
    hospital.assert_done_once(running, attempts=1)
    hospital.assert_done_once(queued, attempts=1)


def test_a_run_whose_last_transaction_is_cut_off_stores_none_of_it_and_is_done_again(hospital):
    def cut_off(claim):
        with claim.finishing("done") as (db, row):
            store_detections(db, row, detector_class("auto").configure({}), [], [])
            db.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))

    hospital.run_to_gate()
    run = hospital.queue_run()
    jobs.perform(hospital.installation, Run, run, cut_off)
    assert hospital.row(run).status == "queued"
    assert hospital.row(run).finished_at is None
    hospital.open_gate()
    hospital.assert_done_once(run, attempts=2)


def test_a_long_analysis_does_not_hold_up_the_opening_of_an_upload_or_its_overview(rig):
    running, _ = rig.run_to_gate()
    queued = rig.queue_run()
    opened = rig.api.opened(COLUMNS, name="columns.txt", rate_hz=100, unit="uV")
    assert opened["status"] == "ready"
    assert rig.api.settled(f"/recordings/{opened['id']}/overview")["status"] == "done"
    assert rig.row(running).status == "running"
    assert rig.row(queued).status == "queued"
    rig.open_gate()
    rig.assert_done_once(queued, attempts=1)


def test_a_cancelled_run_stops_and_stores_nothing(embedded):
    run, _ = embedded.run_to_gate()
    assert embedded.api.post(f"/runs/{run}/cancel").json()["status"] == "cancelled"
    embedded.open_gate()
    wait_until(lambda: embedded.log(job_id=run, outcome="withdrawn"))
    assert embedded.row(run).status == "cancelled"
    assert embedded.scores_files(run) == []
    assert embedded.api.post(f"/runs/{embedded.judged['run']}/cancel").status_code == 409


@linux_only
def test_with_no_room_an_upload_gets_a_clear_error_and_nothing_is_lost(rig):
    server, large = rig.site.processes["server"], noise_edf(80_000, seed=fresh_seed())
    files, recordings = rig.site.stored_files(), rig.api.items("/recordings")
    server.rlimit(psutil.RLIMIT_FSIZE, (len(large) - 1000, psutil.RLIM_INFINITY))
    try:
        response = rig.api.upload(large)
    finally:
        server.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    assert response.status_code == 507
    assert response.json()["detail"][:16] == "The disk is full"
    assert rig.site.stored_files() == files
    assert [each["id"] for each in rig.api.items("/recordings")] == [each["id"] for each in recordings]
    rig.assert_done_once(rig.queue_run(), attempts=1)
