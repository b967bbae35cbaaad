"""A real installation for tests and benchmarks: server, broker, worker and database, all on loopback."""

import os
import re
import signal
import socket
import sys
import time
import uuid
import zlib
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
from argon2 import PasswordHasher

from ictalens.access.accounts import service as accounts
from ictalens.core.installation import Installation
from ictalens.core.settings import Settings
from ictalens.detectors.registry import DEFAULT_DETECTOR
from tests.support.commands import clean_environment

ICTALENS = [sys.executable, "-m", "ictalens"]
#: A hash carries its own cost, so these people's sign-ins are checked in no time.
_QUICK_HASHER = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
#: No proxy; and no certificates, which plain HTTP does not need and which take long to load.
_LOOPBACK = {"trust_env": False, "verify": False}
_seeds_drawn = Counter()
_PROCESS = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
#: Each test process has its own.
_ports = iter(range(20_000 + _PROCESS, 32_768, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))))


def fresh_seed():
    """So that no two tests upload the same bytes, which would be flagged. A test gets the same whatever ran before."""
    test = os.environ.get("PYTEST_CURRENT_TEST", "").partition("@")[0]  # xdist adds its group
    _seeds_drawn[test] += 1
    return zlib.crc32(f"{test} {_seeds_drawn[test]}".encode())


def wait_until(condition, timeout_s=120):
    """Ask less and less often, since asking takes the processor from the work that is waited for."""
    deadline, pause_s = time.monotonic() + timeout_s, 0.05
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, 0.25)
    return result


def free_port():
    """It stays free until it is bound: no caller gets it again, and it is below those that the system hands out."""
    for port in _ports:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("This test process has used up its ports.")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def own_database(server_url, options=""):
    name = f"ictalens_test_{uuid.uuid4().hex}"

    def execute(statement):
        with psycopg.connect(server_url, autocommit=True) as connection:
            connection.execute(statement)

    execute(f"CREATE DATABASE {name} {options}")
    try:
        yield f"{server_url.rpartition('/')[0]}/{name}"
    finally:
        execute(f"DROP DATABASE {name} WITH (FORCE)")


class Api(httpx.Client):
    def upload(self, content, *, name="recording.edf", patient=None, **fields):
        """`content` is bytes, or a list of paths."""
        files = [(name, content)] if isinstance(content, bytes) else [(p.name, p.read_bytes()) for p in content]
        data = {"patient": f"P-{uuid.uuid4().hex[:8]}" if patient is None else patient, **fields}
        return self.post("/recordings", files=[("file", each) for each in files], data=data)

    def read(self, path, **params):
        return self.get(path, params=params).raise_for_status().json()

    def items(self, path, **params):
        page = self.read(path, **params)
        return page["items"] + (self.items(path, **params | {"cursor": page["next"]}) if page["next"] else [])

    def settled(self, path):
        """The recording or run, once no worker has anything more to do on it."""
        busy = ("processing", "queued", "running")
        return wait_until(lambda: (found := self.read(path))["status"] not in busy and found)

    def opened(self, content, **options):
        response = self.upload(content, **options)
        assert response.status_code == 201, response.text
        return response.json() | self.settled(f"/recordings/{response.json()['id']}")

    def analysed(self, content, detector=DEFAULT_DETECTOR, **options):
        recording = self.opened(content, detector=detector, **options)
        run = self.settled(f"/runs/{recording['run']}")
        assert run["status"] == "done", run["error"]
        return recording, self.items(f"/runs/{run['id']}/detections")

    def rerun(self, recording, detector=DEFAULT_DETECTOR, **params):
        asked = self.post(f"/recordings/{recording['id']}/runs", json={"detector": detector, "params": params})
        return self.settled(f"/runs/{asked.raise_for_status().json()['id']}")

    def judge(self, detection, verdict, **more):
        response = self.put(f"/detections/{detection['id']}/review", json={"verdict": verdict, **more})
        return response.raise_for_status().json()

    def import_list(self, recording, content, name="list.csv", **fields):
        return self.post(f"/recordings/{recording['id']}/events/import", files={"file": (name, content)}, data=fields)


