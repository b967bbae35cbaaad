"""An installation for tests to break. They share it, since starting one costs more than most of them."""

import json
from contextlib import contextmanager, suppress

import psutil
import redis
from sqlalchemy import select

from ictalens.clinic.runs.tables import Run
from ictalens.detectors.registry import DEFAULT_DETECTOR
from tests.support.edf import seizure_edf
from tests.support.site import ICTALENS, wait_until

EEG = seizure_edf(300, [(100, 30), (220, 30)], labels=("C3-P3", "C4-P4"))
#: Plain columns must be converted, which is a worker's job.
COLUMNS = "\n".join(f"{n % 17}\t{n % 23}" for n in range(4000)).encode()
RECOVERY_S = 120


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_until(lambda: all(map(is_gone, processes)))


@contextmanager
def frozen(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def without_ids(detections):
    same = ("onset_s", "duration_s", "alarm_s", "channels", "score", "evidence")
    return [{name: each[name] for name in same} for each in detections]


class Rig:
    def __init__(self, site, gate, postgres):
        self.site, self.postgres, self._gate = site, postgres, gate
        self.installation = site.installation()
        self.start()
        self.api = site.client("reviewer")
        #: What an undisturbed run finds, and a verdict that must outlive whatever follows.
        self.judged, self.detections = self.api.analysed(EEG)
        self.api.judge(self.detections[0], "seizure", note="Given before anything broke.")
        assert [round(each["onset_s"], -1) for each in self.detections] == [100, 220]

    def _is_running(self, name):
        process = self.site.processes.get(name)
        if process and is_gone(process):
            process.wait()  # its last threads may still hold its port
        return process is not None and process.poll() is None

    def mend_services(self):
        self.open_gate()
        if self.postgres and not self.postgres.is_running:
            self.postgres.start()
        if self.postgres and not self._is_running("redis"):
            self.site.start_redis()

    def start(self):
        """Whatever is not running."""
        self.mend_services()
        self.start_worker()
        if not self._is_running("server"):
            self.site.serve()

    def start_worker(self):
        """On one machine, `serve` does that."""
        if self.postgres and not self._is_running("worker"):
            self.site.spawn("worker", [*ICTALENS, "worker"])

    def mended(self):
        self.start()
        self.wait_for_checks()
        with self.installation.engine.connect() as connection:
            wait_until(lambda: not connection.scalar(select(Run.id).where(Run.status.in_(["queued", "running"]))))
        return self

    def wait_for_checks(self, *failing):
        def as_expected():
            response = self.site.get("/readyz")
            failed = {name for name, passed in response.json()["checks"].items() if not passed}
            assert response.status_code == (503 if failed else 200)
            return failed == set(failing)

        wait_until(as_expected)

    def workers(self):
        return self.site.matching("ictalens_workers")

    def broker(self):
        return self.site.matching("valkey-server|redis-server")

    def redis(self):
        settings = self.installation.settings
        return redis.from_url(settings.broker_url or f"unix://{settings.broker_socket()}")

    def queue_run(self, detector=DEFAULT_DETECTOR):
        response = self.api.upload(EEG, detector=detector)
        assert response.status_code == 201, response.text
        return response.json()["run"]

    def run_to_gate(self):
        """A run, and the process that is now in the middle of it. It goes on at `open_gate`."""
        (self._gate / "closed").touch()
        return self.queue_run("gated"), self.next_at_gate()

    def next_at_gate(self):
        word = wait_until(lambda: next(self._gate.glob("waiting-*"), None))
        word.unlink()
        return psutil.Process(int(word.name.removeprefix("waiting-")))

    def open_gate(self):
        for path in sorted(self._gate.iterdir()):
            path.unlink()

    def row(self, run_id):
        with self.installation.transaction() as db:
            return db.find(Run, run_id)

    def scores_files(self, run_id):
        return list(self.site.data_dir.glob(f"recordings/*/scores-{run_id}-*"))

    def assert_done_once(self, run_id, *, attempts):
        """In time, with what an undisturbed run finds, with nothing left over and nothing lost."""
        wait_until(lambda: self.row(run_id).status not in ("queued", "running"), RECOVERY_S)
        run = self.api.read(f"/runs/{run_id}")
        assert run["status"] == "done", run["error"]
        assert without_ids(self.api.items(f"/runs/{run_id}/detections")) == without_ids(self.detections)
        assert self.row(run_id).attempts in ({attempts} if isinstance(attempts, int) else attempts)
        wait_until(lambda: len(self.scores_files(run_id)) == 1)
        for recording_id in (run["recording"], self.judged["id"]):
            assert self.api.get(f"/recordings/{recording_id}/original").content == EEG
        assert self.api.items(f"/runs/{self.judged['run']}/detections")[0]["verdict"] == "seizure"

    def log(self, **fields):
        lines = [json.loads(line) for line in self.site.log.read_text().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if fields.items() <= line.items()]
