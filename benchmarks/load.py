"""Readers and analyses at once, one worker beside two, and what sizing needs: `python -m benchmarks.load`.

All of it is on loopback, on servers of its own, and it ends by itself. It needs Linux, two cores, `initdb` and
`redis-server`. The signal is simulated: 23 channels at 256 Hz. The readers' client shares the cores with the rest.
"""

import argparse
import http.client
import json
import os
import random
import shutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
from sqlalchemy import func, select

from benchmarks.real_data import print_head, print_row
from benchmarks.scale import write_recording
from ictalens.clinic.runs.tables import Run
from ictalens.core.disk import flush_to_disk
from ictalens.detectors.registry import DEFAULT_DETECTOR, detector_names
from ictalens.operations.backup import back_up
from ictalens.operations.checking import check
from tests.support.postgres import own_postgres
from tests.support.site import ICTALENS, Site, prepared_site, wait_until

READERS, PAGES_PER_S, PAGE_S = 20, 2, 10
#: The viewer reports what its reader has viewed every two seconds.
PAGES_PER_REPORT = 2 * PAGES_PER_S
PAGE = {"duration_s": PAGE_S, "montage": "longitudinal", "high_pass_hz": 1, "low_pass_hz": 70}
#: Restores the product's default, which the tests' sites change.
SETTINGS = {"ICTALENS_WORKER_NICENESS": ""}


class Plan(NamedTuple):
    """What to measure: the detector, the recording and its length, the seconds of paging, and the runs a worker."""

    detector: str
    path: Path
    hours: float
    seconds: float
    runs: int


class LoadedSite:
    """A running site with the plan's recording uploaded to it."""

    def __init__(self, site: Site, plan: Plan) -> None:
        self.site, self.plan, self.api, self.installation = site, plan, site.client("reviewer"), site.installation()
        with plan.path.open("rb") as file:
            response = self.api.post("/recordings", files={"file": file}, data={"patient": "SIMULATED"})
        self.recording = response.raise_for_status().json()["id"]
        self.api.settled(f"/recordings/{self.recording}/overview")

    def queue(self, count: int) -> list[str]:
        """Queue so many runs on the recording, and return their ids."""
        path, body = f"/recordings/{self.recording}/runs", {"detector": self.plan.detector}
        return [self.api.post(path, json=body).raise_for_status().json()["id"] for _ in range(count)]

    def count(self, *statuses: str) -> int:
        """Return how many runs have one of these statuses."""
        with self.installation.transaction() as db:
            return db.scalar(select(func.count()).where(Run.status.in_(statuses)))

    def analyse(self, count: int) -> float:
        """Queue so many runs, and return the seconds until the last has ended. Exit if one fails."""
        began, runs = time.perf_counter(), self.queue(count)
        wait_until(lambda: time.sleep(0.05) or not self.count("queued", "running"), timeout_s=1800)
        took_s = time.perf_counter() - began
        if errors := [run["error"] for run_id in runs if (run := self.api.read(f"/runs/{run_id}"))["status"] != "done"]:
            sys.exit(errors[0])
        return took_s

    def log(self, **fields: str) -> list[dict]:
        """Return the lines of the site's JSON log that have these fields and values."""
        lines = [json.loads(line) for line in self.site.log.read_text().splitlines() if line.startswith("{")]
        return [line for line in lines if fields.items() <= line.items()]


def read_pages(
    ward: LoadedSite, number: int, authorization: str, start: float, seconds: float
) -> tuple[list[float], int]:
    """Page through the recording as one reader, and return each page's time in seconds and the number of errors.

    A page's time counts from when it was due, so a slow answer cannot hide the wait that it causes the next.
    """
    rng, pages = random.Random(number), int(seconds * PAGES_PER_S)
    first_s = PAGE_S * rng.randrange(int(3600 * ward.plan.hours / PAGE_S) - pages)
    headers = {"Authorization": authorization, "Accept": "application/octet-stream", "Content-Type": "application/json"}
    times, errors, due = [], 0, start + rng.random() / PAGES_PER_S

    def fails(method: str, path: str, body: str | None = None) -> bool:
        """Send a request, and return whether it failed."""
        try:
            connection.request(method, f"/api/v1{path}", body, headers)
            response = connection.getresponse()
            response.read()
            return response.status not in (200, 204)
        except (OSError, http.client.HTTPException):
            connection.close()
            return True

    with closing(http.client.HTTPConnection("127.0.0.1", ward.site.port, timeout=10)) as connection:
        for page in range(pages):
            time.sleep(max(due - time.perf_counter(), 0))
            start_s = first_s + PAGE_S * page
            errors += fails("GET", f"/recordings/{ward.recording}/signal?{urlencode(PAGE | {'start_s': start_s})}")
            times.append(time.perf_counter() - due)
            if (page + number) % PAGES_PER_REPORT == 0:
                viewed = {"spans": [{"start_s": first_s, "end_s": start_s + PAGE_S}]}
                errors += fails("POST", f"/me/seen/{ward.recording}", json.dumps(viewed))
            due += rng.uniform(0.5, 1.5) / PAGES_PER_S
    return times, errors