class Site:
    def __init__(self, data_dir, exits, settings):
        self.data_dir, self._exits = data_dir, exits
        # On a busy machine or a full disk, a test's worker must neither starve nor be called unready.
        lenient = {"ICTALENS_WORKER_NICENESS": "0", "ICTALENS_MIN_FREE_BYTES": "0"}
        self.environment = clean_environment(ICTALENS_DATA_DIR=str(data_dir), **lenient | settings)
        self.log = data_dir.with_name(f"{data_dir.name}.log")
        self.processes = {}
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._clients, self._installation = {}, None

    def spawn(self, name, command):
        with self.log.open("ab") as log:
            self.processes[name] = psutil.Popen(
                command, env=self.environment, stdout=log, stderr=log, start_new_session=True, cwd=self.log.parent
            )
        self._exits.callback(self.kill, self.processes[name])

    def serve(self, *options, command=ICTALENS):
        self.spawn("server", [*command, "serve", "--port", str(self.port), *options])
        self.wait_for_server()

    def wait_for_server(self):
        def answers():
            assert self.processes["server"].poll() is None, self.log.read_text()
            with suppress(httpx.TransportError):
                return self.get("/healthz").is_success

        wait_until(answers)

    def get(self, path):
        """Signed in as nobody, over a connection of its own."""
        return httpx.get(self.url + path, timeout=60, **_LOOPBACK)

    def start_redis(self):
        port = int(self.environment["ICTALENS_BROKER_URL"].rpartition(":")[2])
        self.spawn("redis", ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""])
        wait_until(lambda: is_listening(port))

    def kill(self, process):
        if process.poll() is None:
            if process is self.processes.get("server"):
                process.terminate()
                with suppress(psutil.TimeoutExpired):
                    process.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.__exit__(None, None, None)

    def family(self):
        """Every living process of this site."""
        roots = [process for process in self.processes.values() if process.poll() is None]
        return [each for root in roots for each in (root, *root.children(recursive=True))]

    def matching(self, pattern):
        found = []
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                found += [process] * bool(re.search(pattern, " ".join(process.cmdline())))
        return found

    def installation(self):
        ours = {name: value for name, value in self.environment.items() if name.startswith("ICTALENS_") and value}
        given = {name.removeprefix("ICTALENS_").lower(): value for name, value in ours.items()}
        settings = Settings(**{"database_url": None, "broker_url": None, "demo": False} | given)
        if not self._installation or self._installation.settings != settings:
            self._installation = Installation(settings)
            self._exits.callback(self._installation.engine.dispose)
        return self._installation

    def client(self, role=None, name=None):
        """Signed in by token with that role; or, with none, not signed in."""
        if role is None or (role, name) not in self._clients:
            headers = {}
            if role:
                with self.installation().transaction() as db:
                    token = accounts.issue(db, accounts.ensure_user(db, name or role, role), "token")
                headers["Authorization"] = f"Bearer {token}"
            # The server closes a connection that has been idle for 5 s, so none is used again near that moment.
            limits = httpx.Limits(keepalive_expiry=2)
            client = Api(base_url=f"{self.url}/api/v1", headers=headers, timeout=600, limits=limits, **_LOOPBACK)
            self._clients[role, name] = self._exits.enter_context(client)
        return self._clients[role, name]

    def add_person(self, role):
        name, password = f"{role}-{uuid.uuid4().hex[:6]}", "a long enough password"
        with self.installation().transaction() as db:
            accounts.add_user(db, name, role, None).password_hash = _QUICK_HASHER.hash(password)
        return {"name": name, "password": password}

    def stored_files(self):
        return {path for name in ("recordings", "incoming") for path in Path(self.data_dir, name).rglob("*")}


@contextmanager
def prepared_site(data_dir, postgres_url=None, **settings):
    """With its database and broker there, and nothing of the product started."""
    with ExitStack() as exits:
        if postgres_url:
            settings["ICTALENS_DATABASE_URL"] = exits.enter_context(own_database(postgres_url))
            settings["ICTALENS_BROKER_URL"] = f"redis://127.0.0.1:{free_port()}"
        site = Site(data_dir, exits, settings)
        if postgres_url:
            site.start_redis()
        yield site


@contextmanager
def running_site(data_dir, postgres_url=None, **settings):
    with prepared_site(data_dir, postgres_url, **settings) as site:
        if postgres_url:
            site.spawn("worker", [*ICTALENS, "worker"])
        site.serve()
        yield site
