"""Prometheus metrics. Those of jobs are read from the database, so one server reports for every worker."""

import shutil
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, Metric, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from ictalens import __version__
from ictalens.core.heartbeats import live_workers
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import job_tables
from ictalens.core.tables import now
from ictalens.operations.readiness import Readiness

_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    """One server's Prometheus registry: its requests, its process, and the state of the installation."""

    def __init__(self, installation: Installation, readiness: Readiness) -> None:
        self.registry = CollectorRegistry()
        self._requests = Counter(
            "ictalens_http_requests", "Requests answered.", ["method", "route", "status"], registry=self.registry
        )
        self._durations = Histogram(
            "ictalens_http_request_duration_seconds",
            "From a request's first byte to the last of its answer.",
            ["method", "route"],
            buckets=_BUCKETS_S,
            registry=self.registry,
        )
        Info("ictalens", "The release.", registry=self.registry).info({"version": __version__})
        ProcessCollector(registry=self.registry)
        self.registry.register(_StateCollector(installation, readiness))

    def count_request(self, method: str, route: str, status: int, duration_s: float) -> None:
        """Count an answered request, and record how long it took."""
        self._requests.labels(method, route, status).inc()
        self._durations.labels(method, route).observe(duration_s)


class _StateCollector(Collector):
    """Reads readiness, disk space, workers and jobs at each scrape.

    What cannot be read is left out, never given as zero; `ictalens_ready` then says why.
    """

    def __init__(self, installation: Installation, readiness: Readiness) -> None:
        self._installation, self._readiness = installation, readiness

    def collect(self) -> Iterator[Metric]:
        checks = self._readiness.checks()
        ready = GaugeMetricFamily("ictalens_ready", "1 if this check of /readyz passes.", labels=["check"])
        for name, passed in checks.items():
            ready.add_metric([name], passed)
        yield ready
        with suppress(OSError):
            disk = shutil.disk_usage(self._installation.settings.store_dir)
            yield GaugeMetricFamily("ictalens_disk_free_bytes", "Room left for the data folder.", disk.free)
            yield GaugeMetricFamily("ictalens_disk_size_bytes", "Size of the data folder's disk.", disk.total)
        if checks["database"]:
            with self._installation.transaction() as db:
                metrics = [*_worker_metrics(db), *_job_metrics(db)]
            yield from metrics


def _worker_metrics(db: Transaction) -> Iterator[Metric]:
    """Yield the number of live workers, and of the analyses that they can run at once."""
    workers = live_workers(db)
    yield GaugeMetricFamily("ictalens_workers", "Live workers.", len(workers))
    processes = sum(worker.processes for worker in workers)
    yield GaugeMetricFamily("ictalens_worker_processes", "Analyses that they can run at once.", processes)


def _job_metrics(db: Transaction) -> Iterator[Metric]:
    """Yield, for each job table, the number of jobs by status and the age of the oldest waiting job."""
    rows = GaugeMetricFamily("ictalens_jobs", "Jobs, by kind and status.", labels=["kind", "status"])
    waits = GaugeMetricFamily("ictalens_oldest_waiting_job_seconds", "0 if no job waits.", labels=["kind"])
    for table in job_tables():
        counts = dict.fromkeys([table.waiting, table.active, "failed"], 0)
        counts |= dict(db.execute(select(table.status, func.count()).group_by(table.status)).all())
        for status, count in counts.items():
            rows.add_metric([table.__tablename__, status], count)
        oldest = db.scalar(select(func.min(table.created_at)).where(table.is_waiting()))
        waits.add_metric([table.__tablename__], max((now() - oldest).total_seconds(), 0) if oldest else 0)
    yield from (rows, waits)