def paging(ward: LoadedSite, readers: int, seconds: float, *, analyses: int = 0) -> list[object]:
    """Have readers page at once while `analyses` runs are kept going, and return the table's row."""
    tokens = [ward.site.client("reviewer", f"reader-{number}").headers["Authorization"] for number in range(readers)]
    runs, running, server = ward.queue(2 * analyses), [], ward.site.processes["server"]
    wait_until(lambda: ward.count("running") == analyses)
    cpu_before_s, start = sum(server.cpu_times()[:2]), time.perf_counter() + 0.1
    with ThreadPoolExecutor(readers) as pool:
        reading = [pool.submit(read_pages, ward, *reader, start, seconds) for reader in enumerate(tokens)]
        while not all(future.done() for future in reading):
            time.sleep(0.25)
            running.append(ward.count("running"))
            runs += ward.queue(max(analyses - ward.count("queued"), 0))
    cpu_s = sum(server.cpu_times()[:2]) - cpu_before_s
    for run in reversed(runs):
        ward.api.post(f"/runs/{run}/cancel")
    times_ms = 1000 * np.concatenate([future.result()[0] for future in reading])
    errors = sum(future.result()[1] for future in reading) + ward.count("failed")
    figures = (*np.percentile(times_ms, [50, 95]), 1000 * cpu_s / len(times_ms))
    return [readers, f"{np.mean(running):.1f}", len(times_ms), errors, *(f"{figure:.1f}" for figure in figures)]


@contextmanager
def site_on(postgres_url: str | None, processes: int) -> Iterator[Site]:
    """Prepare a temporary site on Postgres, or on SQLite if there is no URL, with so many worker processes."""
    settings = SETTINGS | {"ICTALENS_WORKER_PROCESSES": str(processes)}
    with TemporaryDirectory() as folder, prepared_site(Path(folder, "data"), postgres_url, **settings) as site:
        yield site


def readers(plan: Plan, postgres_url: str) -> None:
    """Print page times on SQLite and Postgres: for one reader, for many, and for many during analyses."""
    print_head(
        "", "Readers", "Analyses running", "Pages", "Errors", "Median, ms", "95th percentile, ms", "CPU a page, ms"
    )
    for name, url in (("SQLite", None), ("Postgres", postgres_url)):
        with site_on(url, 2) as site:
            if url:
                site.spawn("worker", [*ICTALENS, "worker"])
            site.serve()
            ward = LoadedSite(site, plan)
            ward.analyse(2)
            paging(ward, READERS, 1)
            for count, analyses, share in ((1, 0, 0.5), (READERS, 0, 1), (READERS, 2, 1)):
                print_row(name, *paging(ward, count, share * plan.seconds, analyses=analyses))


def workers(plan: Plan, postgres_url: str) -> None:
    """Print the throughput of one worker and of two, and then the figures for sizing."""
    with site_on(postgres_url, 1) as site:
        site.serve()
        ward, rates = None, []
        print_head("Workers, each held to a core", "Hours of EEG an hour", "Ratio")
        for count, core in enumerate(sorted(os.sched_getaffinity(0))[:2], 1):
            site.spawn(f"worker-{count}", ["taskset", "--cpu-list", str(core), *ICTALENS, "worker"])
            ward = ward or LoadedSite(site, plan)
            while len({line["pid"] for line in ward.log(logger="ictalens_workers.pools")}) < count:
                time.sleep(0.1)
            # Until each has loaded its kernels.
            while len({line["pid"] for line in ward.log(job="runs", outcome="done")}) < count:
                ward.analyse(count)
            rates.append(3600 * count * plan.runs * plan.hours / ward.analyse(count * plan.runs))
            print_row(count, f"{rates[-1]:,.0f}", f"{rates[-1] / rates[0]:.2f}")
        sizing(ward)


def timed(work, *arguments) -> float:
    """Return the seconds that a call takes."""
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def sizing(ward: LoadedSite) -> None:
    """Print what planning a server needs: disk a day, memory, and the speed of a backup and of a check."""
    root, days = ward.site.data_dir, ward.plan.hours / 24
    folder, backup = root / "recordings" / ward.recording, root.with_name("backup")
    stored_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    plain_s = timed(lambda: flush_to_disk(*shutil.copytree(folder, root.with_name("copy")).iterdir()))
    backup_s, check_s = timed(back_up, ward.installation, backup), timed(check, ward.installation)
    worker = ward.site.processes["worker-1"]
    figures = {
        "A day's original, MB": (folder / "original-0").stat().st_size / 1e6 / days,
        "A day's scores, MB": next(folder.glob("scores-*")).stat().st_size / 1e6 / days,
        "A day's overview, s of one core": ward.log(job="overviews", outcome="done")[0]["duration_s"] / days,
        "Memory of the server, MB": ward.site.processes["server"].memory_info().rss / 1e6,
        "Memory of a worker, MB": sum(process.memory_full_info().pss for process in (worker, *worker.children())) / 1e6,
        "Of which its analysis alone, MB": max(process.memory_full_info().uss for process in worker.children()) / 1e6,
        "A first backup, MB/s": stored_mb / backup_s,
        "A plain copy of the same files, MB/s": stored_mb / plain_s,
        "`ictalens check`, MB/s": stored_mb / check_s,
    }
    print_head("For sizing", "")
    for name, figure in figures.items():
        print_row(name, f"{figure:,.0f}")


def main() -> None:
    """Parse the flags, start a Postgres of our own, and run the chosen parts."""
    parts = {"readers": readers, "workers": workers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detector", default=DEFAULT_DETECTOR, choices=detector_names())
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--hours", type=float, default=2.4, help="of the recording")
    parser.add_argument("--seconds", type=float, default=15, help="of each spell of paging")
    parser.add_argument("--runs", type=int, default=4, help="for each worker")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder, own_postgres(fsync=True) as postgres:
        write_recording(path := Path(folder, "simulated.edf"), arguments.hours)
        print(f"`{arguments.detector}` on {arguments.hours:g} h")
        for name, part in parts.items():
            if arguments.only in (None, name):
                part(Plan(arguments.detector, path, arguments.hours, arguments.seconds, arguments.runs), postgres.url)


if __name__ == "__main__":
    main()
